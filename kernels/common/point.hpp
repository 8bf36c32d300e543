#pragma once

#include <cmath>

#include "kernels/common/portable.hpp"

namespace scatterloc {

/// A point or direction for code that also runs on the GPU. Host-only code uses Eigen.
struct Point {
  double x, y, z;
};

constexpr Point operator+(Point a, Point b) {
  return {a.x + b.x, a.y + b.y, a.z + b.z};
}
constexpr Point operator-(Point a, Point b) {
  return {a.x - b.x, a.y - b.y, a.z - b.z};
}
constexpr Point operator*(double s, Point a) {
  return {s * a.x, s * a.y, s * a.z};
}
constexpr double dot(Point a, Point b) {
  return a.x * b.x + a.y * b.y + a.z * b.z;
}

SCATTERLOC_HOST_DEVICE double length(Point a) {
  return std::sqrt(dot(a, a));
}

}  // namespace scatterloc
