#include "host/trial/bound/position_error_bound.hpp"

#include <cmath>

#include "host/methods/ml/scene_fit.hpp"
#include "host/position/tolerances.hpp"
#include "host/trial/bound/pose_information.hpp"

namespace scatterloc {
namespace {

/// A coordinate whose variance the other unknowns raise by more than this is held only by the
/// ridge.
constexpr double largest_variance_inflation = 1e-3 / relative_ridge;

}  // namespace

double position_error_bound_m(const Scene& scene, const TrialTruth& truth) {
  if (truth.paths.size() > max_bounded_paths) {
    return no_value;
  }
  const PathGeometry geometry(
      scene.link, {scene.link.unknowns},
      {scene.rx_position, truth.offsets.clock_m, {truth.offsets.heading, 0, 0}});
  std::vector<ModelPath> model;
  std::vector<Vector5> frequencies;
  for (const TruePath& path : truth.paths) {
    const bool direct = path.kind == PathKind::direct;
    const Vector3 point = to_vector(path.point);
    frequencies.push_back((direct ? geometry.direct() : geometry.through(point)).frequencies);
    model.push_back({.frequencies = frequencies.back(),
                     .role = direct ? PathRole::direct : PathRole::single_bounce,
                     .point = point});
  }
  Eigen::VectorXcd gains(truth.paths.size());
  for (int p = 0; p < gains.size(); ++p) {
    gains[p] = {truth.paths[p].gain_re, truth.paths[p].gain_im};
  }
  const std::vector<PathJacobian> jacobians = follow_geometry(geometry, model);
  const std::optional<PoseInformation> information =
      scene.link.is_ideal() ? grid_information(scene.link.shape(), frequencies, gains, jacobians)
                            : port_information(scene.link, frequencies, gains, jacobians);
  if (!information || !(information->if_all_else_known.minCoeff() > 0)) {
    return infinity;
  }
  const Vector3 variances =
      information->inverse_root.array().leftCols<3>().square().colwise().sum();
  return variances.cwiseProduct(information->if_all_else_known).maxCoeff() <
                 largest_variance_inflation
             ? std::sqrt(truth.noise_variance / 2 * variances.sum())
             : infinity;
}

}  // namespace scatterloc
