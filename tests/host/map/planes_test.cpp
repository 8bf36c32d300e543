#include "host/map/planes.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

namespace scatterloc {
namespace {

const Vector3 sender(20, 0, 8);
const Vector3 listener(0, 0, 2);

/// Points on a wall (even indices) and a floor that meet at an edge. Each is off by up to a metre
/// along an axis of its own, and by a centimetre across it.
std::vector<UncertainPoint> corner_points(unsigned seed) {
  std::mt19937 generator(seed);
  std::uniform_real_distribution<double> uniform(0, 1);
  std::normal_distribution<double> normal;
  const auto gaussian = [&] {
    return Vector3{normal(generator), normal(generator), normal(generator)};
  };
  std::vector<UncertainPoint> points;
  for (int i = 0; i < 40; ++i) {
    const double x = 20 * uniform(generator);
    const double across = 10 * uniform(generator);
    const Vector3 truth = i % 2 == 0 ? Vector3(x, 10, across) : Vector3(x, 10 - across, 0);
    const double long_m = square(uniform(generator));
    const Vector3 long_axis = long_m * gaussian().normalized();
    const Vector3 along = normal(generator) * long_axis;
    points.push_back({truth + along + 0.01 * gaussian(),
                      long_axis * long_axis.transpose() + 1e-4 * Matrix3::Identity(), 100});
  }
  return points;
}

TEST(Planes, AreFoundAndCountedThroughElongatedErrors) {
  for (unsigned seed = 0; seed < 10; ++seed) {
    const auto [planes, labels] = find_planes(corner_points(seed), sender, listener, 0);
    ASSERT_EQ(planes.size(), 2U) << seed;
    const int wall = std::abs(planes[0].normal.y()) > 0.5 ? 0 : 1;
    EXPECT_GT(-planes[wall].normal.y(), std::cos(to_radians(1)));
    EXPECT_GT(planes[1 - wall].normal.z(), std::cos(to_radians(1)));
    EXPECT_NEAR(planes[wall].height({10, 10, 5}), 0, 0.05);
    EXPECT_NEAR(planes[1 - wall].height({10, 5, 0}), 0, 0.05);
    int right = 0;
    for (int i = 0; i < 40; ++i) {
      right += int{labels[i] == (i % 2 == 0 ? wall : 1 - wall)};
    }
    EXPECT_GE(right, 37) << seed;
  }
}

TEST(Planes, KeepToAGivenCount) {
  EXPECT_EQ(find_planes(corner_points(0), sender, listener, 1).planes.size(), 1U);
  EXPECT_TRUE(find_planes({}, sender, listener, 3).planes.empty());
}

TEST(Planes, TakeALoneStrongPointAsAMirror) {
  const UncertainPoint mirror{{4, 0, 0}, 1e-4 * Matrix3::Identity(), 1000};
  const auto [planes, labels] = find_planes({&mirror, 1}, sender, listener, 0);
  ASSERT_EQ(planes.size(), 1U);
  EXPECT_NEAR(planes[0].normal.z(), 1, 1e-12);
  EXPECT_EQ(labels[0], 0);
}

TEST(Planes, TrustAGlintOverItsNeighbours) {
  std::vector<UncertainPoint> points{{{4, 0, 0}, 1e-4 * Matrix3::Identity(), 1e5}};
  for (const Vector3& at :
       {Vector3(5, 1, 0.1), Vector3(5, -1, 0.1), Vector3(3, 1, -0.1), Vector3(3, -1, -0.1)}) {
    points.push_back({at, 1e-2 * Matrix3::Identity(), 30});
  }
  const auto [planes, labels] = find_planes(points, sender, listener, 0);
  ASSERT_EQ(planes.size(), 1U);
  EXPECT_NEAR(planes[0].normal.z(), 1, 1e-12);
  EXPECT_EQ(std::ranges::count(labels, 0), 5);
}

}  // namespace
}  // namespace scatterloc
