#pragma once

#include "host/position/known_map.hpp"
#include "host/position/observed_path.hpp"
#include "host/position/pose.hpp"

namespace scatterloc {

/// How far a path's measured coordinates are from those of a route, in standard deviations that
/// include the planes' own. The errors of measured coordinates do not depend on the scene, so a fit
/// gains nothing by shrinking it. A diffuse route's point is fitted, and drops out.
struct RouteMiss {
  /// The five coordinates, and the height of a diffuse point over its plane.
  static constexpr int rows = mode_count + 1;

  /// `start` is near the point of a diffuse route.
  RouteMiss(const ObservedPath& path, const Route& taken, const KnownMap& map,
            const PoseFrame& pose, const PathNoise& noise, const Vector3& start = Vector3::Zero());

  /// Infinite if no wave could take the route.
  double chi2() const { return is_possible ? miss.squaredNorm() : infinity; }

  const Vector3& last_point() const { return points[route.planes[1] >= 0]; }

  PoseEquations equations(double weight) const;

  Route route;
  bool is_possible = false;
  Eigen::Matrix<double, rows, 1> miss = decltype(miss)::Zero();
  Eigen::Matrix<double, rows, pose_size> by_pose = decltype(by_pose)::Zero();
  Eigen::Matrix<double, rows, 2 * plane_size> by_planes = decltype(by_planes)::Zero();
  std::array<Vector3, 2> points{Vector3::Zero(), Vector3::Zero()};  // where it bounces
  double length_m = 0;
  double log_odds = 0;  // of the reading that comes nearest

  // Of a diffuse route: its point as if it could be anywhere, and the deviation of its height.
  Matrix3 point_covariance = Matrix3::Zero();
  Eigen::Matrix<double, 3, pose_size> point_by_pose = decltype(point_by_pose)::Zero();
  double height_sigma_m = 0;

 private:
  void mirror(const ObservedPath& path, const KnownMap& map, const PoseFrame& pose,
              const PathNoise& noise);
  void scatter(const ObservedPath& path, const KnownMap& map, const PoseFrame& pose,
               const PathNoise& noise, const Vector3& start);
  void allow_for_planes(const KnownMap& map);
};

}  // namespace scatterloc
