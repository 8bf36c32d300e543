#include "host/map/cluster_statistics.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/arctangents.hpp"

namespace scatterloc {
namespace {

constexpr std::array azimuth_coordinates{1, 3};

/// Of RayRows.
constexpr std::array direction_columns{0, 3};
constexpr int length_column = 6;

/// Weights that add up to 1.
Eigen::ArrayXd shares_of(std::size_t count, std::span<const double> weights) {
  SCATTERLOC_EXPECT(count > 0);
  SCATTERLOC_EXPECT(weights.empty() || weights.size() == count);
  const Eigen::Map<const Eigen::ArrayXd> given(weights.data(), std::ssize(weights));
  if (const double total = given.sum(); total > 0) {
    return given / total;
  }
  return Eigen::ArrayXd::Constant(count, 1 / static_cast<double>(count));
}

/// The RayCoordinates of each ray, and in one more row those of their mean directions with the
/// first ray's length.
Eigen::ArrayXXd coordinates_with_middle(const RayRows& rays, const Eigen::ArrayXd& shares) {
  const Eigen::Index count = rays.rows();
  Eigen::ArrayXXd coordinates(count + 1, std::tuple_size_v<RayCoordinates>);
  Eigen::ArrayXXd cosines(count + 1, coordinates.cols() - 1);
  const auto copy = [&](int column, auto to) {
    to.head(count) = rays.col(column);
    to[count] = (shares * rays.col(column)).sum();
  };
  coordinates.col(0) << rays.col(length_column), rays(0, length_column);
  auto sines = coordinates.rightCols(cosines.cols());
  for (int end = 0; end < 2; ++end) {
    copy(direction_columns[end], cosines.col(2 * end));
    copy(direction_columns[end] + 1, sines.col(2 * end));
    copy(direction_columns[end] + 2, cosines.col(2 * end + 1));
    sines.col(2 * end + 1) = (cosines.col(2 * end).square() + sines.col(2 * end).square()).sqrt();
  }
  const std::span angles(sines.data(), sines.size());
  cpu::arctangents(angles, {cosines.data(), angles.size()}, angles);
  return coordinates;
}

}  // namespace

RayCoordinates coordinates_of(const Ray& ray) {
  return {ray.length_m, azimuth(ray.departure), zenith(ray.departure), azimuth(ray.arrival),
          zenith(ray.arrival)};
}

RayCoordinates difference(const RayCoordinates& a, const RayCoordinates& b) {
  RayCoordinates result{};
  for (std::size_t q = 0; q < result.size(); ++q) {
    result[q] = a[q] - b[q];
  }
  for (const int q : azimuth_coordinates) {
    result[q] = std::abs(result[q]) > pi ? wrap_angle(result[q]) : result[q];
  }
  return result;
}

RayStatistics ray_statistics(std::span<const Ray> rays, std::span<const double> weights) {
  RayRows rows(rays.size(), RayRows::ColsAtCompileTime);
  for (int i = 0; i < rows.rows(); ++i) {
    rows.row(i) << rays[i].departure.transpose(), rays[i].arrival.transpose(), rays[i].length_m;
  }
  return statistics_of_rows(rows, shares_of(rays.size(), weights));
}

PointStatistics point_statistics(std::span<const Vector3> points, std::span<const double> weights) {
  PointRows rows(points.size(), 3);
  for (int i = 0; i < rows.rows(); ++i) {
    rows.row(i) = points[i];
  }
  return statistics_of_rows(rows, shares_of(points.size(), weights));
}

RayRows rays_through(const Vector3& tx, const PointRows& points, const Vector3& rx) {
  RayRows rays = RayRows::Zero(points.rows(), RayRows::ColsAtCompileTime);
  Eigen::ArrayXd leg_m;
  for (int end = 0; end < 2; ++end) {
    auto direction = rays.middleCols<3>(direction_columns[end]);
    for (int axis = 0; axis < 3; ++axis) {
      direction.col(axis) = points.col(axis) - (end == 0 ? tx : rx)[axis];
    }
    leg_m =
        (direction.col(0).square() + direction.col(1).square() + direction.col(2).square()).sqrt();
    rays.col(length_column) += leg_m;
    leg_m = leg_m.max(std::numeric_limits<double>::min()).inverse();
    for (int axis = 0; axis < 3; ++axis) {
      direction.col(axis) *= leg_m;
    }
  }
  return rays;
}

RayStatistics statistics_of_rows(const RayRows& rays, const Eigen::ArrayXd& shares) {
  SCATTERLOC_EXPECT(rays.rows() > 0 && rays.rows() == shares.size());
  Eigen::ArrayXXd coordinates = coordinates_with_middle(rays, shares);
  RayStatistics statistics;
  for (int q = 0; q < coordinates.cols(); ++q) {
    // Offsets from the mean direction keep a cluster whole across the +-180 degree cut.
    const bool wraps = std::ranges::count(azimuth_coordinates, q) > 0;
    const double origin = coordinates(rays.rows(), q);
    auto offsets = coordinates.col(q).head(rays.rows());
    offsets -= origin;
    if (wraps) {
      offsets -= 2 * pi * (offsets * (1 / (2 * pi))).rint();
    }
    const double mean = (shares * offsets).sum();
    statistics.mean[q] = wraps ? wrap_angle(origin + mean) : origin + mean;
    statistics.spread[q] = std::sqrt((shares * (offsets - mean).square()).sum());
  }
  return statistics;
}

PointStatistics statistics_of_rows(const PointRows& points, const Eigen::ArrayXd& shares) {
  SCATTERLOC_EXPECT(points.rows() > 0 && points.rows() == shares.size());
  PointStatistics statistics;
  for (int axis = 0; axis < 3; ++axis) {
    const double center = statistics.center[axis] = (shares * points.col(axis)).sum();
    statistics.spread[axis] = std::sqrt((shares * (points.col(axis) - center).square()).sum());
  }
  return statistics;
}

}  // namespace scatterloc
