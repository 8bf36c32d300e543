#include "host/position/solver/path_constraints.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "host/position/tolerances.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// Log odds against a path that comes from behind an array, or that has wrapped in delay.
constexpr double behind_penalty = 5;
constexpr double wrap_penalty = 1;

/// A length may fall short of the distance by its own error and by the receiver's before it counts
/// as wrapped. The cap leaves most of the unambiguous length to paths that are longer.
constexpr double short_length_sigmas = 10;
constexpr double short_length_share = 0.1;
constexpr double short_length_wraps = 0.25;

/// `turn` is the derivative by a rotation vector.
PoseVector pose_gradient(const Vector3& position, double clock, const Vector3& turn,
                         const PoseFrame& pose) {
  PoseVector gradient;
  gradient.head<3>() = position;
  gradient[clock_coordinate] = clock;
  gradient.tail<3>() = pose.turn_axes.transpose() * turn;
  return gradient;
}

PathReading corrected_reading(const ObservedPath& path, const Bearing& departure,
                              const Bearing& arrival, double length_m, const PoseFrame& pose) {
  return {&path, departure,
          path.covariance ? arrival.turned(pose.rotation)
                          : Bearing{.direction = pose.rotation * arrival.direction,
                                    .is_behind = arrival.is_behind},
          length_m, pose.position - path.station};
}

/// The direction in which the far end sees the point that lies along `direction` from the near end
/// and gives a path this length. `baseline` runs from the near end to the far one.
Vector3 seen_from_far_end(const Vector3& direction, const Vector3& baseline, double length_m) {
  const double excess_m2 = square(length_m) - baseline.squaredNorm();
  const double leg_m = excess_m2 > 0 && length_m > 0
                           ? excess_m2 / (2 * (length_m - direction.dot(baseline)))
                           : baseline.norm() / 2;
  return (leg_m * direction - baseline).normalized();
}

/// The shortest length, of those a whole number of wraps apart, that could reach the receiver.
double bounce_length_m(const ObservedPath& path, const Pose& pose, const PathNoise& noise) {
  const double length_m = path.length_m - pose.clock_m;
  if (!path.is_from_tensor()) {
    return length_m;
  }
  const double distance_m = (pose.position - path.station).norm();
  const double slack_m = std::min(
      short_length_sigmas * path.total_noise(noise).range_m + short_length_share * distance_m,
      short_length_wraps * path.wrap_m);
  return length_m + std::ceil((distance_m - slack_m - length_m) / path.wrap_m) * path.wrap_m;
}

/// The miss with the least cost among a path's readings. The cost is a chi-squared.
template <typename Make, typename Cost>
auto best_reading(const ObservedPath& path, Make make, Cost cost_of) {
  auto best = make(path.departures[0], path.arrivals[0]);
  if (path.departures.size() * path.arrivals.size() == 1) {
    return best;
  }
  double least = cost_of(best);
  for (const Bearing& departure : path.departures) {
    for (const Bearing& arrival : path.arrivals) {
      const bool is_first =
          &departure == path.departures.data() && &arrival == path.arrivals.data();
      if (is_first || least <= 2 * behind_penalty * (departure.is_behind + arrival.is_behind)) {
        continue;
      }
      const auto other = make(departure, arrival);
      if (const double cost = cost_of(other); cost < least) {
        best = other;
        least = cost;
      }
    }
  }
  return best;
}

}  // namespace

double PathReading::log_odds() const {
  return -behind_penalty * (departure.is_behind + arrival.is_behind) -
         (length_m > path->wrap_m ? wrap_penalty : 0);
}

PathReading read_as_bounce(const ObservedPath& path, const Bearing& departure,
                           const Bearing& arrival, double length_m, const PoseFrame& pose) {
  PathReading reading = corrected_reading(path, departure, arrival, length_m, pose);
  if (arrival.missing_count() > 0) {
    reading.arrival.complete(seen_from_far_end(departure.direction, reading.offset, length_m));
  }
  if (departure.missing_count() > 0) {
    reading.departure.complete(
        seen_from_far_end(reading.arrival.direction, -reading.offset, length_m));
  }
  return reading;
}

PathReading read_as_direct(const ObservedPath& path, const Bearing& departure,
                           const Bearing& arrival, double length_m, const PoseFrame& pose) {
  PathReading reading = corrected_reading(path, departure, arrival, length_m, pose);
  reading.departure.complete(-reading.arrival.direction);
  reading.arrival.complete(-reading.departure.direction);
  return reading;
}

BounceMiss::BounceMiss(const PathReading& reading)
    : departure_(reading.departure.direction),
      arrival_(reading.arrival.direction),
      offset_(reading.offset),
      log_odds_(reading.log_odds()),
      own_noise_(reading.path->own_noise) {
  // A shorter sum or difference of unit vectors has no reliable direction.
  constexpr double tiny = 1e-9;
  const Vector3 sum = (departure_ + arrival_) / 2;
  const Vector3 difference = (departure_ - arrival_) / 2;
  half_cos_ = sum.norm();
  half_sin_ = difference.norm();
  const Vector3 along = half_cos_ > tiny ? Vector3(sum / half_cos_) : sideways(difference);
  const Vector3 across = half_sin_ > tiny ? Vector3(difference / half_sin_) : sideways(sum);
  axes_.col(0) = across;
  axes_.col(1) = along.cross(across);
  axes_.col(2) = along;

  const double length_m = std::max(reading.length_m, 0.0);
  const double reach_m = length_m * half_cos_;
  const double place_m = along.dot(offset_);
  const double nearest_m = std::clamp(place_m, -reach_m, reach_m);
  out_m_ = (length_m + nearest_m / std::max(half_cos_, tiny)) / 2;
  back_m_ = length_m - out_m_;
  miss_m_ = {across.dot(offset_) - reading.length_m * half_sin_, axes_.col(1).dot(offset_),
             place_m - nearest_m};

  if (const auto& covariance = reading.path->covariance) {
    const Vector3 by_length = back_m_ > 0 ? arrival_ : Vector3(-departure_);
    std::array<Vector5, 3> slopes;  // of each miss, by the path's coordinates
    for (int axis = 0; axis < 3; ++axis) {
      const Vector3 direction = axes_.col(axis);
      for (int k = 0; k < 2; ++k) {
        slopes[axis][k] = -out_m_ * direction.dot(reading.departure.by_error.col(k));
        slopes[axis][2 + k] = back_m_ * direction.dot(reading.arrival.by_error.col(k));
      }
      slopes[axis][delay_mode] = direction.dot(by_length);
    }
    for (int axis = 0; axis < 3; ++axis) {
      Vector5 weighted = slopes[axis][0] * covariance->col(0);
      for (int k = 1; k < mode_count; ++k) {
        weighted += slopes[axis][k] * covariance->col(k);
      }
      own_variances_[axis] = weighted.dot(slopes[axis]);
      own_covariance_ = axis == 0 ? weighted.dot(slopes[1]) : own_covariance_;
    }
  }
}

BounceErrors BounceMiss::errors(const PathNoise& noise) const {
  const double legs_m2 = square(out_m_) + square(back_m_);
  const double swing = square(noise.angle_rad) * legs_m2 + least_variance_m2;
  const double range = square(noise.range_m);
  // On a nearly straight path the first-order effect of the angles vanishes; the second remains.
  const double bend = square(square(noise.angle_rad) + square(own_noise_.angle_rad)) * legs_m2;
  const Vector3 shared(swing * square(half_cos_) + bend + range * square(half_sin_), swing,
                       swing * square(half_sin_) + range * square(half_cos_) + least_variance_m2);
  BounceErrors errors{miss_m_, shared + own_variances_};
  errors.across_angle_share =
      1 - (range + square(own_noise_.range_m)) * square(half_sin_) / errors.variances[0];
  if (own_covariance_ != 0) {
    errors.coupling = own_covariance_ / errors.variances[0];
    errors.miss_m[1] -= errors.coupling * miss_m_[0];
    errors.variances[1] = std::max(errors.variances[1] - errors.coupling * own_covariance_, swing);
  }
  return errors;
}

PoseVector BounceMiss::gradient(int axis, const PoseFrame& pose) const {
  SCATTERLOC_EXPECT(axis >= 0 && axis < 3);
  const Vector3 direction = axes_.col(axis);
  const Vector3 shortened = back_m_ > 0 ? Vector3(-arrival_) : departure_;
  return pose_gradient(direction, direction.dot(shortened), back_m_ * arrival_.cross(direction),
                       pose);
}

void BounceMiss::add_to(PoseEquations& equations, const BounceErrors& errors, const PoseFrame& pose,
                        double weight) const {
  PoseVector across = gradient(0, pose);
  PoseVector out = gradient(1, pose) - errors.coupling * across;
  // An angle's error makes a miss that grows with the length. Were that left out, a fit without a
  // clock would shrink the scene to shrink the misses.
  const double per_metre = length_m() > 0 ? 1 / length_m() : 0;
  across[clock_coordinate] +=
      std::max(errors.across_angle_share, 0.0) * errors.miss_m[0] * per_metre;
  out[clock_coordinate] += errors.miss_m[1] * per_metre;
  equations.add({errors.miss_m[0], errors.variances[0], across}, weight);
  equations.add({errors.miss_m[1], errors.variances[1], out}, weight);
}

void BounceMiss::add_end_to(PoseEquations& equations, const BounceErrors& errors,
                            const PoseFrame& pose, double weight) const {
  if (miss_m_[2] != 0) {
    equations.add({miss_m_[2], errors.variances[2], gradient(2, pose)}, weight);
  }
}

double BounceMiss::height_m() const {
  return 2 * out_m_ * back_m_ * half_sin_ * half_cos_ / std::max(distance_m(), least_divisor);
}

Vector3 BounceMiss::scatter_point() const {
  // An angle's error moves the end of a short leg less, so that end counts for more.
  const double share = square(out_m_) / (square(out_m_) + square(back_m_));
  return (1 - share) * out_m_ * departure_ + share * (offset_ + back_m_ * arrival_);
}

BounceMiss nearest_bounce(const ObservedPath& path, const PoseFrame& pose, const PathNoise& noise) {
  const double length_m = bounce_length_m(path, pose, noise);
  return best_reading(
      path,
      [&](const Bearing& departure, const Bearing& arrival) {
        return BounceMiss(read_as_bounce(path, departure, arrival, length_m, pose));
      },
      [&](const BounceMiss& miss) { return miss.errors(noise).chi2() - 2 * miss.log_odds(); });
}

DirectMiss::DirectMiss(const PathReading& reading, const PoseFrame& pose, const PathNoise& noise)
    : length_m(reading.length_m), log_odds(reading.log_odds()) {
  const Vector3& departure = reading.departure.direction;
  const Vector3& arrival = reading.arrival.direction;
  const Vector3 forward = (departure - arrival).normalized();
  const Vector3 side = sideways(forward);
  const std::array<Vector3, 2> axes{side, forward.cross(side)};
  const double angle_variance = square(noise.angle_rad);
  Matrix5 by_error = Matrix5::Zero();
  for (int k = 0; k < 2; ++k) {
    const Vector3 turn = arrival.cross(axes[k]);
    constraints[k] = {axes[k].dot(departure + arrival), 2 * angle_variance,
                      pose_gradient(Vector3::Zero(), 0, turn, pose)};
    constraints[3 + k] = {axes[k].dot(reading.offset),
                          square(length_m) * angle_variance / 2 + least_variance_m2,
                          pose_gradient(axes[k], 0, length_m / 2 * turn, pose)};
    const Eigen::RowVector2d out = axes[k].transpose() * reading.departure.by_error;
    const Eigen::RowVector2d back = axes[k].transpose() * reading.arrival.by_error;
    by_error.row(k).head<4>() << out, back;
    by_error.row(3 + k).head<4>() << -length_m / 2 * out, length_m / 2 * back;
  }
  constraints[2] = {forward.dot(reading.offset) - length_m, square(noise.range_m),
                    pose_gradient(forward, 1, Vector3::Zero(), pose)};
  by_error(2, delay_mode) = -1;
  if (!reading.path->covariance) {
    return;
  }
  // Gaussian elimination conditions each constraint on those before it.
  Matrix5 own = by_error * *reading.path->covariance * by_error.transpose();
  for (int k = 0; k < mode_count; ++k) {
    Constraint& pivot = constraints[k];
    pivot.variance += std::max(own(k, k), 0.0);
    for (int later = k + 1; later < mode_count; ++later) {
      const double coupling = own(later, k) / pivot.variance;
      constraints[later].miss -= coupling * pivot.miss;
      constraints[later].gradient -= coupling * pivot.gradient;
      own.row(later) -= coupling * own.row(k);
    }
  }
}

double DirectMiss::chi2() const {
  double sum = 0;
  for (const Constraint& constraint : constraints) {
    sum += square(constraint.miss) / constraint.variance;
  }
  return sum;
}

DirectMiss nearest_direct(const ObservedPath& path, const PoseFrame& pose, const PathNoise& noise) {
  double length_m = path.length_m - pose.clock_m;
  if (path.is_from_tensor()) {
    const double distance_m = (pose.position - path.station).norm();
    length_m = distance_m + std::remainder(length_m - distance_m, path.wrap_m);
  }
  return best_reading(
      path,
      [&](const Bearing& departure, const Bearing& arrival) {
        return DirectMiss(read_as_direct(path, departure, arrival, length_m, pose), pose, noise);
      },
      [](const DirectMiss& miss) { return miss.chi2() - 2 * miss.log_odds; });
}

}  // namespace scatterloc
