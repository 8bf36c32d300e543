#include "host/trial/truth.hpp"

#include <algorithm>

#include "host/map/cluster_statistics.hpp"
#include "host/trial/bound.hpp"
#include "host/trial/position_error_bound.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

std::optional<SurfaceTruth> summarize_surface(const Scene& scene, std::span<const TruePath> paths) {
  std::vector<Ray> rays;
  std::vector<Vector3> points;
  std::vector<double> powers;
  rays.reserve(paths.size());
  points.reserve(paths.size());
  powers.reserve(paths.size());
  for (const TruePath& path : paths) {
    const double power = square(path.gain_re) + square(path.gain_im);
    if (power > 0) {
      points.push_back(to_vector(path.point));
      rays.push_back(ray_through(scene.link.tx_position, points.back(), scene.rx_position));
      powers.push_back(power);
    }
  }
  if (rays.empty()) {
    return std::nullopt;
  }
  return SurfaceTruth{ray_statistics(rays, powers), point_statistics(points, powers)};
}

}  // namespace

TruthSummary summarize_truth(const Scene& scene, const TrialTruth& truth, bool with_error_bound) {
  TrialTruth at_unit_noise = truth;
  at_unit_noise.noise_variance = 1;
  TruthSummary summary{.offsets = truth.offsets,
                       .scale_bound_m = position_bound_m(scene, at_unit_noise)};
  if (with_error_bound) {
    summary.error_bound_m = position_error_bound_m(scene, at_unit_noise);
  }
  summary.surfaces.resize(scene.surfaces.size());
  for (auto first = truth.paths.begin(), end = first; first != truth.paths.end(); first = end) {
    const int surface = first->surface;
    end = std::find_if(first, truth.paths.end(),
                       [&](const TruePath& path) { return path.surface != surface; });
    if (surface >= 0) {
      SCATTERLOC_EXPECT(!summary.surfaces[surface]);
      summary.surfaces[surface] = summarize_surface(scene, {first, end});
    }
  }
  return summary;
}

}  // namespace scatterloc
