#include "kernels/cpu/real_cholesky.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common/expect.hpp"

namespace scatterloc::cpu {
namespace {

constexpr int panel_rows = 8;
constexpr int strip_columns = 48;

template <typename T>
auto row_segment(Block<T> matrix, int row, int first, int count) {
  using Plain = Eigen::VectorX<std::remove_const_t<T>>;
  using Vector = std::conditional_t<std::is_const_v<T>, const Plain, Plain>;
  return Eigen::Map<Vector>(matrix.row(row) + first, count);
}

/// One step of forward substitution with U^T: takes rows [first, row) of `x` out of the `count`
/// rows that start at `row`.
template <typename F, typename T>
void eliminate(Block<F> factor, Block<T> x, int first, int row, int count) {
  if (row > first) {
    multiply(factor.part(first, row, row - first, count).transposed(),
             x.part(first, 0, row - first, x.columns), x.part(row, 0, count, x.columns),
             Update::subtract);
  }
}

template <typename T>
bool factor_in_place(Block<T> a) {
  const int n = a.rows;
  for (int panel = 0; panel < n; panel += panel_rows) {
    const int end = std::min(panel + panel_rows, n);
    const Block<T> right = a.part(0, panel, n, a.columns - panel);
    eliminate(a, right, 0, panel, end - panel);
    for (int row = panel; row < end; ++row) {
      // The row's own entries left of the diagonal ride along, which keeps the vectors aligned.
      std::fill(a.row(row) + panel, a.row(row) + row, T{0});
      eliminate(a, right, panel, row, 1);
      const T pivot = a.row(row)[row];
      if (!(pivot > 0)) {
        return false;
      }
      row_segment(a, row, row, a.columns - row) *= 1 / std::sqrt(pivot);
    }
  }
  return true;
}

template <typename T>
Eigen::VectorX<T> substitute(Block<const T> factor, Eigen::VectorX<T> b) {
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

}  // namespace

bool factor_cholesky(Block<double> a) {
  SCATTERLOC_EXPECT(a.rows <= a.columns);
  return factor_in_place(a);
}

Eigen::VectorXd solve_cholesky(Block<const double> factor, Eigen::VectorXd b) {
  SCATTERLOC_EXPECT(factor.rows == factor.columns && b.size() == factor.rows);
  return substitute(factor, std::move(b));
}

std::optional<Eigen::VectorXd> solve_roughly(Block<const double> a, const Eigen::VectorXd& b) {
  SCATTERLOC_EXPECT(a.rows == a.columns && b.size() == a.rows);
  // Whole vectors throughout are faster than the few rows of an identity that this adds.
  const int n = a.rows;
  const int padded = (n + panel_rows - 1) / panel_rows * panel_rows;
  RealMatrix<float> rough(padded, padded);
  const Block<float> factor = rough.all();
  for (int i = 0; i < n; ++i) {
    std::copy(a.row(i) + i, a.row(i) + n, factor.row(i) + i);
  }
  rough.array().matrix().diagonal().tail(padded - n).setOnes();
  if (!factor_in_place(factor)) {
    return std::nullopt;
  }
  return substitute<float>(factor.part(0, 0, n, n), b.cast<float>()).cast<double>();
}

RealMatrix<double> invert_factor(Block<const double> factor) {
  SCATTERLOC_EXPECT(factor.rows == factor.columns);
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
