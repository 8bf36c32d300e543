#include "host/map/cluster_statistics.hpp"

#include <gtest/gtest.h>

namespace scatterloc {
namespace {

TEST(ClusterStatistics, AzimuthsWrap) {
  std::vector<Ray> rays;
  for (const double degrees : {177.0, -179.0}) {
    rays.push_back({direction_from(to_radians(degrees), 1), direction_from(0.5, 2), degrees});
  }
  const RayStatistics statistics = ray_statistics(rays);
  EXPECT_NEAR(to_degrees(statistics.mean[1]), 179, 1e-9);
  EXPECT_NEAR(to_degrees(statistics.spread[1]), 2, 1e-9);
  EXPECT_NEAR(statistics.spread[0], 178, 1e-9);
  EXPECT_NEAR(to_degrees(ray_statistics(rays, std::array{1.0, 7.0}).mean[1]), -179.5, 1e-9);
}

TEST(ClusterStatistics, RowsOfRaysAreTheRaysThroughTheirPoints) {
  const Vector3 tx(20, 0, 8);
  const Vector3 rx(0, 1, 2);
  for (const Vector3& point : {Vector3(3, -4, 0), Vector3(25, 9, 11), Vector3(0, 1, 0), rx}) {
    const RayCoordinates expected = coordinates_of(ray_through(tx, point, rx));
    const RayStatistics statistics =
        statistics_of_rows(rays_through(tx, point.transpose(), rx), Eigen::ArrayXd::Ones(1));
    for (std::size_t q = 0; q < expected.size(); ++q) {
      EXPECT_NEAR(statistics.mean[q], expected[q], 1e-13);
      EXPECT_EQ(statistics.spread[q], 0);
    }
  }
}

}  // namespace
}  // namespace scatterloc
