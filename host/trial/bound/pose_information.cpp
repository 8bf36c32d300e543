#include "host/trial/bound/pose_information.hpp"

#include <algorithm>
#include <cmath>

#include "host/methods/ml/cpu/port_paths.hpp"
#include "host/position/tolerances.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/cpu/fit/path_coupling.hpp"
#include "kernels/cpu/fit/real_cholesky.hpp"

namespace scatterloc {
namespace {

constexpr int point_size = 3;

/// Turns the upper triangle past the first `count` unknowns into its Schur complement. Returns
/// false if their block is not positive definite.
bool eliminate_unknowns(cpu::Block<double> matrix, int count) {
  constexpr int band_rows = 48;  // few enough pages for the TLB
  Table corner(band_rows, band_rows);
  for (int first = 0; first < count; first += band_rows) {
    const int depth = std::min(band_rows, count - first);
    if (!cpu::factor_cholesky(matrix.part(first, first, depth, matrix.columns - first))) {
      return false;
    }
    for (int row = first + depth; row < matrix.rows; row += band_rows) {
      const int rows = std::min(band_rows, matrix.rows - row);
      const cpu::Block<double> factor = matrix.part(first, row, depth, matrix.columns - row);
      for (int k = 0; k < depth; ++k) {
        std::copy_n(factor.row(k), rows, corner.row(k));
      }
      cpu::multiply(corner.all().part(0, 0, depth, rows).transposed(), factor,
                    matrix.part(row, row, rows, factor.columns), cpu::Update::subtract);
    }
  }
  return true;
}

/// The last `pose_count` unknowns are the pose's.
std::optional<PoseInformation> invert_for_pose(cpu::Block<double> matrix, int pose_count,
                                               const Vector3& if_all_else_known) {
  const int first = matrix.rows - pose_count;
  const cpu::Block<double> pose = matrix.part(first, first, pose_count, pose_count);
  if (!eliminate_unknowns(matrix, first) || !cpu::factor_cholesky(pose)) {
    return std::nullopt;
  }
  return PoseInformation{if_all_else_known, cpu::invert_factor(pose)};
}

/// Phased about their middles, an ideal link's steering tensors and their derivatives are real. So
/// the span of the gains' derivatives can be projected out once, in real numbers, and the gains
/// put in afterwards.
///
/// The matrix starts as the Gram matrix of these real tensors, in its upper triangle:
///   - each path's steering tensor;
///   - their derivatives by the x of their scatter points, then by y, then by z;
///   - the real parts of the whole tensor's derivatives by the pose, then their imaginary parts.
class GridInformation {
 public:
  GridInformation(const TensorShape& shape, std::span<const Vector5> frequencies,
                  const Eigen::VectorXcd& gains, std::span<const PathJacobian> jacobians)
      : steering_(shape, frequencies),
        count_(steering_.count()),
        padded_(steering_.padded_count()),
        pose_count_(std::max(point_size, moving_shared_count(jacobians))),
        first_pose_((1 + point_size) * count_),
        gains_(count_),
        by_point_(point_size, mode_count * padded_),
        by_pose_(2 * pose_count_, mode_count * padded_),
        matrix_(first_pose_ + 2 * pose_count_, first_pose_ + 2 * pose_count_) {
    for (int p = 0; p < count_; ++p) {
      SCATTERLOC_EXPECT(jacobians[p].own_count <= point_size);
      double to_middle = 0;
      for (int mode = 0; mode < mode_count; ++mode) {
        to_middle += 0.5 * (shape[mode] - 1) * frequencies[p][mode];
      }
      gains_[p] = gains[p] * std::polar(std::sqrt(static_cast<double>(shape.size())), to_middle);
      for (int mode = 0; mode < mode_count; ++mode) {
        const int column = mode * padded_ + p;
        const auto shared = jacobians[p].shared.row(mode).head(pose_count_).transpose();
        by_point_.array().col(column) = jacobians[p].own.row(mode).head<point_size>();
        by_pose_.array().col(column).head(pose_count_) = gains_[p].real() * shared;
        by_pose_.array().col(column).tail(pose_count_) = gains_[p].imag() * shared;
      }
    }
  }

  std::optional<PoseInformation> solve() {
    fill_paths();
    const auto diagonal = matrix_.array().matrix().diagonal();
    const Vector3 if_all_else_known =
        diagonal.segment<3>(first_pose_) + diagonal.segment<3>(first_pose_ + pose_count_);
    matrix_.array().matrix().diagonal() *= 1 + relative_ridge;
    if (!eliminate_unknowns(matrix_.all(), count_)) {
      return std::nullopt;
    }
    put_in_gains();
    const int size = point_size * count_ + pose_count_;
    for (int i = count_; i < count_ + size; ++i) {
      matrix_(i, i) = matrix_(i, i) == 0 ? 1 : matrix_(i, i);  // nothing depends on it
    }
    return invert_for_pose(matrix_.all().part(count_, count_, size, size), pose_count_,
                           if_all_else_known);
  }

 private:
  void fill_paths() {
    const int columns = mode_count * padded_;
    const Table unit_gains = cpu::padded_gains<double>(Eigen::VectorXcd::Ones(count_));
    const Table gram = cpu::gram_of(steering_);
    Table coupling(cpu::coupling_rows, columns);
    Table point_rows(point_size, columns);
    Table pose_rows(by_pose_.rows(), columns);
    const auto frequency_rows = coupling.all().part(0, 0, mode_count, columns);
    for (int p = 0; p < count_; ++p) {
      std::copy(gram.row(p) + p, gram.row(p) + count_, matrix_.row(p) + p);
      cpu::couple_path(steering_, p, unit_gains.all(), coupling.all());
      to_points(coupling.row(mode_count), 0, matrix_.row(p) + count_);
      to_pose(coupling.row(mode_count), matrix_.row(p) + first_pose_);
      cpu::multiply(of_path(by_point_, p), frequency_rows, point_rows.all());
      for (int axis = 0; axis < point_size; ++axis) {
        to_points(point_rows.row(axis), axis, matrix_.row((1 + axis) * count_ + p) + count_);
      }
      cpu::multiply(of_path(by_pose_, p), frequency_rows, pose_rows.all(), cpu::Update::add);
    }
    Eigen::ArrayXd column(point_size * count_);
    for (int k = 0; k < pose_rows.rows(); ++k) {
      to_points(pose_rows.row(k), 0, column.data());
      matrix_.array().col(first_pose_ + k).segment(count_, column.size()) = column;
      to_pose(pose_rows.row(k), matrix_.row(first_pose_ + k) + first_pose_);
    }
  }

  /// Parameter by mode.
  cpu::Block<const double> of_path(const Table& slopes, int p) const {
    return {slopes.row(0) + p, slopes.rows(), mode_count, slopes.all().row_stride, padded_};
  }

  /// The chain rule, for a row over the frequencies of all paths.
  void to_points(const double* row, int first_axis, double* entries) const {
    for (int axis = first_axis; axis < point_size; ++axis) {
      cpu::column_dots({row, mode_count, count_, padded_},
                       {by_point_.row(axis), mode_count, count_, padded_}, entries + axis * count_);
    }
  }

  void to_pose(const double* row, double* entries) const {
    Eigen::Map<Eigen::VectorXd>(entries, by_pose_.rows()).noalias() =
        by_pose_.array().matrix() * Eigen::Map<const Eigen::VectorXd>(row, by_pose_.columns());
  }

  /// Each entry becomes the real part of an inner product of two complex derivatives.
  void put_in_gains() {
    const Eigen::ArrayXd re = gains_.real().replicate(point_size, 1);
    const Eigen::ArrayXd im = gains_.imag().replicate(point_size, 1);
    for (int i = 0; i < re.size(); ++i) {
      const auto later = re.size() - i;
      Eigen::Map<Eigen::ArrayXd> row(matrix_.row(count_ + i) + count_ + i, later + 2 * pose_count_);
      row.head(later) *= re[i] * re.tail(later) + im[i] * im.tail(later);
      auto by_pose = row.segment(later, pose_count_);
      by_pose = re[i] * by_pose + im[i] * row.tail(pose_count_);
    }
    matrix_.array().block(first_pose_, first_pose_, pose_count_, pose_count_) +=
        matrix_.array().bottomRightCorner(pose_count_, pose_count_);
  }

  cpu::Steering steering_;
  int count_, padded_, pose_count_, first_pose_;
  Eigen::VectorXcd gains_;    // of the unit steering tensors
  Table by_point_, by_pose_;  // parameter by (mode, path): the frequencies' derivatives
  Table matrix_;
};

}  // namespace

std::optional<PoseInformation> port_information(const LinkSetup& link,
                                                std::span<const Vector5> frequencies,
                                                const Eigen::VectorXcd& gains,
                                                std::span<const PathJacobian> jacobians) {
  const PortPaths paths(responses_of(link), frequencies);
  Eigen::VectorXcd unit_gains(paths.count());
  for (int p = 0; p < paths.count(); ++p) {
    unit_gains[p] = paths.norm(p) * gains[p];
  }
  NormalEquations<double> equations(jacobians, 0);
  paths.add_to(equations, jacobians, unit_gains, paths.form_grams<double>());
  const Vector3 if_all_else_known =
      equations.matrix.array().matrix().diagonal().segment<3>(equations.shared());
  equations.add_ridge_from(0);
  // The elimination works on whole blocks, so it reads below the diagonal.
  for (int row = 0; row < equations.matrix.rows(); ++row) {
    std::fill_n(equations.matrix.row(row), row, 0.0);
  }
  return invert_for_pose(equations.matrix.all(), pose_size, if_all_else_known);
}

std::optional<PoseInformation> grid_information(const TensorShape& shape,
                                                std::span<const Vector5> frequencies,
                                                const Eigen::VectorXcd& gains,
                                                std::span<const PathJacobian> jacobians) {
  SCATTERLOC_EXPECT(gains.size() == std::ssize(frequencies) &&
                    gains.size() == std::ssize(jacobians));
  return GridInformation(shape, frequencies, gains, jacobians).solve();
}

}  // namespace scatterloc
