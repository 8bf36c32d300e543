#include "host/methods/ml/cpu/normal_equations.hpp"

#include <algorithm>

#include "host/position/tolerances.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/cpu/path_coupling.hpp"

namespace scatterloc {
namespace {

/// Carries rows over all paths' frequencies (see couple_path) into the model's parameters.
class ChainRule {
 public:
  ChainRule(std::span<const PathJacobian> jacobians, int padded_count)
      : jacobians_(jacobians),
        padded_(padded_count),
        shared_count_(moving_shared_count(jacobians)),
        own_(mode_count, mode_count * padded_count),
        shared_(pose_size, mode_count * padded_count),
        chained_(std::max(mode_count, pose_size), padded_count) {
    for (std::size_t q = 0; q < jacobians.size(); ++q) {
      most_own_ = std::max(most_own_, jacobians[q].own_count);
      for (int r = 0; r < mode_count; ++r) {
        const auto column = static_cast<Eigen::Index>(r * padded_ + q);
        own_.array().col(column) = jacobians[q].own.row(r);
        shared_.array().col(column) = jacobians[q].shared.row(r);
      }
    }
  }

  int shared_count() const { return shared_count_; }

  /// Writes the entries for the own parameters of path `first` and all later ones, in order.
  void to_own(const double* row, int first, double* entries) {
    const int start = first / cpu::path_lanes * cpu::path_lanes;
    for (int slot = 0; slot < most_own_; ++slot) {
      cpu::column_dots(by_mode(row, start), by_mode(own_.row(slot), start),
                       chained_.row(slot) + start);
    }
    const cpu::Block<double> chained = chained_.all();
    for (std::size_t q = first; q < jacobians_.size(); ++q) {
      const int count = jacobians_[q].own_count;
      if (count == 3) {  // the usual case, unrolled
        entries[0] = chained.row(0)[q];
        entries[1] = chained.row(1)[q];
        entries[2] = chained.row(2)[q];
      } else {
        for (int slot = 0; slot < count; ++slot) {
          entries[slot] = chained.row(slot)[q];
        }
      }
      entries += count;
    }
  }

  void to_shared(const double* row, double* entries) {
    for (int slot = 0; slot < shared_count_; ++slot) {
      cpu::column_dots(by_mode(row, 0), by_mode(shared_.row(slot), 0), chained_.row(slot));
      entries[slot] = chained_.array().row(slot).sum();
    }
  }

 private:
  cpu::Block<const double> by_mode(const double* row, int start) const {
    return {row + start, mode_count, padded_ - start, padded_};
  }

  std::span<const PathJacobian> jacobians_;
  int padded_;
  int shared_count_;
  int most_own_ = 0;
  Table own_, shared_, chained_;
};

/// The first `columns` columns of `matrix`, transposed.
template <int Columns>
cpu::Block<const double> transposed(const Eigen::Matrix<double, mode_count, Columns>& matrix,
                                    int columns) {
  return {matrix.data(), columns, mode_count, mode_count};
}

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
  matrix = Table(size, size);
  descent.setZero(size);
}

void NormalEquations::add_couplings(std::span<const PathJacobian> jacobians,
                                    const Coupler& couple) {
  const auto count = static_cast<int>(jacobians.size());
  const int padded = cpu::padded_paths(count);
  ChainRule chain(jacobians, padded);
  Table coupling(cpu::coupling_rows, mode_count * padded);
  Table own_rows(mode_count, mode_count * padded);
  Table shared_rows(chain.shared_count(), mode_count * padded);
  const auto frequency_rows = coupling.all().part(0, 0, mode_count, coupling.columns());

  for (int p = 0; p < count; ++p) {
    couple(p, coupling.all());
    for (int part = 0; part < 2; ++part) {
      double* row = matrix.row(part * count + p);
      chain.to_own(coupling.row(mode_count + part), 0, row + first[0]);
      chain.to_shared(coupling.row(mode_count + part), row + shared());
    }

    const PathJacobian& jacobian = jacobians[p];
    cpu::multiply(transposed(jacobian.own, jacobian.own_count), frequency_rows,
                  own_rows.all().part(0, 0, jacobian.own_count, own_rows.columns()));
    for (int slot = 0; slot < jacobian.own_count; ++slot) {
      chain.to_own(own_rows.row(slot), p, matrix.row(first[p] + slot) + first[p]);
    }
    cpu::multiply(transposed(jacobian.shared, chain.shared_count()), frequency_rows,
                  shared_rows.all(), cpu::Update::add);
  }

  Eigen::ArrayXd column(shared() - first[0]);
  for (int slot = 0; slot < chain.shared_count(); ++slot) {
    chain.to_own(shared_rows.row(slot), 0, column.data());
    matrix.array().col(shared() + slot).segment(first[0], column.size()) = column;
    chain.to_shared(shared_rows.row(slot), matrix.row(shared() + slot) + shared());
  }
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
