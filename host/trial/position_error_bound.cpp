#include "host/trial/position_error_bound.hpp"

#include <cmath>

#include "host/methods/ml/cpu/port_paths.hpp"
#include "host/methods/ml/scene_fit.hpp"
#include "host/position/tolerances.hpp"
#include "kernels/cpu/real_cholesky.hpp"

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
  const PortPaths paths(responses_of(scene.link), frequencies);
  Eigen::VectorXcd gains(paths.count());
  for (int p = 0; p < paths.count(); ++p) {
    gains[p] = paths.norm(p) * std::complex(truth.paths[p].gain_re, truth.paths[p].gain_im);
  }

  // The Fisher information is 2 / variance times the Gauss-Newton matrix. Close paths make it
  // nearly singular, in directions that hardly touch the position.
  const std::vector<PathJacobian> jacobians = follow_geometry(geometry, model);
  NormalEquations equations(jacobians, 0);
  paths.add_to(equations, jacobians, gains, paths.form_grams());
  const Vector3 if_all_else_known =
      equations.matrix.array().matrix().diagonal().segment<3>(equations.shared());
  equations.add_ridge_from(0);
  if (!(if_all_else_known.minCoeff() > 0) || !cpu::factor_cholesky(equations.matrix.all())) {
    return infinity;
  }
  const Table root = cpu::invert_factor(
      equations.matrix.all().part(equations.shared(), equations.shared(), pose_size, pose_size));
  const Vector3 variances = root.array().leftCols<3>().square().colwise().sum();
  return variances.cwiseProduct(if_all_else_known).maxCoeff() < largest_variance_inflation
             ? std::sqrt(truth.noise_variance / 2 * variances.sum())
             : infinity;
}

}  // namespace scatterloc
