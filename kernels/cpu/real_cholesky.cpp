#include "kernels/cpu/real_cholesky.hpp"

#include <algorithm>
#include <cmath>

namespace scatterloc::cpu {
namespace {

constexpr int panel_rows = 8;
constexpr int strip_columns = 48;

template <typename T>
auto row_segment(Block<T> matrix, int row, int first, int count) {
  using Vector = std::conditional_t<std::is_const_v<T>, const Eigen::VectorXd, Eigen::VectorXd>;
  return Eigen::Map<Vector>(matrix.row(row) + first, count);
}

/// One step of forward substitution with U^T: takes rows [first, row) of `x` out of the `count`
/// rows that start at `row`.
void eliminate(Block<const double> factor, Block<double> x, int first, int row, int count) {
  if (row > first) {
    multiply(factor.part(first, row, row - first, count).transposed(),
             x.part(first, 0, row - first, x.columns), x.part(row, 0, count, x.columns),
             Update::subtract);
  }
}

}  // namespace

bool factor_cholesky(Block<double> a) {
  const int n = a.rows;
  for (int panel = 0; panel < n; panel += panel_rows) {
    const int end = std::min(panel + panel_rows, n);
    const Block<double> right = a.part(0, panel, n, n - panel);
    eliminate(a, right, 0, panel, end - panel);
    for (int row = panel; row < end; ++row) {
      // The row's own entries left of the diagonal ride along, which keeps the vectors aligned.
      std::fill(a.row(row) + panel, a.row(row) + row, 0.0);
      eliminate(a, right, panel, row, 1);
      const double pivot = a.row(row)[row];
      if (!(pivot > 0)) {
        return false;
      }
      row_segment(a, row, row, n - row) *= 1 / std::sqrt(pivot);
    }
  }
  return true;
}

Eigen::VectorXd solve_cholesky(Block<const double> factor, Eigen::VectorXd b) {
  const int n = factor.rows;
  for (int i = 0; i < n; ++i) {
    b[i] /= factor.row(i)[i];
    b.tail(n - i - 1) -= b[i] * row_segment(factor, i, i + 1, n - i - 1);
  }
  for (int i = n - 1; i >= 0; --i) {
    b[i] -= row_segment(factor, i, i + 1, n - i - 1).dot(b.tail(n - i - 1));
    b[i] /= factor.row(i)[i];
  }
  return b;
}

RealMatrix<double> invert_factor(Block<const double> factor) {
  const int n = factor.rows;
  RealMatrix<double> inverse(n, n);
  for (int i = 0; i < n; ++i) {
    inverse(i, i) = 1;
  }
  // Strip by strip, because a strip is zero above its first column.
  for (int first = 0; first < n; first += strip_columns) {
    const Block<double> strip = inverse.all().part(0, first, n, std::min(strip_columns, n - first));
    for (int panel = first; panel < n; panel += panel_rows) {
      const int end = std::min(panel + panel_rows, n);
      eliminate(factor, strip, first, panel, end - panel);
      for (int row = panel; row < end; ++row) {
        eliminate(factor, strip, panel, row, 1);
        row_segment(strip, row, 0, strip.columns) *= 1 / factor.row(row)[row];
      }
    }
  }
  return inverse;
}

}  // namespace scatterloc::cpu
