#pragma once

#include "host/scene/link.hpp"
#include "host/sweep/external_estimator.hpp"
#include "scatterloc/scatterloc.hpp"

// Between the public types, which are plain and permanent, and the internal ones.

namespace scatterloc::api {

MeasuredPath path_at(const KnownLink& link, const Frequencies& phase_steps);

/// `estimator` must outlive the result.
ExternalEstimator to_external(const Estimator& estimator);

/// Appends the tensor's values in physical units, as channel.npy holds them.
void append_physical(const ChannelTensor& tensor, std::vector<std::complex<float>>& values);

}  // namespace scatterloc::api
