#include "host/scene/geometry.hpp"

#include <Eigen/Geometry>
#include <cmath>

namespace scatterloc {

double azimuth(const Vector3& direction) {
  return std::atan2(direction.y(), direction.x());
}

double zenith(const Vector3& direction) {
  return std::atan2(direction.head<2>().norm(), direction.z());
}

Vector3 direction_from(double azimuth_rad, double zenith_rad) {
  const double level = std::sin(zenith_rad);
  return {level * std::cos(azimuth_rad), level * std::sin(azimuth_rad), std::cos(zenith_rad)};
}

double wrap_angle(double angle_rad) {
  // Within a turn of the range this is the remainder to the last bit, and many times faster.
  const double size = std::abs(angle_rad);
  if (size < 3 * pi) {
    return size <= pi ? angle_rad : angle_rad - std::copysign(2 * pi, angle_rad);
  }
  return std::remainder(angle_rad, 2 * pi);
}

Vector3 turn_about_z(const Vector3& v, double angle_rad) {
  return RotationAboutZ(angle_rad)(v);
}

Matrix3 rotation_from(const Vector3& yaw_pitch_roll_deg) {
  const Vector3 angles = yaw_pitch_roll_deg * to_radians(1);
  return (Eigen::AngleAxisd(angles[0], Vector3::UnitZ()) *
          Eigen::AngleAxisd(angles[1], Vector3::UnitY()) *
          Eigen::AngleAxisd(angles[2], Vector3::UnitX()))
      .toRotationMatrix();
}

Ray ray_through(const Vector3& tx, const Vector3& point, const Vector3& rx) {
  const Vector3 out = point - tx;
  const Vector3 back = point - rx;
  return {out.normalized(), back.normalized(), out.norm() + back.norm()};
}

}  // namespace scatterloc
