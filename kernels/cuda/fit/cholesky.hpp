#pragma once

#include <limits>

#include "kernels/cuda/fit/matrix.hpp"

// One block solves one symmetric positive definite system. cuSOLVER's batched routines need equal
// orders, and here each trial has its own.
namespace scatterloc::gpu {

/// The rows that are factored between two barriers.
inline constexpr int panel_rows = 8;

constexpr int whole_panels(int rows) {
  return divide_up(rows, panel_rows) * panel_rows;
}

/// The row-major matrix [A | b | E], where E is the identity's columns from `first_unit` on. Only
/// A's upper triangle counts. Factoring A = U^T U turns it into [U | U^-T b | U^-T E], with the
/// reciprocals on U's diagonal.
template <typename Real>
struct LinearSystem {
  Real* values;
  Real* solution;  // `order` entries
  int size;        // of A before it is padded with the identity
  int first_unit, units;

  constexpr int order() const { return whole_panels(size); }
  constexpr int stride() const { return whole_panels(order() + 1 + units); }
  constexpr Matrix<Real> matrix() const { return {values, order(), order() + 1 + units, stride()}; }
  constexpr Real& right_side(int row) const { return matrix()(row, order()); }
};

/// Writes all but A and b themselves.
template <typename Block, typename Real>
SCATTERLOC_DEVICE void pad(Block& block, const LinearSystem<Real> system) {
  const Matrix<Real> a = system.matrix();
  const int size = system.size;
  for_each_entry(block, a.rows - size, a.rows + 1,
                 [&](int i, int column) { a(size + i, column) = size + i == column ? 1 : 0; });
  for_each_entry(block, size, a.rows - size, [&](int row, int j) { a(row, size + j) = 0; });
  for_each_entry(block, a.rows, system.units, [&](int row, int j) {
    a(row, a.rows + 1 + j) = row == system.first_unit + j ? 1 : 0;
  });
}

/// Aligned, so that wide loads fetch it.
template <typename Real>
struct alignas(16) PanelRow {
  Real entries[panel_rows];
};

template <typename Real>
SCATTERLOC_DEVICE PanelRow<Real> panel_row(const Matrix<Real>& a, int row, int first_column) {
  return *reinterpret_cast<const PanelRow<Real>*>(&a(row, first_column));
}

/// Takes the rows from `first` to `top` off one column of the panel below them.
template <typename Real>
SCATTERLOC_DEVICE void update_panel_column(const Matrix<Real>& a, int first, int top, int column) {
  Real sums[panel_rows] = {};
  for (int k = first; k < top; ++k) {
    const PanelRow<Real> above = panel_row(a, k, top);
    const Real entry = a(k, column);
    SCATTERLOC_UNROLL
    for (int i = 0; i < panel_rows; ++i) {
      sums[i] += above.entries[i] * entry;
    }
  }
  SCATTERLOC_UNROLL
  for (int i = 0; i < panel_rows; ++i) {
    a(top + i, column) -= sums[i];
  }
}

/// A pivot that is not positive makes itself and all later ones NaN.
template <typename Real>
SCATTERLOC_DEVICE void factor_diagonal_block(const Matrix<Real>& a, int top) {
  Real u[panel_rows][panel_rows];
  SCATTERLOC_UNROLL
  for (int i = 0; i < panel_rows; ++i) {
    Real reciprocal = 0;
    SCATTERLOC_UNROLL
    for (int j = i; j < panel_rows; ++j) {
      Real rest = a(top + i, top + j);
      SCATTERLOC_UNROLL
      for (int k = 0; k < i; ++k) {
        rest -= u[k][i] * u[k][j];
      }
      if (j == i) {
        reciprocal = rest > 0 ? inverse_root(rest) : std::numeric_limits<Real>::quiet_NaN();
      }
      u[i][j] = j == i ? reciprocal : rest * reciprocal;
      a(top + i, top + j) = u[i][j];
    }
  }
}

template <typename Real>
SCATTERLOC_DEVICE void solve_panel_column(const Matrix<Real>& a, int top, int column) {
  Real x[panel_rows];
  SCATTERLOC_UNROLL
  for (int i = 0; i < panel_rows; ++i) {
    x[i] = a(top + i, column);
  }
  SCATTERLOC_UNROLL
  for (int i = 0; i < panel_rows; ++i) {
    const PanelRow<Real> u = panel_row(a, top + i, top);
    x[i] *= u.entries[i];
    a(top + i, column) = x[i];
    SCATTERLOC_UNROLL
    for (int j = i + 1; j < panel_rows; ++j) {
      x[j] -= u.entries[j] * x[i];
    }
  }
}

/// Left-looking, with a thread for each column of a panel. Every thread learns whether A was
/// positive definite.
template <typename Block, typename Real>
SCATTERLOC_DEVICE bool factor(Block& block, const LinearSystem<Real> system) {
  const Matrix<Real> a = system.matrix();
  for (int top = 0; top < a.rows; top += panel_rows) {
    const int next = top + panel_rows;
    // A column of E is zero above its 1.
    const int end = a.rows + 1 + larger(0, smaller(next - system.first_unit, system.units));
    if (top > 0) {
      for_each_index(block, end - top, [&](int j) {
        update_panel_column(a, top + j > a.rows ? system.first_unit : 0, top, top + j);
      });
      block.sync();
    }
    if (block.thread() == 0) {
      factor_diagonal_block(a, top);
    }
    block.sync();
    if (!(a(next - 1, next - 1) > 0)) {
      return false;
    }
    for_each_index(block, end - next, [&](int j) { solve_panel_column(a, top, next + j); });
    block.sync();
  }
  return true;
}

/// After factor(), leaves A^-1 b in `solution`, and spoils U^-T b.
template <typename Block, typename Real>
SCATTERLOC_DEVICE void substitute_back(Block& block, const LinearSystem<Real> system) {
  const Matrix<Real> a = system.matrix();
  for (int top = a.rows - panel_rows; top >= 0; top -= panel_rows) {
    if (block.thread() == 0) {
      Real x[panel_rows];
      SCATTERLOC_UNROLL
      for (int i = panel_rows - 1; i >= 0; --i) {
        const PanelRow<Real> u = panel_row(a, top + i, top);
        x[i] = a(top + i, a.rows);
        SCATTERLOC_UNROLL
        for (int j = i + 1; j < panel_rows; ++j) {
          x[i] -= u.entries[j] * x[j];
        }
        x[i] *= u.entries[i];
        system.solution[top + i] = x[i];
      }
    }
    block.sync();
    if (top > 0) {
      for_each_index(block, top, [&](int row) {
        const PanelRow<Real> u = panel_row(a, row, top);
        Real sum = 0;
        SCATTERLOC_UNROLL
        for (int j = 0; j < panel_rows; ++j) {
          sum += u.entries[j] * system.solution[top + j];
        }
        a(row, a.rows) -= sum;
      });
      block.sync();
    }
  }
}

/// After factor(), an entry of A^-1 whose row and column are among E's.
template <typename Real>
SCATTERLOC_DEVICE Real inverse_entry(const LinearSystem<Real>& system, int row, int column) {
  const Matrix<Real> a = system.matrix();
  const int shift = a.rows + 1 - system.first_unit;
  Real sum = 0;
  for (int k = larger(row, column); k < system.size; ++k) {
    sum += a(k, shift + row) * a(k, shift + column);
  }
  return sum;
}

}  // namespace scatterloc::gpu
