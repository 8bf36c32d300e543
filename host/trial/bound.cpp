#include "host/trial/bound.hpp"

#include <cmath>

namespace scatterloc {

double position_bound_m(const Scene& scene, const TrialTruth& truth) {
  if (truth.slope_energy <= 0) {
    return infinity;
  }
  const double distance_m = (scene.rx_position - scene.link.tx_position).norm();
  return distance_m * std::sqrt(truth.noise_variance / (2 * truth.slope_energy));
}

}  // namespace scatterloc
