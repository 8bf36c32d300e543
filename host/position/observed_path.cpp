#include "host/position/observed_path.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <set>

namespace scatterloc {
namespace {

/// A unit vector's part that is shorter is rounding, and has no direction.
constexpr double least_part = 1e-12;

/// Along its axis a line array's angle is no longer linear in the cosine that it measures.
constexpr double least_cone_sine = 0.1;

Eigen::Matrix<double, 3, 2> tangents(const Vector3& direction) {
  const Vector3 side = sideways(direction);
  return (Eigen::Matrix<double, 3, 2>() << side, direction.cross(side)).finished();
}

Bearing arrival_bearing(const Vector3& arrival, const std::optional<Vector3>& line_axis) {
  const bool has_azimuth = arrival.head<2>().allFinite();
  const bool has_zenith = std::isfinite(arrival.z());
  if (has_azimuth && has_zenith) {
    return {arrival};
  }
  if (has_zenith) {
    return {{std::sqrt(std::max(0.0, 1 - square(arrival.z()))), 0, arrival.z()},
            Bearing::Kind::cone};
  }
  if (!has_azimuth) {
    return {.kind = Bearing::Kind::none};
  }
  return {Vector3(arrival.x(), arrival.y(), 0).normalized(),
          line_axis ? Bearing::Kind::cone : Bearing::Kind::azimuth,
          line_axis.value_or(Vector3::UnitZ())};
}

}  // namespace

Vector3 sideways(const Vector3& v) {
  const double length = v.head<2>().norm();
  return length > least_part ? Vector3(-v.y() / length, v.x() / length, 0) : Vector3::UnitX();
}

Bearing Bearing::turned(const Matrix3& rotation) const {
  return {rotation * direction, kind, rotation * axis, rotation * by_error, is_behind};
}

void Bearing::complete(const Vector3& wanted) {
  if (kind == Kind::none) {
    direction = wanted;
    by_error = tangents(direction);
  } else if (kind == Kind::cone) {
    const double cosine = direction.dot(axis);
    const double sine = std::sqrt(std::max(0.0, 1 - square(cosine)));
    const Vector3 across = wanted - wanted.dot(axis) * axis;
    const Vector3 outward = across.norm() > least_part ? across.normalized() : sideways(axis);
    direction = cosine * axis + sine * outward;
    by_error << (sine * axis - cosine * outward) / std::max(sine, least_cone_sine),
        axis.cross(outward);
  } else if (kind == Kind::azimuth) {
    const Vector3 side = axis.cross(direction).normalized();
    const Vector3 level = side.cross(axis);
    direction = (std::max(wanted.dot(level), least_part) * level + wanted.dot(axis) * axis);
    direction.normalize();
    by_error << side, direction.cross(side);
  }
}

PathNoise ObservedPath::total_noise(const PathNoise& shared) const {
  if (!covariance) {
    return shared;
  }
  return {std::sqrt(square(shared.angle_rad) + square(own_noise.angle_rad)),
          std::sqrt(square(shared.range_m) + square(own_noise.range_m))};
}

void ObservedPath::free_missing_coordinates() {
  for (const auto& [bearing, first] : {std::pair{departures.data(), 0}, {arrivals.data(), 2}}) {
    for (int k = first + 2 - bearing->missing_count(); k < first + 2; ++k) {
      covariance = covariance.value_or(Matrix5::Zero());
      covariance->row(k).setZero();
      covariance->col(k).setZero();
      (*covariance)(k, k) = missing_variance_rad2;
    }
  }
}

void ObservedPath::blur_departure(double sigma_rad) {
  SCATTERLOC_EXPECT(!is_from_tensor());
  departures[0].by_error = tangents(departures[0].direction);
  covariance = covariance.value_or(Matrix5::Zero());
  covariance->diagonal().head<2>().array() += square(sigma_rad);
  own_noise.angle_rad = std::hypot(own_noise.angle_rad, sigma_rad);
}

int count_stations(std::span<const ObservedPath> paths) {
  std::set<std::array<double, 3>> stations;
  for (const ObservedPath& path : paths) {
    stations.insert({path.station.x(), path.station.y(), path.station.z()});
  }
  return std::ssize(stations);
}

std::optional<ObservedPath> observe_ray(const Vector3& station, const Ray& ray,
                                        const std::optional<Vector3>& line_axis) {
  const double power = std::norm(ray.gain);
  if (!ray.departure.allFinite() || !std::isfinite(ray.length_m) || !std::isfinite(power)) {
    return std::nullopt;
  }
  ObservedPath path{
      station, {{ray.departure}}, {arrival_bearing(ray.arrival, line_axis)}, ray.length_m, power};
  path.free_missing_coordinates();
  return path;
}

}  // namespace scatterloc
