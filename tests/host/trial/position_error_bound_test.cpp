#include "host/trial/bound/position_error_bound.hpp"

#include <gtest/gtest.h>

#include <Eigen/LU>

#include "host/methods/ml/ml_method.hpp"
#include "host/methods/ml/scene_fit.hpp"
#include "host/position/fix.hpp"
#include "host/trial/bound/pose_information.hpp"
#include "tests/support/planted_links.hpp"

namespace scatterloc::position_error_bound_test {
namespace {

using namespace scatterloc::testing;

/// A direct path and three single bounces.
std::vector<TruePath> few_paths(const Scene& scene) {
  const Vector3 middle = (scene.link.tx_position + scene.rx_position) / 2;
  return {{.kind = PathKind::direct, .point = to_point(middle), .gain_re = 0.8, .gain_im = 0.1},
          {.kind = PathKind::diffuse, .point = {10, 6, 5}, .gain_re = -0.3, .gain_im = 0.4},
          {.kind = PathKind::specular, .point = {9, -1, 0}, .gain_re = 0.5, .gain_im = -0.2},
          {.kind = PathKind::diffuse, .point = {12, -5, 6}, .gain_re = 0.1, .gain_im = 0.6}};
}

/// The noiseless tensor for the position, the clock and the heading, and then each path's point and
/// gain. The direct path's point is not used.
Eigen::VectorXcd tensor_at(const LinkSetup& link, const Eigen::VectorXd& unknowns) {
  Eigen::VectorXcd sum = Eigen::VectorXcd::Zero(link.shape().size());
  const Vector3 rx = unknowns.head<3>();
  for (Eigen::Index at = 5; at < unknowns.size(); at += 5) {
    const Vector3 via = at == 5 ? Vector3((link.tx_position + rx) / 2) : unknowns.segment<3>(at);
    const Ray seen = corrected(ray_through(link.tx_position, via, rx), -unknowns[3], -unknowns[4]);
    sum += std::complex(unknowns[at + 3], unknowns[at + 4]) *
           path_tensor(link, Vector5(FrequencyMap(link).frequencies(seen).data()));
  }
  return sum;
}

double by_finite_differences(const Scene& scene, const TrialTruth& truth) {
  Eigen::VectorXd unknowns(5 + 5 * truth.paths.size());
  unknowns.head<5>() << scene.rx_position, truth.offsets.clock_m, truth.offsets.heading;
  for (Eigen::Index at = 5; const TruePath& path : truth.paths) {
    unknowns.segment<5>(at) << to_vector(path.point), path.gain_re, path.gain_im;
    at += 5;
  }
  std::vector<Eigen::VectorXcd> slopes;
  for (int i = 0; i < unknowns.size(); ++i) {
    const bool is_known = (i == 3 && !scene.link.unknowns.clock) ||
                          (i == 4 && !scene.link.unknowns.heading) || (i >= 5 && i < 8);
    if (!is_known) {
      const Eigen::VectorXd step = 1e-5 * Eigen::VectorXd::Unit(unknowns.size(), i);
      slopes.emplace_back(
          (tensor_at(scene.link, unknowns + step) - tensor_at(scene.link, unknowns - step)) / 2e-5);
    }
  }
  const auto size = std::ssize(slopes);
  const Eigen::MatrixXd fisher =
      Eigen::MatrixXd::NullaryExpr(size, size, [&](Eigen::Index i, Eigen::Index j) {
        return 2 / truth.noise_variance * slopes[i].dot(slopes[j]).real();
      });
  return std::sqrt(fisher.inverse().diagonal().head<3>().sum());
}

Scene small_scene(bool is_real) {
  Scene scene;
  scene.link.tx.elements = {5, 4};
  scene.link.rx.elements = {3, 4};
  if (is_real) {
    scene.link.rx.orientation_deg = {10, -5, 25};
    scene.link.rx.spacing_wavelengths = {0.5, 0.6};
    set_beams(scene.link.tx, random_beams(12, 20, 1));
    set_subcarriers(scene.link.radio, {2, 4, 6, 10, -8, -6, -4, -2});
  }
  return scene;
}

TEST(PositionErrorBound, MatchesFiniteDifferences) {
  for (const bool is_real : {false, true}) {
    for (const Unknowns unknowns : {Unknowns{}, {true, false}, {false, true}, {true, true}}) {
      Scene scene = small_scene(is_real);
      scene.link.unknowns = unknowns;
      const std::vector<TruePath> paths = few_paths(scene);
      const TrialTruth truth{
          paths, {.clock_m = 7.0 * unknowns.clock, .heading = 0.2 * unknowns.heading}, 0.03};
      EXPECT_NEAR(position_error_bound_m(scene, truth) / by_finite_differences(scene, truth), 1,
                  1e-5);
    }
  }
}

TEST(PoseInformation, IsTheSameInRealAndComplexFormForManyClosePaths) {
  Scene scene = small_scene(false);
  scene.link.unknowns = {true, true};
  const PathGeometry geometry(scene.link, {scene.link.unknowns},
                              {scene.rx_position, 3, {0.1, 0, 0}});
  constexpr int count = 61;
  std::vector<ModelPath> model{
      {.frequencies = geometry.direct().frequencies, .role = PathRole::direct}};
  std::vector<Vector5> frequencies{model[0].frequencies};
  for (int p = 1; p < count; ++p) {
    const Vector3 point(10 + 8 * std::sin(p), 10, 5 + 4 * std::cos(2.3 * p));
    frequencies.push_back(geometry.through(point).frequencies);
    model.push_back(
        {.frequencies = frequencies.back(), .role = PathRole::single_bounce, .point = point});
  }
  const Eigen::VectorXcd gains = Eigen::VectorXcd::NullaryExpr(
      count, [](Eigen::Index p) { return std::polar(1.0 + p % 3, 1.7 * p); });
  const std::vector<PathJacobian> jacobians = follow_geometry(geometry, model);
  const PoseInformation grid =
      grid_information(scene.link.shape(), frequencies, gains, jacobians).value();
  const PoseInformation port = port_information(scene.link, frequencies, gains, jacobians).value();
  EXPECT_TRUE(grid.if_all_else_known.isApprox(port.if_all_else_known, 1e-9));
  for (int axis = 0; axis < 3; ++axis) {
    EXPECT_NEAR(grid.inverse_root.array().col(axis).square().sum() /
                    port.inverse_root.array().col(axis).square().sum(),
                1, 1e-4);
  }
}

TEST(PositionErrorBound, IsInfiniteWhereThePathsLeaveThePositionFree) {
  Scene scene = small_scene(false);
  const std::vector<TruePath> paths = few_paths(scene);
  EXPECT_TRUE(std::isfinite(position_error_bound_m(scene, {std::span(paths).first(1), {}, 1})));
  EXPECT_TRUE(std::isinf(position_error_bound_m(scene, {std::span(paths).last(1), {}, 1})));
  scene.link.unknowns.clock = true;
  EXPECT_TRUE(std::isinf(position_error_bound_m(scene, {std::span(paths).first(1), {}, 1})));
}

TEST(PositionErrorBound, IsReachedByMlOnAFewResolvedPaths) {
  for (const bool is_real : {false, true}) {
    const Scene scene = small_scene(is_real);
    const LinkSetup& link = scene.link;
    const std::vector<TruePath> paths = few_paths(scene);
    std::vector<Ray> rays;
    for (const TruePath& path : paths) {
      Ray& ray = rays.emplace_back(
          ray_through(link.tx_position, to_vector(path.point), scene.rx_position));
      ray.gain = link.radio.gain_at_index_zero({path.gain_re, path.gain_im}, ray.length_m);
    }
    const ChannelTensor clean = ray_tensor(link, rays, infinity);
    double power = 0;
    for (const Complex value : clean.values) {
      power += std::norm(value) * square(clean.scale) / static_cast<double>(clean.values.size());
    }
    constexpr double snr_db = 25;
    constexpr int trials = 600;  // the RMSE is then good to 3%
    double squares = 0;
    for (int trial = 0; trial < trials; ++trial) {
      const Fix fix = locate_by_ml(link, ray_tensor(link, rays, snr_db, trial), {});
      ASSERT_TRUE(fix.ok());
      squares += (fix.position - scene.rx_position).squaredNorm();
    }
    const double bound_m =
        position_error_bound_m(scene, {paths, {}, power * std::pow(10, -snr_db / 10)});
    RecordProperty(is_real ? "real" : "ideal",
                   std::to_string(std::sqrt(squares / trials) / bound_m));
    EXPECT_NEAR(std::sqrt(squares / trials) / bound_m, 1, 0.1);
  }
}

}  // namespace
}  // namespace scatterloc::position_error_bound_test
