#pragma once

#include "kernels/common/band_requests.hpp"

namespace scatterloc::cpu {

/// Answers a request about `rows`, which are pair by subcarrier.
void answer(const band::Request& request, std::span<const Complex> rows, int subcarriers);

/// Takes the fit out of each column of `values`, which are subcarrier by column. The first three
/// are as in band::ScanDelays.
void remove_fit(int basis_size, std::span<const Complex> basis, std::span<const Complex> removal,
                std::span<Complex> values);

/// For each column of `values`, which are pair by column, the power of its highest beam.
void find_highest_beams(std::span<const band::BeamAxis> axes, std::span<const Complex> values,
                        std::span<float> heights);

}  // namespace scatterloc::cpu
