#include "host/position/known_map.hpp"

#include <Eigen/Geometry>

namespace scatterloc {

Vector3 KnownPlane::levers(const Vector3& point) const {
  const Eigen::Array2d place = along_axes(point);
  return {place[0], place[1], -1};
}

std::optional<Vector3> KnownPlane::hit(const Vector3& from, const Vector3& direction) const {
  const double approach = -normal().dot(direction);
  if (!(approach > 0 && height(from) > 0)) {
    return std::nullopt;
  }
  return from + height(from) / approach * direction;
}

Eigen::Array2d KnownPlane::beyond_m(const Vector3& point) const {
  const Eigen::Array2d place = along_axes(point);
  return (low_m - place).max(place - high_m).max(0);
}

KnownPlane KnownPlane::moved(const Vector3& step) const {
  KnownPlane result = *this;
  result.anchor += step[shift_coordinate] * normal();
  const Vector3 tilted = (frame * Vector3(step[0], step[1], 1)).normalized();
  const Vector3 first = frame.col(1).cross(tilted).normalized();
  result.frame << first, tilted.cross(first), tilted;
  return result;
}

Matrix3 KnownMap::covariance_of(int plane, int other) const {
  if (covariance.size() == 0) {
    return Matrix3::Zero();
  }
  return covariance.block<plane_size, plane_size>(plane_size * plane, plane_size * other);
}

double KnownMap::tilt_variance_rad2(int plane) const {
  return covariance_of(plane, plane).diagonal().head<2>().sum();
}

}  // namespace scatterloc
