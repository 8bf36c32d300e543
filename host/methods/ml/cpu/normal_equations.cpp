#include "host/methods/ml/cpu/normal_equations.hpp"

#include <algorithm>

#include "host/position/tolerances.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/cpu/fit/chain_rule.hpp"

namespace scatterloc {
namespace {

/// Carries one path's coupling with all paths' frequencies (see couple_path) into the model's
/// parameters.
class ChainRule {
 public:
  using SharedColumns = Eigen::Matrix<double, cpu::coupling_rows, pose_size>;

  ChainRule(std::span<const PathJacobian> jacobians, int padded_count)
      : shared_count_(moving_shared_count(jacobians)),
        own_(mode_count, mode_count * padded_count),
        shared_(shared_count_, mode_count * padded_count),
        chained_(Table::unset(cpu::coupling_rows, mode_count * padded_count)),
        used_slots_(padded_count / cpu::path_lanes) {
    std::array<bool, mode_count> moves{};
    for (int q = 0; q < std::ssize(jacobians); ++q) {
      const auto& [count, own, shared] = jacobians[q];
      used_slots_[q / cpu::path_lanes] = std::max(used_slots_[q / cpu::path_lanes], count);
      for (int slot = 0; slot < count; ++slot) {
        places_.push_back(slot * padded_count + q);
      }
      for (int r = 0; r < mode_count; ++r) {
        own_.array().col(r * padded_count + q) = own.row(r);
        shared_.array().col(r * padded_count + q) = shared.row(r).head(shared_count_);
        moves[r] = moves[r] || !shared.row(r).isZero(0);
      }
    }
    first_shared_ = static_cast<int>(std::ranges::find(moves, true) - moves.begin()) * padded_count;
  }

  /// Prepares write_own for the two rows of this path's gain, and for its parameters' after them.
  void chain_own(const Table& coupling, int path, int own_count) {
    cpu::chain_own(coupling.all(), {own_.all(), used_slots_.data()}, path, own_count,
                   chained_.all());
  }

  /// Writes one row's entries for the own parameters of all paths, from number `first` on.
  void write_own(int row, int first, double* entries) const {
    const double* chained = chained_.row(row);
    const int* places = places_.data();
#pragma GCC unroll 4
    for (int i = first; i < std::ssize(places_); ++i) {
      entries[i] = chained[places[i]];
    }
  }

  SharedColumns to_shared(const Table& coupling) const {
    SharedColumns columns = SharedColumns::Zero();
    for (int slot = 0; slot < shared_count_; ++slot) {
      cpu::chain_shared(coupling.all(), shared_.row(slot), first_shared_, shared_.columns(),
                        columns.col(slot).data());
    }
    return columns;
  }

 private:
  int shared_count_;
  int first_shared_ = 0;  // the columns of shared_ before it are zero
  Table own_, shared_, chained_;
  std::vector<int> used_slots_;
  std::vector<int> places_;  // of each own parameter, in a row of chained_
};

template <typename Terms>
void add_block(Table& matrix, int row, int column, int rows, int columns, const Terms& terms) {
  matrix.array().block(row, column, rows, columns) += terms.topLeftCorner(rows, columns).array();
}

}  // namespace

NormalEquations::NormalEquations(std::span<const PathJacobian> jacobians, int element_error_count)
    : first{2 * static_cast<int>(jacobians.size())} {
  for (const PathJacobian& jacobian : jacobians) {
    first.push_back(first.back() + jacobian.own_count);
  }
  const int size = first_element_error() + element_error_count;
  matrix = Table::unset(size, size);  // add_couplings writes what is not cleared here
  matrix.array().topLeftCorner(first[0], first[0]) = 0;
  matrix.array().rightCols(size - shared()) = 0;
  descent.setZero(size);
}

void NormalEquations::add_couplings(std::span<const PathJacobian> jacobians,
                                    const Coupler& couple) {
  const auto count = static_cast<int>(jacobians.size());
  const int padded = cpu::padded_paths(count);
  ChainRule chain(jacobians, padded);
  Table coupling = Table::unset(cpu::coupling_rows, mode_count * padded);
  PoseMatrix shared_block = PoseMatrix::Zero();
  const auto shared_part = [&](int row) { return PoseVector::Map(matrix.row(row) + shared()); };
  for (int p = 0; p < count; ++p) {
    const PathJacobian& jacobian = jacobians[p];
    couple(p, coupling.all());
    chain.chain_own(coupling, p, jacobian.own_count);
    const ChainRule::SharedColumns columns = chain.to_shared(coupling);
    const ByPose by_frequency = columns.topRows<mode_count>();
    for (int part = 0; part < cpu::gain_rows; ++part) {
      chain.write_own(part, 0, matrix.row(part * count + p) + first[0]);
      shared_part(part * count + p) = columns.row(mode_count + part);
    }
    for (int slot = 0; slot < jacobian.own_count; ++slot) {
      const int row = first[p] + slot;
      chain.write_own(cpu::gain_rows + slot, first[p] - first[0], matrix.row(row) + first[0]);
      shared_part(row) = by_frequency.transpose().lazyProduct(jacobian.own.col(slot));
    }
    shared_block += jacobian.shared.transpose().lazyProduct(by_frequency);
  }
  matrix.array().block<pose_size, pose_size>(shared(), shared()) = shared_block;
}

void NormalEquations::add_pulls(std::span<const PathJacobian> jacobians,
                                const Eigen::MatrixXd& pulls) {
  SCATTERLOC_EXPECT(pulls.rows() == std::ssize(jacobians));
  for (int p = 0; p < pulls.rows(); ++p) {
    const PathJacobian& jacobian = jacobians[p];
    const Vector5 pull = pulls.row(p);
    const Vector5 own_pull = jacobian.own.transpose() * pull;
    descent.segment(first[p], jacobian.own_count) = own_pull.head(jacobian.own_count);
    descent.segment<pose_size>(shared()) += jacobian.shared.transpose() * pull;
  }
}

void NormalEquations::damp(std::span<const PathJacobian> jacobians,
                           std::span<const PathDamping> dampings, const SharedPrior& prior) {
  SCATTERLOC_EXPECT(dampings.size() == jacobians.size());
  for (std::size_t p = 0; p < jacobians.size(); ++p) {
    const auto& [count, own, by_shared] = jacobians[p];
    const auto& [weights, hold, follows_receiver] = dampings[p];
    const Matrix5 weighted = own.transpose() * weights.asDiagonal();
    Matrix5 own_block = weighted * own;
    ByPose mixed_block = weighted * by_shared;
    PoseMatrix shared_block = by_shared.transpose() * weights.asDiagonal() * by_shared;
    own_block.diagonal().head<3>().array() += hold;
    if (follows_receiver) {
      mixed_block.diagonal().head<3>().array() -= hold;
      shared_block.diagonal().head<3>().array() += hold;
    }
    add_block(matrix, first[p], first[p], count, count, own_block);
    add_block(matrix, first[p], shared(), count, pose_size, mixed_block);
    add_block(matrix, shared(), shared(), pose_size, pose_size, shared_block);
  }
  add_block(matrix, shared(), shared(), pose_size, pose_size,
            PoseMatrix(prior.curvature.asDiagonal()));
  descent.segment<pose_size>(shared()) += prior.pull;
  add_ridge_from(shared());
}

void NormalEquations::add_ridge_from(int parameter) {
  for (int i = parameter; i < matrix.rows(); ++i) {
    matrix(i, i) = matrix(i, i) > 0 ? matrix(i, i) * (1 + relative_ridge) : 1;
  }
}

}  // namespace scatterloc
