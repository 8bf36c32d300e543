#include "host/estimate/path_fit.hpp"

#include <algorithm>
#include <limits>

#include "kernels/cpu/path_coupling.hpp"
#include "kernels/cpu/real_cholesky.hpp"

namespace scatterloc {
namespace {

/// Keeps the Gram matrix of coincident paths positive definite in spite of rounding.
constexpr double least_ridge = 1e-12;

/// Carries rows over all paths' frequencies (see couple_path) into the model's parameters.
class ChainRule {
 public:
  ChainRule(std::span<const PathJacobian> jacobians, int padded_count)
      : jacobians_(jacobians),
        padded_(padded_count),
        own_(mode_count, mode_count * padded_count),
        shared_(mode_count, mode_count * padded_count),
        chained_(mode_count, padded_count) {
    for (std::size_t q = 0; q < jacobians.size(); ++q) {
      most_own_ = std::max(most_own_, jacobians[q].own_count);
      for (int r = 0; r < mode_count; ++r) {
        const auto column = static_cast<Eigen::Index>(r * padded_ + q);
        own_.array().col(column) = jacobians[q].own.row(r);
        shared_.array().col(column) = jacobians[q].shared.row(r);
      }
    }
  }

  /// Writes the entries for the own parameters of path `first` and all later ones, in order.
  void to_own(const double* row, int first, double* entries) {
    const int start = first / 8 * 8;
    for (int slot = 0; slot < most_own_; ++slot) {
      cpu::column_dots(by_mode(row, start), by_mode(own_.row(slot), start),
                       chained_.row(slot) + start);
    }
    const cpu::Block<double> chained = chained_.all();
    for (std::size_t q = first; q < jacobians_.size(); ++q) {
      for (int slot = 0; slot < jacobians_[q].own_count; ++slot) {
        *entries++ = chained.row(slot)[q];
      }
    }
  }

  void to_shared(const double* row, double* entries) {
    for (int slot = 0; slot < mode_count; ++slot) {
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
  int most_own_ = 0;
  Table own_, shared_, chained_;
};

/// The first `columns` columns of `matrix`, transposed.
cpu::Block<const double> transposed(const Matrix5& matrix, int columns) {
  return {matrix.data(), columns, mode_count, mode_count};
}

NormalEquations empty_equations(std::span<const PathJacobian> jacobians, int spare) {
  std::vector<int> first{2 * static_cast<int>(jacobians.size())};
  for (const PathJacobian& jacobian : jacobians) {
    first.push_back(first.back() + jacobian.own_count);
  }
  const int size = first.back() + mode_count + spare;
  return {Table(size, size), Eigen::VectorXd::Zero(size), std::move(first)};
}

}  // namespace

PathFit::PathFit(const RealTensor& tensor, std::span<const Vector5> frequencies,
                 const Eigen::VectorXd& ridges, Precision precision)
    : tensor_(&tensor),
      precision_(precision),
      steering_(tensor.shape(), frequencies),
      projections_(project(tensor, steering_, precision)),
      gram_(steering_.count, steering_.padded_count()) {
  gram_.array() = 1;
  for (int mode = 0; mode < mode_count; ++mode) {
    overlaps_[mode] = inner_products(steering_.value[mode], steering_.count, steering_.value[mode]);
    gram_.array() *= overlaps_[mode].array();
  }
  set_ridges(ridges);
}

void PathFit::set_ridges(const Eigen::VectorXd& ridges) {
  const int count = steering_.count;
  ridges_ = ridges.cwiseMax(least_ridge);
  factor_ = Table(count, count);
  factor_.array() = gram_.array().leftCols(count);
  factor_.array().matrix().diagonal() += ridges_;
  gains_.setZero(count);
  if (!cpu::factor_cholesky(factor_.all())) {  // only frequencies that are not finite do this
    cost_ = std::numeric_limits<double>::infinity();
    return;
  }
  gains_.real() = cpu::solve_cholesky(factor_.all(), projections_.value.real());
  gains_.imag() = cpu::solve_cholesky(factor_.all(), projections_.value.imag());
  cost_ = tensor_->energy() - gains_.dot(projections_.value).real();
}

double PathFit::residual_energy() const {
  return std::max(0.0, cost_ - ridges_.dot(gains_.cwiseAbs2()));
}

std::vector<bool> PathFit::dispensable(const Eigen::VectorXd& price) const {
  const int count = steering_.count;
  const Table root = cpu::invert_factor(factor_.all());
  Table inverse = inner_products(root, count, root);
  Eigen::VectorXcd gains = gains_;
  std::vector<bool> dropped(count);
  while (true) {
    int weakest = -1;
    double least_worth = 1;
    for (int p = 0; p < count; ++p) {
      const double worth = dropped[p] ? 1 : std::norm(gains[p]) / (inverse(p, p) * price[p]);
      if (worth < least_worth) {
        weakest = p;
        least_worth = worth;
      }
    }
    if (weakest < 0) {
      return dropped;
    }
    dropped[weakest] = true;
    const Eigen::VectorXd column = inverse.array().row(weakest);
    gains -= (gains[weakest] / column[weakest]) * column;
    for (int p = 0; p < count; ++p) {
      inverse.array().row(p) -= column[p] / column[weakest] * column.transpose().array();
    }
  }
}

void PathFit::complete_derivatives() {
  if (has_derivatives_) {
    return;
  }
  add_receiver_slopes(*tensor_, steering_, precision_, projections_);
  for (int mode = 0; mode < mode_count; ++mode) {
    const Table& slope = steering_.slope[mode];
    slopes_[mode] = inner_products(slope, steering_.count, steering_.value[mode]);
    curvatures_[mode] = inner_products(slope, steering_.count, slope);
  }
  has_derivatives_ = true;
}

NormalEquations PathFit::linearize(std::span<const PathJacobian> jacobians, int spare) {
  complete_derivatives();
  const int count = steering_.count;
  const int padded = steering_.padded_count();
  NormalEquations equations = empty_equations(jacobians, spare);
  auto& [matrix, descent, first] = equations;
  const int shared = first.back();

  Table gains(2, padded);
  gains.array().row(0).head(count) = gains_.real();
  gains.array().row(1).head(count) = gains_.imag();
  ChainRule chain(jacobians, padded);
  Table coupling(cpu::coupling_rows, mode_count * padded);
  Table own_rows(mode_count, mode_count * padded);
  Table shared_rows(mode_count, mode_count * padded);
  const auto frequency_rows = coupling.all().part(0, 0, mode_count, coupling.columns());
  const bool any_shared =
      std::ranges::any_of(jacobians, [](const PathJacobian& j) { return !j.shared.isZero(0); });

  for (int p = 0; p < count; ++p) {
    cpu::OverlapRows overlaps{.count = padded, .gains_re = gains.row(0), .gains_im = gains.row(1)};
    for (int mode = 0; mode < mode_count; ++mode) {
      overlaps.value[mode] = overlaps_[mode].row(p);
      overlaps.slope[mode] = slopes_[mode].row(p);
      overlaps.curvature[mode] = curvatures_[mode].row(p);
    }
    cpu::couple_path(overlaps, gains_[p], coupling.all());

    for (int part = 0; part < 2; ++part) {
      double* row = matrix.row(part * count + p);
      std::copy_n(gram_.row(p), count, row + part * count);
      row[part * count + p] += ridges_[p];
      chain.to_own(coupling.row(mode_count + part), 0, row + first[0]);
      if (any_shared) {
        chain.to_shared(coupling.row(mode_count + part), row + shared);
      }
    }

    const PathJacobian& jacobian = jacobians[p];
    cpu::multiply(transposed(jacobian.own, jacobian.own_count), frequency_rows,
                  own_rows.all().part(0, 0, jacobian.own_count, own_rows.columns()));
    for (int slot = 0; slot < jacobian.own_count; ++slot) {
      chain.to_own(own_rows.row(slot), p, matrix.row(first[p] + slot) + first[p]);
    }
    if (any_shared) {
      cpu::multiply(transposed(jacobian.shared, mode_count), frequency_rows, shared_rows.all(),
                    cpu::Update::add);
    }

    // A gain row, summed over the paths, is minus the model's own share of the projection's slope.
    Vector5 pull;
    for (int mode = 0; mode < mode_count; ++mode) {
      const auto sum = [&](int part) {
        return coupling.array().row(mode_count + part).segment(mode * padded, padded).sum();
      };
      const auto residual = projections_.slope(p, mode) + std::complex<double>(sum(0), sum(1));
      pull[mode] = (std::conj(gains_[p]) * residual).real();
    }
    const Vector5 own_pull = jacobian.own.transpose() * pull;
    descent.segment(first[p], jacobian.own_count) = own_pull.head(jacobian.own_count);
    descent.segment<mode_count>(shared) += jacobian.shared.transpose() * pull;
  }

  Eigen::ArrayXd column(shared - first[0]);
  for (int slot = 0; slot < mode_count; ++slot) {
    chain.to_own(shared_rows.row(slot), 0, column.data());
    matrix.array().col(shared + slot).segment(first[0], column.size()) = column;
    chain.to_shared(shared_rows.row(slot), matrix.row(shared + slot) + shared);
  }
  return equations;
}

}  // namespace scatterloc
