#pragma once

#include "kernels/cuda/fit/cholesky.hpp"
#include "kernels/cuda/fit/responses.hpp"

// The Gauss-Newton matrix J^T F J of a model. F is the matrix for free paths, and J is the chain
// rule from the model's parameters. F itself is never stored.
namespace scatterloc::gpu {

/// A free path has its gain's real and imaginary part, and five frequencies.
inline constexpr int free_parameters = 2 + mode_count;

/// The model's parameters are the gains' real parts, their imaginary parts, each path's own, the
/// shared ones, and the element errors.
template <typename Real>
struct Linearization {
  PathTables<Real> paths;
  BasicComplex<Real>* gains;
  fit::PathTerms<Real>* terms;
  const double* ridges;
  const int* first;  // of each path's own parameters, and then of the shared ones
  int moving_shared;
  const double* common_curvatures;
  const double* common_pulls;
  double relative_ridge;

  /// For each response, the inner products of all its columns, (form, path) by (form, path).
  std::array<ComplexMatrix<Real>, response_count> grams;
  /// J^T F: model's parameter by (free parameter, path). A last row holds the descent.
  Matrix<Real> half;
  LinearSystem<Real> system;

  constexpr int first_shared() const { return first[paths.count]; }
  constexpr int first_error() const { return first_shared() + fit::shared_count; }
};

/// The tensor's derivative by a free parameter is this times one of the path's bases.
template <typename Real>
constexpr BasicComplex<Real> free_weight(const Linearization<Real>& model, int parameter, int p) {
  if (parameter >= 2) {
    return model.gains[p];
  }
  return {static_cast<Real>(1 - parameter), static_cast<Real>(parameter)};
}

/// Carries a vector over the free parameters into the model's, one path after another.
template <typename Real>
class ChainRule {
 public:
  /// The result goes to one column of a matrix.
  SCATTERLOC_DEVICE ChainRule(const Linearization<Real>& model, const Matrix<Real>& to, int column)
      : model_(model), column_(&to(0, column)), stride_(to.row_stride) {}

  SCATTERLOC_DEVICE void add_path(int p, const Real (&free)[free_parameters]) {
    const fit::PathTerms<Real>& terms = model_.terms[p];
    const auto along = [&](const Real* slopes) {
      Real sum = 0;
      SCATTERLOC_UNROLL
      for (int mode = 0; mode < mode_count; ++mode) {
        sum += slopes[mode] * free[2 + mode];
      }
      return sum;
    };
    entry(p) = free[0];
    entry(model_.paths.count + p) = free[1];
    const int first = model_.first[p];
    SCATTERLOC_NO_UNROLL
    for (int slot = 0; slot < terms.own_count; ++slot) {
      entry(first + slot) = along(&terms.own[slot * mode_count]);
    }
    SCATTERLOC_UNROLL
    for (int slot = 0; slot < fit::shared_count; ++slot) {
      if (slot < model_.moving_shared) {
        shared_[slot] += along(&terms.shared[slot * mode_count]);
      }
    }
  }

  SCATTERLOC_DEVICE void finish() {
    SCATTERLOC_UNROLL
    for (int slot = 0; slot < fit::shared_count; ++slot) {
      entry(model_.first_shared() + slot) = shared_[slot];
    }
  }

 private:
  SCATTERLOC_DEVICE Real& entry(int row) const { return column_[row * stride_]; }

  const Linearization<Real>& model_;
  Real* column_;
  int stride_;
  Real shared_[fit::shared_count] = {};
};

/// One column of `half`, for one free parameter of path p. Each entry of F is a product of three
/// entries of the Gram matrices.
template <typename Real>
SCATTERLOC_DEVICE void couple_parameter(const Linearization<Real>& model, int parameter, int p) {
  using Value = BasicComplex<Real>;
  const int count = model.paths.count;
  const int basis = larger(parameter - 1, 0);
  const Value weight = free_weight(model, parameter, p);
  const Value* columns[response_count];
  SCATTERLOC_UNROLL
  for (int m = 0; m < response_count; ++m) {
    columns[m] = &model.grams[m](0, form_of(basis, m) * count + p);
  }
  const auto inner = [&](int m, int form, int q) {
    return columns[m][(form * count + q) * (1 + sides_of(m)) * count];
  };
  const Real own_diagonal =
      parameter < 2 ? static_cast<Real>(model.ridges[p]) : model.terms[p].damping[parameter - 2];
  ChainRule<Real> chain(model, model.half, parameter * count + p);
  SCATTERLOC_NO_UNROLL
  for (int q = 0; q < count; ++q) {
    const Value transmit = inner(0, 0, q);
    const Value receive = inner(1, 0, q);
    const Value band = inner(band_response, 0, q);
    const Value both_ends = weight * transmit * receive;
    const Value gain = conj(model.gains[q]);
    const Value weighted_band = gain * weight * band;
    const Value others[response_count] = {weighted_band * receive, weighted_band * transmit,
                                          gain * both_ends};
    const Value whole = both_ends * band;
    Real free[free_parameters] = {whole.re, whole.im};
    SCATTERLOC_UNROLL
    for (int mode = 0; mode < mode_count; ++mode) {
      free[2 + mode] = (others[mode / 2] * inner(mode / 2, 1 + mode % 2, q)).re;
    }
    if (q == p) {
      SCATTERLOC_UNROLL
      for (int i = 0; i < free_parameters; ++i) {
        free[i] += i == parameter ? own_diagonal : 0;
      }
    }
    chain.add_path(q, free);
  }
  chain.finish();
  model.half(model.system.size, parameter * count + p) =
      parameter < 2 ? 0 : model.terms[p].pull[parameter - 2];
}

/// What holds the scatter points in place, for one column of the matrix.
template <typename Real>
SCATTERLOC_DEVICE void add_holds(const Linearization<Real>& model, int column) {
  constexpr int axes = 3;
  const Matrix<Real> matrix = model.system.matrix();
  const int receiver_axis = column - model.first_shared();
  for (int p = 0; p < model.paths.count; ++p) {
    const fit::PathTerms<Real>& terms = model.terms[p];
    const int axis = column - model.first[p];
    if (axis >= 0 && axis < smaller(axes, terms.own_count)) {
      matrix(column, column) += terms.hold;
    } else if (terms.follows_receiver != 0 && receiver_axis >= 0 && receiver_axis < axes) {
      matrix(model.first[p] + receiver_axis, column) -= terms.hold;
      matrix(column, column) += terms.hold;
    }
  }
}

/// One column of the system from one row of `half`. The block among the element errors is there
/// already.
template <typename Real>
SCATTERLOC_DEVICE void finish_column(const Linearization<Real>& model, int parameter) {
  const LinearSystem<Real>& system = model.system;
  const Matrix<Real> matrix = system.matrix();
  const int count = model.paths.count;
  const bool is_descent = parameter == system.size;
  ChainRule<Real> chain(model, matrix, is_descent ? system.order() : parameter);
  const Real* row = &model.half(parameter, 0);
  SCATTERLOC_NO_UNROLL
  for (int p = 0; p < count; ++p) {
    Real free[free_parameters];
    SCATTERLOC_UNROLL
    for (int i = 0; i < free_parameters; ++i) {
      free[i] = row[i * count + p];
    }
    chain.add_path(p, free);
  }
  chain.finish();

  const int first_shared = model.first_shared();
  if (is_descent) {
    for (int i = first_shared; i < system.size; ++i) {
      system.right_side(i) = (i < model.first_error() ? system.right_side(i) : 0) +
                             static_cast<Real>(model.common_pulls[i - first_shared]);
    }
    return;
  }
  add_holds(model, parameter);
  if (parameter >= first_shared) {
    // What nothing depends on stays put.
    const double diagonal =
        matrix(parameter, parameter) + model.common_curvatures[parameter - first_shared];
    matrix(parameter, parameter) =
        diagonal > 0 ? static_cast<Real>(diagonal * (1 + model.relative_ridge)) : 1;
  }
}

}  // namespace scatterloc::gpu
