#pragma once

#include <array>

#include "host/scene/geometry.hpp"

namespace scatterloc {

/// A plane of the map that all links share, with the rectangle in which they see it. Its place in
/// the map is its `surface` in map.csv, and the MappedPath::surface of the points on it.
struct MapPlane {
  Vector3 center = Vector3::Zero();
  Vector3 normal = Vector3::UnitZ();  // unit, toward the side from which it is seen
  /// Unit, and u x v = normal. On a wall u is level.
  std::array<Vector3, 2> axes{Vector3::UnitX(), Vector3::UnitY()};
  std::array<double, 2> size_m{};  // whole lengths along the axes
  double offset_sigma_m = 0;       // standard deviation along the normal, at the centre
  double normal_sigma_rad = 0;     // RMS error of the normal's direction
  int points = 0;
  int links = 0;  // that have a point on it

  /// Anticlockwise as seen from the normal's side.
  std::array<Vector3, 4> corners() const {
    const Vector3 u = axes[0] * size_m[0] / 2, v = axes[1] * size_m[1] / 2;
    return {center - u - v, center + u - v, center + u + v, center - u + v};
  }
};

}  // namespace scatterloc
