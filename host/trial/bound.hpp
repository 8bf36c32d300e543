#pragma once

#include "host/scene/scene.hpp"
#include "kernels/common/backend.hpp"

namespace scatterloc {

/// The Cramer-Rao bound on the position error, in metres, with all known but the scene's scale.
/// It is a floor for any unbiased estimator, and no estimator itself: it reads the truth.
/// It is proportional to the noise's standard deviation, and infinite with one subcarrier.
/// The backend has done the work, in the slope energy.
double position_bound_m(const Scene& scene, const TrialTruth& truth);

}  // namespace scatterloc
