#include "kernels/cpu/real_matrix.hpp"

#include "kernels/common/expect.hpp"
#include "kernels/common/split_work.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/real_matrix.cpp"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>

#include "kernels/cpu/real_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {
namespace {

template <typename T>
struct Product {
  Block<const T> a, b;
  Block<T> c;
  Update update;
};

/// Rows by Vectors vectors of C, summed in registers. The last vector starts `overlap` columns
/// early.
template <int Rows, int Vectors, typename D, typename T>
HWY_INLINE void multiply_tile(D d, const Product<T>& p, int row, int column, int overlap) {
  const auto start = [lanes = static_cast<int>(hn::Lanes(d)), overlap](int v) {
    return v * lanes - (v == Vectors - 1 ? overlap : 0);
  };
  hn::Vec<D> sums[Rows][Vectors];
#pragma GCC unroll 16
  for (int i = 0; i < Rows * Vectors; ++i) {
    sums[i / Vectors][i % Vectors] = hn::Zero(d);
  }
  // A large C is far from the core, and is needed only at the end.
  if (p.update != Update::assign) {
#pragma GCC unroll 8
    for (int r = 0; r < Rows; ++r) {
      hwy::Prefetch(p.c.row(row + r) + column);
      hwy::Prefetch(p.c.row(row + r) + column + start(Vectors - 1) + hn::Lanes(d) - 1);
    }
  }
  const T* a = p.a.row(row);
  const T* b = p.b.data + column;
#pragma GCC unroll 4
  for (int k = 0; k < p.a.columns; ++k, a += p.a.column_stride, b += p.b.row_stride) {
    hn::Vec<D> right[Vectors];
#pragma GCC unroll 4
    for (int v = 0; v < Vectors; ++v) {
      right[v] = hn::LoadU(d, b + start(v));
    }
#pragma GCC unroll 8
    for (int r = 0; r < Rows; ++r) {
      const auto left = hn::Set(d, a[r * p.a.row_stride]);
#pragma GCC unroll 4
      for (int v = 0; v < Vectors; ++v) {
        sums[r][v] = hn::MulAdd(left, right[v], sums[r][v]);
      }
    }
  }
  const auto sign = hn::Set(d, p.update == Update::subtract ? T{-1} : T{1});
#pragma GCC unroll 16
  for (int i = 0; i < Rows * Vectors; ++i) {
    T* c = p.c.row(row + i / Vectors) + column + start(i % Vectors);
    const auto sum = sums[i / Vectors][i % Vectors];
    hn::StoreU(p.update == Update::assign ? sum : hn::MulAdd(sign, sum, hn::LoadU(d, c)), d, c);
  }
}

template <int Vectors, typename D, typename T>
HWY_NOINLINE void multiply_strip(D d, const Product<T>& product, int column, int overlap = 0) {
  const Product<T> p = product;  // a local copy cannot alias the stores
  constexpr int tile_rows = Vectors == 1 ? 8 : 12 / Vectors;
  int row = 0;
  for (; row + tile_rows <= p.c.rows; row += tile_rows) {
    multiply_tile<tile_rows, Vectors>(d, p, row, column, overlap);
  }
  if (Vectors < 3 && row + 4 <= p.c.rows) {
    multiply_tile<4, Vectors>(d, p, row, column, overlap);
    row += 4;
  }
  if (row + 2 <= p.c.rows) {
    multiply_tile<2, Vectors>(d, p, row, column, overlap);
    row += 2;
  }
  if (row < p.c.rows) {
    multiply_tile<1, Vectors>(d, p, row, column, overlap);
  }
}

/// The columns that fill no whole vector go to ever narrower ones.
template <int Lanes, typename T>
void multiply_tail(const Product<T>& p, int column) {
  if constexpr (Lanes > 0) {
    if (column + Lanes <= p.c.columns) {
      multiply_strip<1>(hn::CappedTag<T, Lanes>(), p, column);
      column += Lanes;
    }
    multiply_tail<Lanes / 2>(p, column);
  }
}

template <typename T>
void multiply_any(const Product<T>& p) {
  constexpr hn::ScalableTag<T> d;
  constexpr int lanes = hn::MaxLanes(d);
  // An assignment may compute some columns twice, which saves narrow vectors at the end.
  const bool may_overlap = p.update == Update::assign && p.c.columns > lanes;
  int column = 0;
  for (int vectors = (p.c.columns + (may_overlap ? lanes - 1 : 0)) / lanes; vectors > 0;) {
    // A strip of one vector is the slowest, so four vectors go as two and two.
    const int taken = vectors == 4 ? 2 : HWY_MIN(vectors, 3);
    const int overlap = HWY_MAX(column + taken * lanes - p.c.columns, 0);
    if (taken == 3) {
      multiply_strip<3>(d, p, column, overlap);
    } else if (taken == 2) {
      multiply_strip<2>(d, p, column, overlap);
    } else {
      multiply_strip<1>(d, p, column, overlap);
    }
    column += taken * lanes;
    vectors -= taken;
  }
  multiply_tail<lanes / 2>(p, column);
}

template <int Vectors, typename D, typename T>
HWY_INLINE int dot_strips(D d, Block<const T> a, Block<const T> b, T* dots, int column) {
  const int lanes = static_cast<int>(hn::Lanes(d));
  for (; column + Vectors * lanes <= a.columns; column += Vectors * lanes) {
    hn::Vec<D> sums[Vectors];
#pragma GCC unroll 4
    for (int v = 0; v < Vectors; ++v) {
      sums[v] = hn::Zero(d);
    }
    for (int r = 0; r < a.rows; ++r) {
#pragma GCC unroll 4
      for (int v = 0; v < Vectors; ++v) {
        const int at = column + v * lanes;
        sums[v] = hn::MulAdd(hn::LoadU(d, a.row(r) + at), hn::LoadU(d, b.row(r) + at), sums[v]);
      }
    }
#pragma GCC unroll 4
    for (int v = 0; v < Vectors; ++v) {
      hn::StoreU(sums[v], d, dots + column + v * lanes);
    }
  }
  return column;
}

void dot_doubles(Block<const double> a, Block<const double> b, double* dots) {
  using T = double;
  int column = dot_strips<4>(hn::ScalableTag<T>(), a, b, dots, 0);
  column = dot_strips<2>(hn::ScalableTag<T>(), a, b, dots, column);
  column = dot_strips<1>(hn::ScalableTag<T>(), a, b, dots, column);
  dot_strips<1>(hn::CappedTag<T, 1>(), a, b, dots, column);
}

template <typename From, typename To>
void convert_rows(Block<const From> from, Block<To> to) {
  for (int r = 0; r < from.rows; ++r) {
    const From* in = from.row(r);
    To* out = to.row(r);
    for_each_vector(from.columns, [in, out](auto d, int j) HWY_ATTR {
      store_doubles(load_doubles(d, in + j), d, out + j);
    });
  }
}

void round_rows(Block<const double> from, Block<float> to) {
  convert_rows(from, to);
}

void widen_rows(Block<const float> from, Block<double> to) {
  convert_rows(from, to);
}

void multiply_floats(Block<const float> a, Block<const float> b, Block<float> c, Update update) {
  multiply_any<float>({a, b, c, update});
}

void multiply_doubles(Block<const double> a, Block<const double> b, Block<double> c,
                      Update update) {
  multiply_any<double>({a, b, c, update});
}

}  // namespace
}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(multiply_floats);
HWY_EXPORT(multiply_doubles);
HWY_EXPORT(round_rows);
HWY_EXPORT(widen_rows);
HWY_EXPORT(dot_doubles);

namespace {

template <typename T, typename Kernel>
void multiply_in_parts(const Kernel& kernel, const Block<const T>& a, const Block<const T>& b,
                       const Block<T>& c, Update update) {
  constexpr std::int64_t product_work = std::is_same_v<T, double> ? 2 : 1;
  split_product(c.rows, c.columns, product_work * a.columns,
                [&](int row, int column, int rows, int columns) {
                  kernel(a.part(row, 0, rows, a.columns), b.part(0, column, b.rows, columns),
                         c.part(row, column, rows, columns), update);
                });
}

}  // namespace

void multiply(Block<const float> a, Block<const float> b, Block<float> c, Update update) {
  SCATTERLOC_EXPECT(a.rows == c.rows && a.columns == b.rows && b.columns == c.columns);
  SCATTERLOC_EXPECT(b.column_stride == 1 && c.column_stride == 1);
  multiply_in_parts(HWY_DYNAMIC_DISPATCH(multiply_floats), a, b, c, update);
}

void multiply(Block<const double> a, Block<const double> b, Block<double> c, Update update) {
  SCATTERLOC_EXPECT(a.rows == c.rows && a.columns == b.rows && b.columns == c.columns);
  SCATTERLOC_EXPECT(b.column_stride == 1 && c.column_stride == 1);
  multiply_in_parts(HWY_DYNAMIC_DISPATCH(multiply_doubles), a, b, c, update);
}

void convert(Block<const double> from, Block<float> to) {
  SCATTERLOC_EXPECT(from.rows == to.rows && from.columns == to.columns && from.column_stride == 1);
  HWY_DYNAMIC_DISPATCH(round_rows)(from, to);
}

void convert(Block<const float> from, Block<double> to) {
  SCATTERLOC_EXPECT(from.rows == to.rows && from.columns == to.columns && from.column_stride == 1);
  HWY_DYNAMIC_DISPATCH(widen_rows)(from, to);
}

void column_dots(Block<const double> a, Block<const double> b, double* dots) {
  SCATTERLOC_EXPECT(a.rows == b.rows && a.columns == b.columns);
  HWY_DYNAMIC_DISPATCH(dot_doubles)(a, b, dots);
}

}  // namespace scatterloc::cpu
#endif
