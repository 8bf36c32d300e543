#pragma once

#include <Eigen/Core>
#include <array>
#include <optional>
#include <span>
#include <vector>

#include "host/scene/geometry.hpp"

// What the solver may be told of a scene.

namespace scatterloc {

/// A plane's coordinates are its normal's tilts toward its two axes, and its shift along it.
inline constexpr int plane_size = 3;
inline constexpr int shift_coordinate = 2;

struct KnownPlane {
  Vector3 anchor = Vector3::Zero();
  Matrix3 frame = Matrix3::Identity();  // columns: the two axes, and the normal on the side seen
  /// Of the part that has been seen, along the axes from the anchor.
  Eigen::Array2d low_m = Eigen::Array2d::Zero(), high_m = Eigen::Array2d::Zero();
  /// Of the single bounces that head for that part, the share with the directions of its mirror.
  double mirror_share = 0;
  /// That one with those directions, or one without, was on the plane and not before it.
  double mirror_odds = 0, diffuse_odds = 0;
  bool mirrors = false;  // often enough to take part in double bounces

  bool is_usable() const { return diffuse_odds > 0; }
  Vector3 normal() const { return frame.col(2); }
  double height(const Vector3& point) const { return normal().dot(point - anchor); }
  Eigen::Array2d along_axes(const Vector3& point) const {
    return frame.leftCols<2>().transpose() * (point - anchor);
  }

  /// The derivatives of height() by the plane's coordinates.
  Vector3 levers(const Vector3& point) const;

  Vector3 image_of(const Vector3& point) const { return point - 2 * height(point) * normal(); }
  Vector3 reflected(const Vector3& direction) const {
    return direction - 2 * normal().dot(direction) * normal();
  }

  /// Where a ray meets the plane's front, however far from the part seen.
  std::optional<Vector3> hit(const Vector3& from, const Vector3& direction) const;

  /// How far a point lies beyond the part seen, along each axis.
  Eigen::Array2d beyond_m(const Vector3& point) const;

  KnownPlane moved(const Vector3& step) const;
};

/// The planes that a path met, in turn. Without any, a mirrored route is the direct path and a
/// diffuse one is a single bounce anywhere. Of two, the first is always a mirror.
struct Route {
  std::array<int, 2> planes{-1, -1};
  bool is_mirrored = false;

  std::span<const int> met() const {
    return std::span(planes).first((planes[0] >= 0) + (planes[1] >= 0));
  }
  bool operator==(const Route&) const = default;
};

struct KnownMap {
  std::vector<KnownPlane> planes;
  Eigen::MatrixXd covariance;  // of all their coordinates; empty if they are exact

  Matrix3 covariance_of(int plane, int other) const;

  /// Summed over the two tilts.
  double tilt_variance_rad2(int plane) const;
};

}  // namespace scatterloc
