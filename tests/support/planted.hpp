#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "host/scene/link.hpp"
#include "kernels/common/channel_model.hpp"
#include "kernels/common/tensor.hpp"

namespace scatterloc::testing {

/// Complex Gaussian entries of unit variance.
AlignedVector<Complex> random_entries(std::size_t count, std::uint64_t seed);

/// Unit-gain paths with random phases, whose frequencies are evenly spread in every mode.
std::vector<TruePath> separated_paths(int count, std::uint64_t seed);

/// The paths that `link` observes for these rays.
std::vector<TruePath> paths_of(const LinkSetup& link, std::span<const Ray> rays);

/// The oracle's tensor of the paths, with noise unless the SNR is infinite.
ChannelTensor planted_tensor(const TensorShape& shape, std::span<const TruePath> paths,
                             double snr_db, std::uint64_t seed = 1);

}  // namespace scatterloc::testing
