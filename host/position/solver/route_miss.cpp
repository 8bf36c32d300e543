#include "host/position/solver/route_miss.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "host/position/solver/path_constraints.hpp"

namespace scatterloc {
namespace {

/// A diffuse point starts within its noise of the answer, or its route is not the path's.
constexpr int point_steps = 3;
constexpr double settled_point_chi2 = 0.5;
constexpr double hopeless_height_sigmas = 20;

/// A ray's departure, arrival and length.
constexpr int ray_size = 7;

/// The reading of one end that comes nearest to `wanted`.
Bearing nearest_reading(std::span<const Bearing> readings, const Vector3& wanted) {
  Bearing best;
  double closest = -infinity;
  for (Bearing reading : readings) {
    reading.complete(wanted);
    if (const double cosine = reading.direction.dot(wanted); cosine > closest) {
      closest = cosine;
      best = reading;
    }
  }
  return best;
}

/// The lower triangle that makes errors of this covariance independent, with unit variance.
template <typename Square>
Square whitening_of(const Square& covariance) {
  const Eigen::LLT<Square> factor(covariance);
  Square whitening = Square::Identity();
  for (int k = 0; k < whitening.cols(); ++k) {
    factor.matrixL().solveInPlace(whitening.col(k));
  }
  return whitening;
}

/// A ray against a measured path, in standard deviations.
struct RayComparison {
  RayComparison(const ObservedPath& path, const Ray& ray, const PoseFrame& pose,
                const PathNoise& noise) {
    const std::array ends{nearest_reading(path.departures, ray.departure),
                          nearest_reading(path.arrivals, pose.rotation.transpose() * ray.arrival)
                              .turned(pose.rotation)};
    Matrix5 by_error = Matrix5::Zero();
    for (int end = 0; end < 2; ++end) {
      const Vector3& measured = ends[end].direction;
      const Vector3& wanted = end == 0 ? ray.departure : ray.arrival;
      const Vector3 side = sideways(measured);
      for (int k = 0; k < 2; ++k) {
        const Vector3 axis = k == 0 ? side : measured.cross(side);
        const int row = 2 * end + k;
        miss[row] = axis.dot(wanted);
        by_ray.block<1, 3>(row, 3 * end) = axis;
        by_error.block<1, 2>(row, 2 * end) = axis.transpose() * ends[end].by_error;
        if (end == 1) {
          by_pose.block<1, 3>(row, yaw_coordinate) =
              pose.turn_axes.transpose() * axis.cross(measured);
        }
      }
      is_aligned = is_aligned && measured.dot(wanted) > 0;
    }
    const double excess_m = ray.length_m + pose.clock_m - path.length_m;
    miss[delay_mode] = path.is_from_tensor() ? std::remainder(excess_m, path.wrap_m) : excess_m;
    by_ray(delay_mode, ray_size - 1) = 1;
    by_pose(delay_mode, clock_coordinate) = 1;
    by_error(delay_mode, delay_mode) = 1;
    log_odds = PathReading{&path, ends[0], ends[1], ray.length_m, Vector3::Zero()}.log_odds();

    Vector5 sigmas = Vector5::Constant(noise.angle_rad);
    sigmas[delay_mode] = noise.range_m;
    Matrix5 whitening = sigmas.cwiseInverse().asDiagonal();
    if (path.covariance) {
      Matrix5 covariance = by_error * *path.covariance * by_error.transpose();
      covariance.diagonal() += sigmas.cwiseAbs2();
      whitening = whitening_of(covariance);
    }
    miss = whitening * miss;
    by_ray = whitening * by_ray;
    by_pose = whitening * by_pose;
  }

  Vector5 miss;
  Eigen::Matrix<double, mode_count, ray_size> by_ray = decltype(by_ray)::Zero();
  /// By the clock and the turn; the position acts through the ray.
  Eigen::Matrix<double, mode_count, pose_size> by_pose = decltype(by_pose)::Zero();
  double log_odds;
  bool is_aligned = true;  // the misses are sines, which cannot tell a direction from its opposite
};

/// The derivative of a unit vector by the vector of this length that it points along.
Matrix3 swing_of(const Vector3& direction, double length_m) {
  return (Matrix3::Identity() - direction * direction.transpose()) / length_m;
}

/// The way from a station to an end by some mirrors: a straight line from the station's image.
struct MirroredLeg {
  using Slopes = Eigen::Matrix<double, 3, 3 + 2 * plane_size>;  // by the end and the mirrors

  MirroredLeg(const Vector3& station, const Vector3& end, std::span<const int> mirrors,
              const KnownMap& map) {
    const int count = std::ssize(mirrors);
    Vector3 image = station;
    Slopes by_image = Slopes::Zero();
    for (int k = 0; k < count; ++k) {
      const KnownPlane& plane = map.planes[mirrors[k]];
      const Vector3 normal = plane.normal();
      by_image -= 2 * normal * (normal.transpose() * by_image).eval();
      auto own = by_image.middleCols<plane_size>(3 + plane_size * k);
      own -= 2 * normal * plane.levers(image).transpose();
      own.leftCols<2>() -= 2 * plane.height(image) * plane.frame.leftCols<2>();
      image = plane.image_of(image);
    }
    length_m = (end - image).norm();
    departure = forward = (end - image) / length_m;
    const Slopes by_line = Slopes::Identity() - by_image;
    by_length = forward.transpose() * by_line;
    by_departure = by_forward = swing_of(forward, length_m) * by_line;

    Vector3 reached = end;
    for (int k = count - 1; k >= 0; --k) {
      const KnownPlane& plane = map.planes[mirrors[k]];
      const std::optional<Vector3> point = plane.hit(reached, -departure);
      if (!point || (k == 0 && plane.height(station) <= 0)) {
        return;
      }
      points[k] = reached = *point;
      const Vector3 normal = plane.normal();
      const auto axes = plane.frame.leftCols<2>();
      by_departure -= 2 * normal * (normal.transpose() * by_departure).eval();
      by_departure.middleCols<2>(3 + plane_size * k) -=
          2 * (normal * (departure.transpose() * axes) + normal.dot(departure) * axes);
      departure = plane.reflected(departure);
    }
    is_possible = true;
  }

  bool is_possible = false;
  std::array<Vector3, 2> points{Vector3::Zero(), Vector3::Zero()};
  Vector3 departure, forward;  // at the station, and at the end
  double length_m;
  Slopes by_departure, by_forward;
  Eigen::Matrix<double, 1, Slopes::ColsAtCompileTime> by_length;
};

}  // namespace

RouteMiss::RouteMiss(const ObservedPath& path, const Route& taken, const KnownMap& map,
                     const PoseFrame& pose, const PathNoise& noise, const Vector3& start)
    : route(taken) {
  if (route.is_mirrored) {
    mirror(path, map, pose, noise);
  } else {
    scatter(path, map, pose, noise, start);
  }
  if (is_possible) {
    allow_for_planes(map);
  }
  is_possible = is_possible && miss.allFinite() && by_pose.allFinite();
}

void RouteMiss::mirror(const ObservedPath& path, const KnownMap& map, const PoseFrame& pose,
                       const PathNoise& noise) {
  const MirroredLeg leg(path.station, pose.position, route.met(), map);
  if (!leg.is_possible) {
    return;
  }
  const RayComparison compared(path, {leg.departure, -leg.forward, leg.length_m}, pose, noise);
  Eigen::Matrix<double, ray_size, MirroredLeg::Slopes::ColsAtCompileTime> ray_slopes;
  ray_slopes << leg.by_departure, -leg.by_forward, leg.by_length;
  const auto slopes = compared.by_ray.lazyProduct(ray_slopes).eval();
  miss.head<mode_count>() = compared.miss;
  by_pose.topRows<mode_count>() = compared.by_pose;
  by_pose.topLeftCorner<mode_count, 3>() = slopes.leftCols<3>();
  by_planes.topRows<mode_count>() = slopes.rightCols<2 * plane_size>();
  points = leg.points;
  length_m = leg.length_m;
  log_odds = compared.log_odds;
  is_possible = compared.is_aligned;
}

/// Gauss-Newton on the point. Each step frees it, and then draws it to its plane.
void RouteMiss::scatter(const ObservedPath& path, const KnownMap& map, const PoseFrame& pose,
                        const PathNoise& noise, const Vector3& start) {
  const int last = route.planes[1] >= 0;
  Vector3& point = points[last];
  point = start;
  for (int step = 0; step < point_steps; ++step) {
    const MirroredLeg leg(path.station, point, route.met().first(last), map);
    const double back_m = (point - pose.position).norm();
    const Vector3 arrival = (point - pose.position) / back_m;
    length_m = leg.length_m + back_m;
    const RayComparison compared(path, {leg.departure, arrival, length_m}, pose, noise);
    const auto by_length = compared.by_ray.col(ray_size - 1);
    using Slopes = Eigen::Matrix<double, mode_count, 3>;
    const Slopes by_back_leg = compared.by_ray.middleCols<3>(3) * swing_of(arrival, back_m) +
                               by_length * arrival.transpose();
    const auto by_leg =
        (compared.by_ray.leftCols<3>() * leg.by_departure.leftCols<3 + plane_size>() +
         by_length * leg.by_length.head<3 + plane_size>())
            .eval();
    const Slopes by_point = by_leg.leftCols<3>() + by_back_leg;
    auto slopes = compared.by_pose;
    slopes.leftCols<3>() = -by_back_leg;

    // On a straight path only its length bounds the point.
    const Matrix3 information =
        by_point.transpose() * by_point + Matrix3::Identity() / square(length_m);
    point_covariance = information.inverse();
    const Eigen::Matrix<double, 3, mode_count> gain = -point_covariance * by_point.transpose();
    const Matrix3 point_by_mirror = gain * by_leg.rightCols<plane_size>();
    Vector3 move = gain * compared.miss;
    point_by_pose = gain * slopes;
    miss.head<mode_count>() = compared.miss + by_point * move;
    by_pose.topRows<mode_count>() = slopes + by_point * point_by_pose;
    by_planes.topLeftCorner<mode_count, plane_size>() =
        by_leg.rightCols<plane_size>() + by_point * point_by_mirror;
    points[0] = last > 0 ? leg.points[0] : point;
    log_odds = compared.log_odds;
    is_possible = leg.is_possible && compared.is_aligned;

    if (const int index = route.planes[last]; index >= 0) {
      const KnownPlane& plane = map.planes[index];
      const Vector3 normal = plane.normal();
      const Vector3 lean = point_covariance * normal;
      const double own_m = std::sqrt(lean.dot(normal));
      const double height_m = plane.height(point + move);
      const Vector3 levers = plane.levers(point + move - height_m / square(own_m) * lean);
      height_sigma_m =
          std::sqrt(square(own_m) + levers.dot(map.covariance_of(index, index) * levers));
      miss[mode_count] = height_m / own_m;
      by_pose.row(mode_count) = normal.transpose() * point_by_pose / own_m;
      by_planes.row(mode_count).head<plane_size>() = normal.transpose() * point_by_mirror / own_m;
      by_planes.row(mode_count).segment<plane_size>(plane_size * last) = levers / own_m;
      move -= height_m / square(height_sigma_m) * lean;
      is_possible = is_possible && plane.height(pose.position) > 0 &&
                    std::abs(height_m) < hopeless_height_sigmas * height_sigma_m;
    }
    point += move;
    if (!is_possible || !(move.dot(information * move) > settled_point_chi2)) {
      return;
    }
  }
}

void RouteMiss::allow_for_planes(const KnownMap& map) {
  const std::span<const int> met = route.met();
  if (met.empty() || map.covariance.size() == 0) {
    return;
  }
  if (!route.is_mirrored && met.size() == 1) {  // then only the height depends on the plane
    const auto slope = by_planes.row(mode_count).head<plane_size>();
    const double widening = std::sqrt(1 + slope.dot(slope * map.covariance_of(met[0], met[0])));
    miss[mode_count] /= widening;
    by_pose.row(mode_count) /= widening;
    by_planes.row(mode_count) /= widening;
    return;
  }
  using Square = Eigen::Matrix<double, rows, rows>;
  Square covariance = Square::Identity();
  for (int k = 0; k < std::ssize(met); ++k) {
    for (int j = 0; j < std::ssize(met); ++j) {
      covariance += by_planes.middleCols<plane_size>(plane_size * k) *
                    map.covariance_of(met[k], met[j]) *
                    by_planes.middleCols<plane_size>(plane_size * j).transpose();
    }
  }
  const Square whitening = whitening_of(covariance);
  miss = whitening * miss;
  by_pose = whitening * by_pose;
  by_planes = whitening * by_planes;
}

PoseEquations RouteMiss::equations(double weight) const {
  return {weight * by_pose.transpose().lazyProduct(by_pose), weight * by_pose.transpose() * miss,
          weight * chi2()};
}

}  // namespace scatterloc
