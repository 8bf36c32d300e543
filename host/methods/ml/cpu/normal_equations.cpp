#include "host/methods/ml/cpu/normal_equations.hpp"

#include <algorithm>
#include <type_traits>

#include "host/position/tolerances.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/cpu/fit/chain_rule.hpp"
#include "kernels/cpu/fit/real_cholesky.hpp"

namespace scatterloc {
namespace {

/// Correlation with the other parameters multiplies a variance by a factor, which is largest for
/// the gains of close paths. In float, all variances err by up to about 1e-6 times the largest.
constexpr double largest_float_inflation = 1e4;

/// Carries one path's coupling with all paths' frequencies (see couple_path) into the model's
/// parameters.
template <typename T>
class ChainRule {
 public:
  using Rows = cpu::RealMatrix<T>;

  ChainRule(std::span<const PathJacobian> jacobians, int padded_count)
      : shared_count_(moving_shared_count(jacobians)),
        own_(mode_count, mode_count * padded_count),
        shared_(shared_count_, mode_count * padded_count),
        chained_(Rows::unset(cpu::coupling_rows, mode_count * padded_count)),
        used_slots_(padded_count / cpu::path_lanes) {
    std::array<bool, mode_count> moves{};
    for (int q = 0; q < std::ssize(jacobians); ++q) {
      const auto& [count, own, shared] = jacobians[q];
      used_slots_[q / cpu::path_lanes] = std::max(used_slots_[q / cpu::path_lanes], count);
      for (int slot = 0; slot < count; ++slot) {
        places_.push_back(slot * padded_count + q);
      }
      for (int r = 0; r < mode_count; ++r) {
        for (int slot = 0; slot < count; ++slot) {
          own_(slot, r * padded_count + q) = static_cast<T>(own(r, slot));
        }
        for (int slot = 0; slot < shared_count_; ++slot) {
          shared_(slot, r * padded_count + q) = static_cast<T>(shared(r, slot));
          moves[r] = moves[r] || shared(r, slot) != 0;
        }
      }
    }
    first_shared_ = static_cast<int>(std::ranges::find(moves, true) - moves.begin()) * padded_count;
  }

  int shared_count() const { return shared_count_; }

  /// Prepares write_own for the two rows of this path's gain, and for its parameters' after them.
  void chain_own(const Rows& coupling, int path, int own_count) {
    cpu::chain_own(coupling.all(), cpu::OwnSlopes<T>{own_.all(), used_slots_.data()}, path,
                   own_count, chained_.all());
  }

  /// Writes one row's entries for the own parameters of all paths, from number `first` on.
  void write_own(int row, int first, T* entries) const {
    const T* chained = chained_.row(row);
    const int* places = places_.data();
    const auto end = static_cast<int>(places_.size());
#pragma GCC unroll 4
    for (int i = first; i < end; ++i) {
      entries[i] = chained[places[i]];
    }
  }

  /// The coupling's rows against one shared parameter.
  Eigen::Vector<double, cpu::coupling_rows> to_shared(const Rows& coupling, int slot) const {
    Eigen::Vector<double, cpu::coupling_rows> column;
    cpu::chain_shared(coupling.all(), shared_.row(slot), first_shared_, column.data());
    return column;
  }

 private:
  int shared_count_;
  int first_shared_ = 0;  // the columns of shared_ before it are zero
  Rows own_, shared_, chained_;
  std::vector<int> used_slots_;
  std::vector<int> places_;  // of each own parameter, in a row of chained_
};

template <typename T, typename Terms>
void add_block(cpu::Block<T> block, const Terms& terms) {
  for (int row = 0; row < block.rows; ++row) {
    for (int column = 0; column < block.columns; ++column) {
      block.row(row)[column] += static_cast<T>(terms(row, column));
    }
  }
}

}  // namespace

template <typename T>
NormalEquations<T>::NormalEquations(std::span<const PathJacobian> jacobians,
                                    int element_error_count)
    : first{2 * static_cast<int>(jacobians.size())} {
  for (const PathJacobian& jacobian : jacobians) {
    first.push_back(first.back() + jacobian.own_count);
  }
  const int size = first_element_error() + element_error_count;
  matrix = cpu::linear_system<T>(size, 1);  // add_couplings writes what is not cleared here
  for (int row = 0; row < size; ++row) {
    std::fill(matrix.row(row) + std::min(row, first[0]), matrix.row(row) + first[0], T{0});
    std::fill(matrix.row(row) + shared(), matrix.row(row) + size, T{0});
  }
  descent.setZero(size);
}

template <typename T>
void NormalEquations<T>::add_couplings(std::span<const PathJacobian> jacobians,
                                       const Coupler& couple) {
  const auto count = static_cast<int>(jacobians.size());
  const int padded = cpu::padded_paths(count);
  ChainRule<T> chain(jacobians, padded);
  auto coupling = cpu::RealMatrix<T>::unset(cpu::coupling_rows, mode_count * padded);
  const int moving = chain.shared_count();
  PoseMatrix shared_block = PoseMatrix::Zero();
  for (int p = 0; p < count; ++p) {
    const PathJacobian& jacobian = jacobians[p];
    couple(p, coupling.all());
    chain.chain_own(coupling, p, jacobian.own_count);
    for (int part = 0; part < cpu::gain_rows; ++part) {
      chain.write_own(part, 0, matrix.row(part * count + p) + first[0]);
    }
    for (int slot = 0; slot < jacobian.own_count; ++slot) {
      chain.write_own(cpu::gain_rows + slot, first[p] - first[0],
                      matrix.row(first[p] + slot) + first[0]);
    }
    for (int k = 0; k < moving; ++k) {
      const Eigen::Vector<double, cpu::coupling_rows> column = chain.to_shared(coupling, k);
      const Vector5 by_frequency = column.head<mode_count>();
      for (int part = 0; part < cpu::gain_rows; ++part) {
        matrix(part * count + p, shared() + k) = static_cast<T>(column[mode_count + part]);
      }
      for (int slot = 0; slot < jacobian.own_count; ++slot) {
        matrix(first[p] + slot, shared() + k) =
            static_cast<T>(by_frequency.dot(jacobian.own.col(slot)));
      }
      for (int i = 0; i <= k; ++i) {
        shared_block(i, k) += by_frequency.dot(jacobian.shared.col(i));
      }
    }
  }
  add_block(matrix.all().part(shared(), shared(), moving, moving), shared_block);
}

template <typename T>
void NormalEquations<T>::add_descent(std::span<const PathJacobian> jacobians,
                                     const Eigen::VectorXcd& gains,
                                     const Eigen::MatrixXcd& projections) {
  SCATTERLOC_EXPECT(gains.size() == std::ssize(jacobians));
  const Eigen::MatrixXd pulls = pulls_of(gains, projections);
  const int geometry = first_element_error() - first[0];
  auto parts = cpu::RealMatrix<T>::unset(1, first[0]);
  for (int p = 0; p < pulls.rows(); ++p) {
    const PathJacobian& jacobian = jacobians[p];
    const Vector5 pull = pulls.row(p);
    for (int slot = 0; slot < jacobian.own_count; ++slot) {
      descent[first[p] + slot] = jacobian.own.col(slot).dot(pull);
    }
    descent.segment<pose_size>(shared()) += jacobian.shared.transpose() * pull;
    parts(0, p) = static_cast<T>(gains[p].real());
    parts(0, first[0] / 2 + p) = static_cast<T>(gains[p].imag());
  }
  auto explained = cpu::RealMatrix<T>::unset(1, geometry);
  cpu::multiply(parts.all(), matrix.all().part(0, first[0], first[0], geometry), explained.all());
  descent.segment(first[0], geometry) -=
      Eigen::VectorX<T>::Map(explained.row(0), geometry).template cast<double>();
}

template <typename T>
void NormalEquations<T>::damp(std::span<const PathJacobian> jacobians,
                              std::span<const PathDamping> dampings, const SharedPrior& prior) {
  SCATTERLOC_EXPECT(dampings.size() == jacobians.size());
  const int moving = moving_shared_count(jacobians);
  PoseMatrix shared_block = prior.curvature.asDiagonal();
  for (std::size_t p = 0; p < jacobians.size(); ++p) {
    const auto& [count, own, by_shared] = jacobians[p];
    const auto& [weights, hold, follows_receiver] = dampings[p];
    const double shared_hold = follows_receiver ? hold : 0;
    for (int i = 0; i < count; ++i) {
      const Vector5 weighted = weights.cwiseProduct(own.col(i));
      T* row = matrix.row(first[p] + i);
      for (int j = i; j < count; ++j) {
        row[first[p] + j] += static_cast<T>(weighted.dot(own.col(j)));
      }
      for (int k = 0; k < moving; ++k) {
        row[shared() + k] += static_cast<T>(weighted.dot(by_shared.col(k)));
      }
      if (i < 3) {
        row[first[p] + i] += static_cast<T>(hold);
        row[shared() + i] -= static_cast<T>(shared_hold);
      }
    }
    for (int i = 0; i < moving; ++i) {
      const Vector5 weighted = weights.cwiseProduct(by_shared.col(i));
      for (int k = i; k < moving; ++k) {
        shared_block(i, k) += weighted.dot(by_shared.col(k));
      }
    }
    shared_block.diagonal().head<3>().array() += shared_hold;
  }
  add_block(matrix.all().part(shared(), shared(), pose_size, pose_size), shared_block);
  descent.segment<pose_size>(shared()) += prior.pull;
  add_ridge_from(shared());
}

template <typename T>
void NormalEquations<T>::add_ridge_from(int parameter) {
  for (int i = parameter; i < matrix.rows(); ++i) {
    matrix(i, i) = matrix(i, i) > 0 ? static_cast<T>(matrix(i, i) * (1 + relative_ridge)) : 1;
  }
}

template <typename T>
std::optional<FitStep> NormalEquations<T>::solve(std::span<const PathJacobian> jacobians) {
  const int size = matrix.rows();
  for (int row = first[0]; row < size; ++row) {
    matrix(row, size) = static_cast<T>(descent[row]);
  }
  if (!cpu::factor_cholesky(matrix.all())) {
    return std::nullopt;
  }
  const int moved = size - first[0];  // the gains are solved anew after the step
  const Eigen::VectorXd step =
      cpu::solution_of(matrix.all().part(first[0], first[0], moved, moved + 1));
  return unpack_step(jacobians, std::span(step.data(), moved), step.dot(descent.tail(moved)));
}

template <typename T>
std::optional<FitCovariances> NormalEquations<T>::invert(std::span<const PathJacobian> jacobians,
                                                         double noise) {
  const Eigen::ArrayX<T> curvatures = matrix.array().matrix().diagonal();
  std::optional<FitStep> step = solve(jacobians);
  if (!step) {
    return std::nullopt;
  }
  // The inverse is root^T root. Only the check of floats needs its part for the gains.
  constexpr bool is_checked = std::is_same_v<T, float>;
  const int skipped = is_checked ? 0 : first[0];
  const int size = matrix.rows() - skipped;
  const cpu::RealMatrix<T> root =
      cpu::invert_factor(matrix.all().part(skipped, skipped, size, size));
  if constexpr (is_checked) {
    Eigen::ArrayX<T> variances = Eigen::ArrayX<T>::Zero(size);
    for (int row = 0; row < size; ++row) {
      variances.head(row + 1) += Eigen::ArrayX<T>::Map(root.row(row), row + 1).square();
    }
    if (!(curvatures * variances < static_cast<T>(largest_float_inflation)).all()) {
      return std::nullopt;
    }
  }
  const auto block = [&]<int Order>(int parameter, int count) {
    const int at = parameter - skipped;
    const cpu::Block<const T> columns = root.all().part(at, at, size - at, count);
    Eigen::Matrix<T, Order, Order> product = Eigen::Matrix<T, Order, Order>::Zero();
    cpu::multiply(columns.transposed(), columns,
                  cpu::Block<T>{product.data(), count, count, Order});
    return Eigen::Matrix<double, Order, Order>(noise / 2 * product.template cast<double>());
  };
  FitCovariances result{.step = *std::move(step),
                        .shared = block.template operator()<pose_size>(shared(), pose_size)};
  for (std::size_t p = 0; p < jacobians.size(); ++p) {
    result.own.push_back(block.template operator()<mode_count>(first[p], jacobians[p].own_count));
  }
  return result;
}

template struct NormalEquations<float>;
template struct NormalEquations<double>;

Eigen::MatrixXd pulls_of(const Eigen::VectorXcd& gains, const Eigen::MatrixXcd& projections) {
  SCATTERLOC_EXPECT(projections.rows() == gains.size() && projections.cols() == basis_count);
  return (gains.conjugate().asDiagonal() * projections.rightCols(mode_count)).real();
}

}  // namespace scatterloc
