#pragma once

#include "host/methods/band/reduced_band.hpp"
#include "kernels/common/backend.hpp"

namespace scatterloc {

// As TensorFitter and TrialConsumer, with the band that the tensor was reduced to; null if it is
// whole.
using ReducedFitter = std::function<std::any(std::size_t index, DeviceTensor&, const ReducedBand*)>;
using ReducedConsumer = std::function<void(const TrialOutput&, const ReducedBand*)>;

/// As Backend::simulate, but each tensor is reduced before it is decomposed, fitted or handed over.
/// `fit`, unless empty, takes the place of the request's. The reduction runs on the host's threads,
/// and counts in the channel's time.
void simulate_reduced(Backend& backend, const LinkSetup& link, const BatchRequest& request,
                      const ReducedFitter& fit, const ReducedConsumer& consume);

}  // namespace scatterloc
