#include "host/map/shared_map.hpp"

#include <gtest/gtest.h>
#include <tbb/global_control.h>

#include "host/map/map_fit.hpp"
#include "tests/host/position/planted_room.hpp"

namespace scatterloc::shared_map_test {
namespace {

using namespace planted_room;

constexpr PathNoise noise{to_radians(0.3), 0.04};

using Wall = std::pair<int, double>;  // its axis and coordinate
const std::vector<Wall> walls{{1, 16}, {1, -6}, {0, 21}};

/// By the image method.
Ray off_mirror(const Wall& wall, const Vector3& rx) {
  const auto [axis, coordinate] = wall;
  Vector3 image = rx;
  image[axis] = 2 * coordinate - rx[axis];
  const double share = (coordinate - room_tx[axis]) / (image[axis] - room_tx[axis]);
  return ray_through(room_tx, room_tx + share * (image - room_tx), rx);
}

/// Links with a direct path and four poles, to which a test adds walls.
class SharedScene : public ::testing::Test {
 protected:
  void add_links(int count, const std::function<void(const Vector3&, std::vector<Ray>&)>& more) {
    for (int k = 0; k < count; ++k) {
      const Vector3 rx =
          receivers.emplace_back(draw.uniform(6, 18), draw.uniform(-3, 13), draw.uniform(1, 2));
      std::vector<Ray> clean{room_direct_ray(rx)};
      for (const Vector3& pole : poles) {
        clean.push_back(ray_through(room_tx, pole, rx));
      }
      more(rx, clean);
      rays.push_back(as_measured(draw.noisy(clean, noise), has_clock ? 0 : draw.uniform(0, 30), 0));
    }
  }

  void add_mirrors(int count, const std::vector<Wall>& mirrors) {
    add_links(count, [&](const Vector3& rx, std::vector<Ray>& clean) {
      for (const Wall& wall : mirrors) {
        clean.push_back(off_mirror(wall, rx));
      }
    });
  }

  std::optional<SharedMap> run(const Monitor& monitor = {}) {
    const SolverOptions options{.unknowns = {!has_clock, false},
                                .noise = NoiseGrid::only(noise),
                                .weighs_assumptions = false};
    const auto observe = [&](std::size_t k) { return *keep_observed(observed(rays[k]), options); };
    alone.clear();
    for (std::size_t k = 0; k < rays.size(); ++k) {
      Fix& fix = alone.emplace_back(Fix{.paths = std::vector<MappedPath>(rays[k].size())});
      if (const PoseSolution own = solve_pose(observe(k).paths, options); own.ok()) {
        set_solution(observe(k), own, fix);
      }
    }
    fixes = alone;
    SceneLinks links{fixes, observe};
    before_sharing(links);
    return share_map(links, monitor);
  }

  void expect_walls(const SharedMap& map, const std::vector<Wall>& planted) const {
    ASSERT_EQ(map.planes.size(), planted.size());
    for (const Wall& wall : planted) {
      const auto off_m = [&](const Vector3& at) { return std::abs(at[wall.first] - wall.second); };
      const auto plane = std::ranges::min_element(
          map.planes, {}, [&](const MapPlane& each) { return off_m(each.center); });
      EXPECT_LT(off_m(plane->center), std::min(0.08, 4 * plane->offset_sigma_m));
      EXPECT_GT(std::abs(plane->normal[wall.first]), std::cos(to_radians(1)));
      EXPECT_GT(plane->normal.dot(room_tx - plane->center), 0);
      int points = 0;
      for (const Fix& fix : fixes) {
        for (const MappedPath& path : fix.paths) {
          if (path.surface == plane - map.planes.begin()) {
            EXPECT_LT(off_m(path.point.value()), 0.5);
            ++points;
          }
        }
      }
      EXPECT_EQ(points, plane->points);
    }
  }

  /// The RMS error, and that of the error over sigma_m.
  std::pair<double, double> score(const std::vector<Fix>& found) const {
    double sum_m2 = 0;
    double ratios = 0;
    for (std::size_t k = 0; k < found.size(); ++k) {
      EXPECT_TRUE(found[k].ok());
      const double error_m2 = (found[k].position - receivers[k]).squaredNorm();
      sum_m2 += error_m2;
      ratios += error_m2 / square(found[k].sigma_m.value_or(0));
    }
    return {std::sqrt(sum_m2 / found.size()), std::sqrt(ratios / found.size())};
  }

  Draw draw{1};
  bool has_clock = true;
  std::function<void(SceneLinks&)> before_sharing = [](SceneLinks&) {};
  std::vector<Vector3> poles{{4, 12, 5}, {10, -4, 0.5}, {19, 5, 6}, {-2, 0, 1}};
  std::vector<Vector3> receivers;
  std::vector<std::vector<Ray>> rays;
  std::vector<Fix> alone, fixes;
};

TEST_F(SharedScene, FindsMirrorsAndSharpensPositionsWithoutAClock) {
  has_clock = false;
  add_mirrors(24, walls);
  expect_walls(run().value(), walls);
  const auto [error_m, ratio] = score(fixes);
  EXPECT_LT(error_m, 0.8 * score(alone).first);
  EXPECT_NEAR(ratio, 1, 0.35);
}

TEST_F(SharedScene, FindsRoughWallsAndTheirExtents) {
  add_links(14, [&](const Vector3& rx, std::vector<Ray>& clean) {
    for (int k = 0; k < 3; ++k) {
      clean.push_back(ray_through(room_tx, {draw.uniform(2, 14), 16, draw.uniform(0, 6)}, rx));
    }
  });
  const SharedMap map = run().value();
  expect_walls(map, {walls[0]});
  EXPECT_NEAR(map.planes.at(0).size_m[0], 12, 1.5);
  EXPECT_NEAR(map.planes.at(0).size_m[1], 6, 1);
}

TEST_F(SharedScene, PolesAndWhatFewLinksSeeAreNoWalls) {
  poles.insert(poles.end(), {{8, 15, 2}, {15, 14, 7}, {0, -5, 4}});
  add_mirrors(12, {});
  add_mirrors(3, walls);
  before_sharing = [](SceneLinks& links) {
    links.fixes[0].surfaces.resize(1);
    links.fixes[0].paths[1].surface = 0;
  };
  EXPECT_TRUE(run().value().planes.empty());
  for (std::size_t k = 0; k < fixes.size(); ++k) {
    EXPECT_EQ(fixes[k].position, alone[k].position);
  }
  EXPECT_EQ(fixes[0].surfaces.size(), 1U) << "without a plane, a link keeps its own";
  EXPECT_EQ(fixes[0].paths[1].surface, 0);
}

TEST_F(SharedScene, LinksOfSimilarScenesKeepHonestErrors) {
  has_clock = false;
  poles.resize(1);
  constexpr int own_count = 20;
  add_mirrors(own_count, {walls[0], walls[1]});
  EXPECT_EQ(run().value().foreign_share, 0);
  for (int k = 0; k < 16; ++k) {
    const double stretch = 1 + (k % 2 == 0 ? 0.015 : -0.015) * (k + 2);
    const auto stretched = [&](const Wall& wall) {
      return Wall{1, std::lerp(room_tx.y(), wall.second, stretch)};
    };
    add_mirrors(1, {stretched(walls[0]), stretched(walls[1])});
  }
  EXPECT_GT(run().value().foreign_share, 0.2);
  for (std::size_t k = own_count; k < fixes.size(); ++k) {
    ASSERT_EQ(fixes[k].ok(), alone[k].ok());
    if (fixes[k].ok()) {
      EXPECT_LT((fixes[k].position - receivers[k]).norm(), 3 * *fixes[k].sigma_m) << k;
    }
  }
}

TEST_F(SharedScene, NoLinkConfirmsItself) {
  // All paths are exact, but while the map is fitted, link 0 has the wall 5 cm further off.
  add_mirrors(6, {walls[0]});
  for (std::size_t k = 0; k < rays.size(); ++k) {
    rays[k] = {room_direct_ray(receivers[k]), ray_through(room_tx, poles[0], receivers[k]),
               off_mirror(walls[0], receivers[k])};
  }
  std::vector<Ray> misleading = rays[0];
  misleading.back() = off_mirror({1, walls[0].second + 0.05}, receivers[0]);
  int looks = 0;
  before_sharing = [&](SceneLinks& links) {
    links.observe = [&, honest = links.observe](std::size_t k) {
      constexpr int search_rounds = 2;
      ObservedLink link = honest(k);
      if (k == 0 && ++looks <= search_rounds) {
        link.paths = observed(misleading);
      }
      return link;
    };
  };
  EXPECT_EQ(run().value().moved, rays.size());
  ASSERT_EQ(looks, 3);
  const auto error_m = [&](std::size_t k) { return (fixes[k].position - receivers[k]).norm(); };
  for (std::size_t k = 1; k < rays.size(); ++k) {
    EXPECT_LT(error_m(0), 0.1 * error_m(k)) << "it misleads the others, and not itself";
  }
}

TEST_F(SharedScene, AFixThatStaysHasOnlyItsPointsOnAPlaneLabelled) {
  add_mirrors(8, {walls[0]});
  before_sharing = [](SceneLinks& links) {
    links.may_move = false;
    links.fixes[0].paths.back().point.value().y() -= 2;
  };
  expect_walls(run().value(), {walls[0]});
  EXPECT_EQ(fixes[0].paths.back().surface, -1);
  EXPECT_EQ(fixes[1].paths.back().surface, 0);
}

TEST_F(SharedScene, TheImageOfAWallInAnotherIsNoWall) {
  add_mirrors(12, {walls[0], walls[1], {1, 16 + 22}});
  expect_walls(run().value(), {walls[0], walls[1]});
}

TEST_F(SharedScene, DoesNotDependOnTheThreadsAndAStopChangesNothing) {
  add_mirrors(8, {walls[0]});
  const SharedMap map = run().value();
  const std::vector<Fix> first = fixes;
  const tbb::global_control one(tbb::global_control::max_allowed_parallelism, 1);
  EXPECT_EQ(run().value().planes.at(0).center, map.planes.at(0).center);
  EXPECT_EQ(fixes[3].position, first[3].position);
  EXPECT_NE(fixes[3].position, alone[3].position);

  bool is_stopped = false;
  EXPECT_FALSE(run({.on_progress = [&](const Progress& at) { is_stopped = at.done + 2 > at.total; },
                    .should_stop = [&] { return is_stopped; }}));
  EXPECT_EQ(fixes[3].position, alone[3].position);
}

TEST(MapFit, OneWildLinkMovesNothing) {
  std::vector<LinkEvidence> links;
  links.reserve(9);
  for (int k = 0; k < 9; ++k) {
    links.push_back({.planes = {0},
                     .information = 1e4 * Matrix3::Identity(),
                     .slope = Vector3(0, 0, k == 0 ? 1e12 : 0),
                     .bounces = {{0, 0, Vector3(k, k % 2, 0), true}},
                     .station = {0, 0, 5}});
  }
  const MapFit fit(std::vector<KnownPlane>(1), links);
  EXPECT_NEAR(fit.map().planes.at(0).anchor.z(), 0, 1e-3);
}

TEST(MapFit, ALinkIsPlacedWithoutItsOwnEvidence) {
  // Six links see a floor, each to 1 cm. The last puts it 2 cm higher than the others do.
  constexpr double precision = 1e4;
  std::vector<LinkEvidence> links;
  links.reserve(6);
  for (int k = 0; k < 6; ++k) {
    links.push_back({.planes = {0},
                     .information = precision * Matrix3::Identity(),
                     .slope = Vector3(0, 0, k == 5 ? -0.02 * precision : 0),
                     .bounces = {{0, 0, Vector3(k, k % 2, 0), true}},
                     .station = {0, 0, 5}});
  }
  const MapFit fit(std::vector<KnownPlane>(1), links);
  EXPECT_NEAR(fit.map().planes.at(0).anchor.z(), 0.02 / 6, 1e-6);
  EXPECT_NEAR(fit.map_for(0, {0, 0, 5}, 0).planes[0].anchor.z(), 0.02 / 5, 1e-6);
  const KnownMap others = fit.map_for(5, {0, 0, 5}, 0);
  EXPECT_NEAR(others.planes[0].anchor.z(), 0, 1e-9);
  EXPECT_NEAR(others.planes[0].high_m[0], 4, 1e-9);
  EXPECT_NEAR(std::sqrt(others.covariance(2, 2)), 0.01 * std::sqrt(1.0 / 5 + 1.0 / 12), 1e-5)
      << "the mean of five, and what all links may have in common";
}

}  // namespace
}  // namespace scatterloc::shared_map_test
