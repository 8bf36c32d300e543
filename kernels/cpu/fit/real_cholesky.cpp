#include "kernels/cpu/fit/real_cholesky.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/fit/cholesky_panel.hpp"

namespace scatterloc::cpu {
namespace {

constexpr int strip_columns = 48;

/// A band of rows reuses each piece of the earlier ones, of which so many fit the first cache.
constexpr int band_rows = 3 * panel_rows;
constexpr int cached_rows = 96;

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

/// Of the rows above a band. The real and imaginary parts of an ideal link's gains do not couple.
template <typename T>
int leading_zero_rows(Block<T> above) {
  int row = 0;
  while (row < above.rows &&
         std::all_of(above.row(row), above.row(row) + above.columns, [](T x) { return x == 0; })) {
    ++row;
  }
  return row;
}

template <typename T>
bool factor_corner(Block<T> a) {
  for (int row = 0; row < a.rows; ++row) {
    T* u = a.row(row);
    if (!(u[row] > 0)) {
      return false;
    }
    const T scale = 1 / std::sqrt(u[row]);
    for (int column = row; column < a.rows; ++column) {
      u[column] *= scale;
    }
    for (int later = row + 1; later < a.rows; ++later) {
      for (int column = later; column < a.rows; ++column) {
        a.row(later)[column] -= u[later] * u[column];
      }
    }
  }
  return true;
}

/// Of rows that the earlier ones have been taken out of, with all columns from their diagonal on.
template <typename T>
bool factor_band(Block<T> a) {
  for (int panel = 0; panel < a.rows; panel += panel_rows) {
    const int count = std::min(panel_rows, a.rows - panel);
    const Block<T> corner = a.part(panel, panel, count, count);
    eliminate(a, a.part(0, panel, a.rows, a.columns - panel), 0, panel, count);
    if (!factor_corner(corner)) {
      return false;
    }
    solve_panel(corner, a.part(panel, panel + count, count, a.columns - panel - count));
  }
  return true;
}

}  // namespace

template <typename T>
RealMatrix<T> linear_system(int order, int sides) {
  const int columns = (order + sides + panel_rows - 1) / panel_rows * panel_rows;
  auto system = RealMatrix<T>::unset(order, columns);
  for (int row = 0; row < order; ++row) {
    std::fill(system.row(row) + order, system.row(row) + columns, T{0});
  }
  return system;
}

template <typename T>
bool factor_cholesky(Block<T> a) {
  SCATTERLOC_EXPECT(a.rows <= a.columns);
  for (int band = 0; band < a.rows; band += band_rows) {
    const int count = std::min(band_rows, a.rows - band);
    const Block<T> rows = a.part(band, band, count, a.columns - band);
    for (int row = 1; row < count; ++row) {  // they ride along, which keeps the vectors whole
      std::fill_n(rows.row(row), row, T{0});
    }
    for (int first = leading_zero_rows(a.part(0, band, band, count)); first < band;
         first += cached_rows) {
      const int depth = std::min(cached_rows, band - first);
      multiply(a.part(first, band, depth, count).transposed(),
               a.part(first, band, depth, rows.columns), rows, Update::subtract);
    }
    if (!factor_band(rows)) {
      return false;
    }
  }
  return true;
}

template <typename T>
Eigen::VectorXd solution_of(Block<T> factored, int side) {
  const int n = factored.rows;
  SCATTERLOC_EXPECT(side >= 0 && n + side < factored.columns);
  Eigen::VectorX<T> x(n);
  for (int i = n - 1; i >= 0; --i) {
    const T* row = factored.row(i);
    const T known = Eigen::VectorX<T>::Map(row + i + 1, n - i - 1).dot(x.tail(n - i - 1));
    x[i] = (row[n + side] - known) / row[i];
  }
  return x.template cast<double>();
}

template <typename T>
RealMatrix<std::remove_const_t<T>> invert_factor(Block<T> factor) {
  SCATTERLOC_EXPECT(factor.rows <= factor.columns);
  const int n = factor.rows;
  RealMatrix<std::remove_const_t<T>> inverse(n, n);
  for (int i = 0; i < n; ++i) {
    inverse(i, i) = 1;
  }
  // Strip by strip, because a strip is zero above its first column.
  for (int first = 0; first < n; first += strip_columns) {
    const auto strip = inverse.all().part(0, first, n, std::min(strip_columns, n - first));
    for (int panel = first; panel < n; panel += panel_rows) {
      const int count = std::min(panel_rows, n - panel);
      eliminate(factor, strip, first, panel, count);
      solve_panel(factor.part(panel, panel, count, count),
                  strip.part(panel, 0, count, strip.columns));
    }
  }
  return inverse;
}

template RealMatrix<float> linear_system(int, int);
template RealMatrix<double> linear_system(int, int);
template bool factor_cholesky(Block<float>);
template bool factor_cholesky(Block<double>);
template Eigen::VectorXd solution_of(Block<float>, int);
template Eigen::VectorXd solution_of(Block<double>, int);
template RealMatrix<float> invert_factor(Block<float>);
template RealMatrix<double> invert_factor(Block<double>);
template RealMatrix<double> invert_factor(Block<const double>);

}  // namespace scatterloc::cpu
