#pragma once

#include "host/methods/band/band_reduction.hpp"
#include "kernels/common/backend.hpp"

// Wide bands are reduced where the backend has their tensors. A GPU gives back the small reduced
// ones, which differ in shape, and takes them again in batches of one shape.

namespace scatterloc {

/// reduce_band of each of the caller's tensors, which may differ in shape. Once `is_stopped`, the
/// rest are passed over.
std::vector<std::optional<ReducedTensor>> reduce_bands(
    Backend& backend, std::span<const ChannelTensor> tensors,
    const std::function<const LinkSetup&(std::size_t index)>& link_of,
    const std::function<bool()>& is_stopped = [] { return false; });

// As TensorFitter and TrialConsumer, with the band that the tensor was reduced to; null if it is
// whole.
using ReducedFitter = std::function<std::any(std::size_t index, DeviceTensor&, const ReducedBand*)>;
using ReducedConsumer = std::function<void(const TrialOutput&, const ReducedBand*)>;

/// As Backend::simulate, with `fit`, unless empty, in the place of the request's. With a
/// `wide_link`, each tensor is reduced first, which counts in the channel's time.
void simulate_reduced(Backend& backend, const BatchRequest& request, const LinkSetup* wide_link,
                      const ReducedFitter& fit, const ReducedConsumer& consume);

}  // namespace scatterloc
