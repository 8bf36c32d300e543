#include "kernels/cpu/fit/cholesky_panel.hpp"

#include "kernels/common/expect.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/fit/cholesky_panel.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

/// A factor with the reciprocals of its diagonal, and zeros past its last row.
template <typename T>
using PanelFactor = T[panel_rows][panel_rows];

/// Solves whole vectors of columns from `column` on, and returns the first that it left.
template <typename D, typename T>
HWY_INLINE int solve_columns(D d, const PanelFactor<T>& factor, Block<T> x, int column) {
  const int lanes = static_cast<int>(hn::Lanes(d));
  for (; column + lanes <= x.columns; column += lanes) {
    hn::Vec<D> solved[panel_rows];
#pragma GCC unroll 8
    for (int row = 0; row < panel_rows; ++row) {
      solved[row] = row < x.rows ? hn::LoadU(d, x.row(row) + column) : hn::Zero(d);
#pragma GCC unroll 8
      for (int k = 0; k < row; ++k) {
        solved[row] = hn::NegMulAdd(hn::Set(d, factor[k][row]), solved[k], solved[row]);
      }
      solved[row] = solved[row] * hn::Set(d, factor[row][row]);
      if (row < x.rows) {
        hn::StoreU(solved[row], d, x.row(row) + column);
      }
    }
  }
  return column;
}

template <typename T>
void solve_any_panel(Block<const T> u, Block<T> x) {
  PanelFactor<T> factor{};
  for (int row = 0; row < u.rows; ++row) {
    factor[row][row] = 1 / u.row(row)[row];
    for (int column = row + 1; column < u.rows; ++column) {
      factor[row][column] = u.row(row)[column];
    }
  }
  const int column = solve_columns(hn::ScalableTag<T>(), factor, x, 0);
  solve_columns(hn::CappedTag<T, 1>(), factor, x, column);
}

void solve_float_panel(Block<const float> u, Block<float> x) {
  solve_any_panel(u, x);
}

void solve_double_panel(Block<const double> u, Block<double> x) {
  solve_any_panel(u, x);
}

}  // namespace
}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(solve_float_panel);
HWY_EXPORT(solve_double_panel);

void solve_panel(Block<const float> factor, Block<float> x) {
  SCATTERLOC_EXPECT(factor.rows == x.rows && x.rows <= panel_rows && x.column_stride == 1);
  HWY_DYNAMIC_DISPATCH(solve_float_panel)(factor, x);
}

void solve_panel(Block<const double> factor, Block<double> x) {
  SCATTERLOC_EXPECT(factor.rows == x.rows && x.rows <= panel_rows && x.column_stride == 1);
  HWY_DYNAMIC_DISPATCH(solve_double_panel)(factor, x);
}

}  // namespace scatterloc::cpu
#endif
