#pragma once

#include "host/scene/scene.hpp"
#include "kernels/common/backend.hpp"

namespace scatterloc {

/// Its cost grows with the cube of the paths, and its memory with their square: 0.5 GB at this
/// many.
inline constexpr std::size_t max_bounded_paths = 1024;

/// The Cramer-Rao bound on the position error, in metres, with every scatter point and gain
/// unknown, and the clock and heading if the link says so. The arrays are taken as known. It reads
/// the truth, and is proportional to the noise's standard deviation. It is infinite where the paths
/// leave the position free, and `no_value` for more than max_bounded_paths.
double position_error_bound_m(const Scene& scene, const TrialTruth& truth);

}  // namespace scatterloc
