#pragma once

#include <optional>

#include "host/methods/ml/dense_operations.hpp"
#include "host/position/noise_grid.hpp"

namespace scatterloc {

/// A tensor's paths bring their own covariances. This only keeps the solver's variances above zero.
inline constexpr PathNoise least_path_noise{1e-6, 1e-6};

struct PeakBounce {
  Vector3 point;
  double log_odds;  // of a real bounce over a peak of the noise
};

/// The single bounce that a new peak is, if it fits one well. `snr` is its energy over the clutter.
std::optional<PeakBounce> bounce_of(const LinkSetup& link, const PoseFrame& receiver,
                                    const Peak& peak, double snr);

}  // namespace scatterloc
