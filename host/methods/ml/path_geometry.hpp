#pragma once

#include "host/position/pose.hpp"
#include "kernels/common/portable.hpp"

namespace scatterloc {

using Matrix53 = Eigen::Matrix<double, mode_count, 3>;
using ByPose = Eigen::Matrix<double, mode_count, pose_size>;

/// A path's frequencies and their derivatives. Those by what is known of the pose are zero.
struct Prediction {
  Vector5 frequencies;
  Matrix53 by_point;
  ByPose by_receiver;
};

/// a - b, each frequency wrapped to [-pi, pi].
Vector5 wrapped_difference(const Vector5& a, const Vector5& b);

/// Maps scatter points to frequencies, for one link and one state of the receiver.
class PathGeometry {
 public:
  PathGeometry(const LinkSetup& link, const PosePrior& prior, const Pose& receiver = {});

  /// The same link with another receiver; faster than the constructor.
  PathGeometry with(const Pose& receiver) const;

  const Vector3& tx() const { return tx_; }
  const Pose& receiver() const { return receiver_; }
  double distance_m() const { return (receiver_.position - tx_).norm(); }

  /// The distance from `point` to the nearer end: the scale on which the map is nonlinear.
  double nearer_leg_m(const Vector3& point) const;

  bool is_nearer_receiver(const Vector3& point) const {
    return (point - receiver_.position).squaredNorm() < (point - tx_).squaredNorm();
  }

  Prediction through(const Vector3& point) const;
  Prediction direct() const;

  /// measured - predicted, to the nearest of the frequencies that look the same at the ports.
  Vector5 misfit(const Vector5& measured, const Vector5& predicted) const;

  /// One damped Gauss-Newton step from `point` toward the frequencies `target`, for the misfit
  /// sum((whitener * difference)^2).
  Vector3 approach(const Vector3& point, const Vector5& target, const Vector5& whitener) const;

 private:
  Vector3 tx_;
  Eigen::Matrix<double, 2, 3> tx_axes_, rx_axes_;  // phase step per unit of direction
  Vector5 repeats_;
  double phase_per_metre_;
  PoseVector is_free_;  // 1 or 0
  PoseFrame receiver_;
};

/// A point moves by at most this share of its nearer leg in one step, so that it cannot pass
/// through an array, where the linearisation fails.
inline constexpr double longest_step_share = 0.5;

/// The precision, per square metre, that holds a point near where it is. Without it a point on
/// the line between the ends could slide freely.
inline double point_stiffness(double nearer_leg_m) {
  constexpr double sigmas_per_leg = 3;  // so that the point is unlikely to reach the array
  return square(sigmas_per_leg) / square(nearer_leg_m);
}

}  // namespace scatterloc
