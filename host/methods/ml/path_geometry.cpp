#include "host/methods/ml/path_geometry.hpp"

#include <Eigen/Geometry>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "host/position/tolerances.hpp"

namespace scatterloc {
namespace {

/// Keeps a point that falls on an array from dividing by zero.
constexpr double least_leg_m = 1e-9;

Eigen::Matrix<double, 2, 3> element_axes(const AntennaArray& array) {
  return array.phase_steps().asDiagonal() * array.frame().rightCols<2>().transpose();
}

}  // namespace

Vector5 wrapped_difference(const Vector5& a, const Vector5& b) {
  return (a - b).unaryExpr([](double x) { return std::abs(x) <= pi ? x : wrap_angle(x); });
}

PathGeometry::PathGeometry(const LinkSetup& link, const PosePrior& prior, const Pose& receiver)
    : tx_(link.tx_position),
      tx_axes_(element_axes(link.tx)),
      rx_axes_(element_axes(link.rx)),
      repeats_((Vector5() << link.tx.repeats(), link.rx.repeats(), 1).finished()),
      phase_per_metre_(link.radio.phase_per_metre()),
      receiver_(receiver) {
  for (int k = 0; k < pose_size; ++k) {
    is_free_[k] = prior.is_free(k) ? 1 : 0;
  }
}

PathGeometry PathGeometry::with(const Pose& receiver) const {
  PathGeometry geometry = *this;
  geometry.receiver_ = PoseFrame(receiver);
  return geometry;
}

double PathGeometry::nearer_leg_m(const Vector3& point) const {
  const double nearer =
      std::min((point - tx_).squaredNorm(), (point - receiver_.position).squaredNorm());
  return std::max(std::sqrt(nearer), least_leg_m);
}

Prediction PathGeometry::through(const Vector3& point) const {
  const double out_m = std::max((point - tx_).norm(), least_leg_m);
  const double back_m = std::max((point - receiver_.position).norm(), least_leg_m);
  const Vector3 out = (point - tx_) / out_m;
  const Vector3 back = (point - receiver_.position) / back_m;

  Prediction path;
  path.by_receiver.setZero();
  for (int i = 0; i < 2; ++i) {
    const Vector3 tx_axis = tx_axes_.row(i);
    const Vector3 rx_axis = receiver_.rotation * rx_axes_.row(i).transpose();
    path.frequencies[i] = tx_axis.dot(out);
    path.frequencies[2 + i] = rx_axis.dot(back);
    path.by_point.row(i) = (tx_axis - path.frequencies[i] * out) / out_m;
    path.by_point.row(2 + i) = (rx_axis - path.frequencies[2 + i] * back) / back_m;
    path.by_receiver.row(2 + i).head<3>() = -path.by_point.row(2 + i);
    if (is_free_[yaw_coordinate] > 0) {
      path.by_receiver.row(2 + i).tail<3>() =
          (receiver_.turn_axes.transpose() * rx_axis.cross(back)).cwiseProduct(is_free_.tail<3>());
    }
  }
  path.frequencies[delay_mode] = phase_per_metre_ * (out_m + back_m + receiver_.clock_m);
  path.by_point.row(delay_mode) = phase_per_metre_ * (out + back);
  path.by_receiver.row(delay_mode).head<3>() = -phase_per_metre_ * back;
  path.by_receiver(delay_mode, clock_coordinate) = is_free_[clock_coordinate] * phase_per_metre_;
  return path;
}

Prediction PathGeometry::direct() const {
  Prediction path = through((tx_ + receiver_.position) / 2);
  path.by_receiver.leftCols<3>() += path.by_point / 2;
  path.by_point.setZero();
  return path;
}

Vector5 PathGeometry::misfit(const Vector5& measured, const Vector5& predicted) const {
  return wrapped_difference(measured.cwiseProduct(repeats_), predicted.cwiseProduct(repeats_))
      .cwiseQuotient(repeats_);
}

Vector3 PathGeometry::approach(const Vector3& point, const Vector5& target,
                               const Vector5& whitener) const {
  const Prediction path = through(point);
  const Matrix53 slope = whitener.asDiagonal() * path.by_point;
  const Vector5 whitened = whitener.cwiseProduct(misfit(target, path.frequencies));
  const double leg_m = nearer_leg_m(point);
  Matrix3 normal = slope.transpose() * slope;
  normal.diagonal().array() += point_stiffness(leg_m) + relative_ridge * normal.trace();
  const Vector3 step = normal.inverse() * (slope.transpose() * whitened);
  return point +
         step * std::min(1.0, longest_step_share * leg_m / std::max(step.norm(), least_leg_m));
}

}  // namespace scatterloc
