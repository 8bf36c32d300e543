#include "host/trial/truth.hpp"

#include <algorithm>

#include "host/map/cluster_statistics.hpp"
#include "host/trial/bound.hpp"
#include "host/trial/bound/position_error_bound.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

std::optional<SurfaceTruth> summarize_surface(const Scene& scene, std::span<const TruePath> paths) {
  PointRows points(paths.size(), 3);
  Eigen::ArrayXd shares(paths.size());
  for (int i = 0; i < shares.size(); ++i) {
    const TruePath& path = paths[i];
    points.row(i) << path.point.x, path.point.y, path.point.z;
    shares[i] = square(path.gain_re) + square(path.gain_im);
  }
  const double power = shares.sum();
  if (!(power > 0)) {
    return std::nullopt;
  }
  shares /= power;
  const RayRows rays = rays_through(scene.link.tx_position, points, scene.rx_position);
  return SurfaceTruth{statistics_of_rows(rays, shares), statistics_of_rows(points, shares)};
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
