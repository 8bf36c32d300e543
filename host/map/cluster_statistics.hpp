#pragma once

#include <span>

#include "host/position/fix.hpp"

namespace scatterloc {

RayCoordinates coordinates_of(const Ray& ray);

/// a - b, with the azimuths wrapped.
RayCoordinates difference(const RayCoordinates& a, const RayCoordinates& b);

/// Means and population standard deviations of at least one item. Without weights all count alike.
RayStatistics ray_statistics(std::span<const Ray> rays, std::span<const double> weights = {});
PointStatistics point_statistics(std::span<const Vector3> points,
                                 std::span<const double> weights = {});

// The same of items in rows, which a trial's hundreds of true paths are quicker to work on in.

using PointRows = Eigen::Array<double, Eigen::Dynamic, 3>;

/// The columns are the departure's x, y and z, the arrival's, and the length.
using RayRows = Eigen::Array<double, Eigen::Dynamic, 7>;

/// As ray_through gives them.
RayRows rays_through(const Vector3& tx, const PointRows& points, const Vector3& rx);

/// `shares` add up to 1.
RayStatistics statistics_of_rows(const RayRows& rays, const Eigen::ArrayXd& shares);
PointStatistics statistics_of_rows(const PointRows& points, const Eigen::ArrayXd& shares);

}  // namespace scatterloc
