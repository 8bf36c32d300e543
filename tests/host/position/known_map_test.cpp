#include "host/position/known_map.hpp"

#include <gtest/gtest.h>

#include <Eigen/Geometry>

#include "host/position/pose_solver.hpp"
#include "host/position/solver/route_miss.hpp"
#include "tests/host/position/planted_room.hpp"

namespace scatterloc::known_map_test {
namespace {

using namespace planted_room;

constexpr PathNoise noise{0.005, 0.04};

KnownPlane wall(int axis, double coordinate) {
  const Vector3 normal = (room_tx[axis] > coordinate ? 1 : -1) * Vector3::Unit(axis);
  KnownPlane plane{.anchor = coordinate * Vector3::Unit(axis),
                   .low_m = {-20, -20},
                   .high_m = {20, 20},
                   .mirror_share = 0.5,
                   .mirror_odds = 10,
                   .diffuse_odds = 3,
                   .mirrors = true};
  plane.frame << sideways(normal), normal.cross(sideways(normal)), normal;
  return plane;
}

const KnownMap room{{wall(1, 10), wall(1, -2), wall(2, 0)}, {}};

/// Off the mirror at y = 10, and then from a point on the wall at y = -2.
Ray mirrored_then_scattered(const Vector3& point) {
  Ray ray = ray_through({room_tx.x(), 20 - room_tx.y(), room_tx.z()}, point, room_rx);
  ray.departure.y() *= -1;
  return ray;
}

TEST(RouteMiss, VanishesOnThePlantedRouteAndHasTheSlopesOfFiniteDifferences) {
  const Vector3 on_near_wall(5, -2, 3);
  const Vector3 on_far_wall(4, 10, 1);
  const std::vector<std::tuple<Route, Ray, Vector3>> cases{
      {{{-1, -1}, true}, room_direct_ray(), room_tx},
      {{{0, -1}, true}, mirrored_ray({{1, 10}}), room_tx},
      {{{0, 1}, true}, mirrored_ray({{1, 10}, {1, -2}}), room_tx},
      {{{2, 0}, true}, mirrored_ray({{2, 0}, {1, 10}}), room_tx},
      {{{-1, -1}, false}, ray_through(room_tx, on_far_wall, room_rx), on_far_wall},
      {{{0, -1}, false}, ray_through(room_tx, on_far_wall, room_rx), on_far_wall},
      {{{0, 1}, false}, mirrored_then_scattered(on_near_wall), on_near_wall}};
  const Pose pose{room_rx, 7, {0.4, 0, 0}};
  constexpr double step = 1e-6;
  for (std::size_t k = 0; k < cases.size(); ++k) {
    SCOPED_TRACE(k);
    const Route& route = std::get<Route>(cases[k]);
    const ObservedPath path = observed(as_measured({std::get<Ray>(cases[k])}, 7, 0.4))[0];
    const auto miss_at = [&](const Pose& at, const KnownMap& map) {
      return RouteMiss(path, route, map, PoseFrame(at), noise, std::get<Vector3>(cases[k]));
    };
    const RouteMiss exact = miss_at(pose, room);
    ASSERT_LT(exact.chi2(), 1e-15);
    for (int j = 0; j < pose_size; ++j) {
      const RouteMiss moved = miss_at(pose.moved(step * PoseVector::Unit(j)), room);
      EXPECT_LT((moved.miss / step - exact.by_pose.col(j)).norm(), 0.01) << "pose " << j;
    }
    for (int j = 0; j < plane_size * std::ssize(route.met()); ++j) {
      KnownMap map = room;
      KnownPlane& plane = map.planes[route.planes[j / plane_size]];
      plane = plane.moved(step * Vector3::Unit(j % plane_size));
      EXPECT_LT((miss_at(pose, map).miss / step - exact.by_planes.col(j)).norm(), 0.02) << j;
    }
  }
}

SolverOptions with_map(const KnownMap* map, Unknowns unknowns) {
  return {.unknowns = unknowns, .noise = NoiseGrid::only(noise), .map = map};
}

std::vector<ObservedPath> double_bounces(const Ray& first) {
  return observed(
      as_measured({first, mirrored_ray({{1, -2}, {1, 10}}), mirrored_ray({{2, 0}, {1, 10}}),
                   mirrored_then_scattered({5, -2, 3}), mirrored_then_scattered({13, -2, 1})},
                  30, 0));
}

/// So fine that the prior on the range hardly pulls.
SolverOptions finely(const KnownMap* map) {
  return {.unknowns = {true, false}, .noise = NoiseGrid::only({5e-4, 4e-3}), .map = map};
}

TEST(KnownMap, MakesNoImageOfTheReceiverThatTheLinkAloneDoesNot) {
  // This path passes for the direct one to an image, and the diffuse ones for its single bounces.
  const auto paths = double_bounces(mirrored_ray({{1, 10}, {1, -2}}));
  const auto is_wrong = [&](const KnownMap* map) {
    const PoseSolution solution = solve_pose(paths, finely(map));
    return solution.ok() && (solution.pose.position - room_rx).norm() > 1;
  };
  EXPECT_LE(is_wrong(&room), is_wrong(nullptr));
}

TEST(KnownMap, DoubleBouncesGiveTheClockThatADirectPathLeavesOpen) {
  const auto paths = double_bounces(room_direct_ray());
  const PoseSolution alone = solve_pose(paths, finely(nullptr));
  EXPECT_TRUE(!alone.ok() || alone.sigma_m() > 1);
  const PoseSolution solution = solve_pose(paths, finely(&room));
  ASSERT_EQ(to_string(solution.status), "ok");
  EXPECT_LT((solution.pose.position - room_rx).norm(), 0.01);
  EXPECT_NEAR(solution.pose.clock_m, 30, 0.01);
  EXPECT_EQ(solution.paths[3].role, PathRole::double_bounce);
  EXPECT_LT((solution.paths[3].point - Vector3(5, -2, 3)).norm(), 0.01);
}

TEST(KnownMap, AnErrorThatPathsShareDoesNotAverageOut) {
  std::vector<Ray> rays{room_direct_ray()};
  Draw draw(1);
  for (int k = 0; k < 16; ++k) {
    rays.push_back(ray_through(room_tx, {draw.uniform(0, 14), 10, draw.uniform(0, 5)}, room_rx));
  }
  const auto paths = observed(as_measured(rays, 30, 0));
  KnownMap map{{room.planes[0]}, {}};
  const double sharp_m = solve_pose(paths, with_map(&map, {true, false})).sigma_m();
  // Without a clock, a shift of the wall scales the whole scene about the transmitter.
  constexpr double shift_m = 0.03;
  map.covariance = Vector3(0, 0, square(shift_m)).asDiagonal();
  const double loose_m = solve_pose(paths, with_map(&map, {true, false})).sigma_m();
  const double most_m = shift_m * (room_rx - room_tx).norm() / (10 - room_tx.y());
  const double added_m = std::sqrt(square(loose_m) - square(sharp_m));
  EXPECT_GT(added_m, 0.6 * most_m);
  EXPECT_LT(added_m, 1.1 * most_m);
}

TEST(KnownMap, PlanesThatNoPathMetChangeNothing) {
  std::vector<Ray> rays = Draw(2).rays(room_rx, 5, 2);
  const auto paths = observed(as_measured(Draw(3).noisy(rays, noise), 30, 0));
  const KnownMap elsewhere{{wall(1, 60), wall(0, -45)}, {}};
  const PoseSolution alone = solve_pose(paths, with_map(nullptr, {true, false}));
  const PoseSolution solution = solve_pose(paths, with_map(&elsewhere, {true, false}));
  ASSERT_TRUE(alone.ok() && solution.ok());
  EXPECT_FALSE(solution.uses_map);
  EXPECT_EQ(solution.pose.position, alone.pose.position);
}

}  // namespace
}  // namespace scatterloc::known_map_test
