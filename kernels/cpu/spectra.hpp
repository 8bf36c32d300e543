#pragma once

#include <array>
#include <vector>

#include "kernels/common/mdl.hpp"
#include "kernels/common/tensor.hpp"

namespace scatterloc::cpu {

/// The singular value decomposition of one unfolding, and MDL's reading of it.
struct ModeSpectrum {
  std::vector<double> values;  // squared singular values, descending; one for each row
  ModeOrder order{};
  /// The leading left singular vectors, row-major: the mode's extent by vector_count.
  std::vector<Complex> vectors;
  int vector_count = 0;  // min(rows, columns, max_cp_rank)
};

using ModeSpectra = std::array<ModeSpectrum, mode_count>;

ModeSpectrum mode_spectrum(const ChannelTensor& tensor, int mode);
ModeSpectra mode_spectra(const ChannelTensor& tensor);

}  // namespace scatterloc::cpu
