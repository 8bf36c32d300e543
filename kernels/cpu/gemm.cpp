#include "kernels/cpu/gemm.hpp"

#include <algorithm>
#include <array>

#include "kernels/common/expect.hpp"
#include "kernels/common/split_work.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/gemm.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/complex_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {

// A tile's sums fill three quarters of the registers: 24 of AVX-512's 32, otherwise 12 of 16.
constexpr int tallest_wide_tile = HWY_TARGET == HWY_AVX3 ? 6 : 3;
constexpr int tallest_narrow_tile = 6;
constexpr int panel_columns = 2 * lanes;
constexpr int panel_depth = 2560 / panel_columns;  // 20 KiB of B, which stays in the L1 cache

/// A strip of B at most two vectors wide, and the strip of C that it gives.
struct Panel {
  int depth;
  int columns;  // those of C to write; B is readable up to a whole vector
  StridedMatrix a;
  RowMajor<const Complex> b;
  RowMajor<Complex> c;
  ProductForm form;
};

HWY_INLINE void write_vector(Vector value, Complex* to, int columns, bool accumulate) {
  if (columns >= lanes) {
    store(accumulate ? value + load(to) : value, to);
    return;
  }
  std::array<Complex, lanes> entries;
  store(value, entries.data());
#pragma GCC unroll 8
  for (int j = 0; j < lanes - 1; ++j) {
    if (j < columns) {
      to[j] = accumulate ? to[j] + entries[j] : entries[j];
    }
  }
}

/// Sums Re(a) * b and Im(a) * b apart, so that the loop holds only multiply-adds. The conjugates
/// become signs when the two sums are joined.
template <int Rows, int Vectors>
HWY_INLINE void multiply_tile(const Panel& panel, int first_row) {
  Vector by_real[Rows][Vectors];
  Vector by_imag[Rows][Vectors];
#pragma GCC unroll 12
  for (int i = 0; i < Rows * Vectors; ++i) {
    by_real[i / Vectors][i % Vectors] = by_imag[i / Vectors][i % Vectors] = splat(0);
  }
  const std::ptrdiff_t row_stride = panel.a.row_stride;
  const Complex* a = panel.a.data + first_row * row_stride;
  const Complex* b = panel.b.data;
#pragma GCC unroll 4
  for (std::ptrdiff_t k = 0; k < panel.depth; ++k) {
    Vector b_row[Vectors];
#pragma GCC unroll 2
    for (int v = 0; v < Vectors; ++v) {
      b_row[v] = load(b + k * panel.b.stride + v * lanes);
    }
#pragma GCC unroll 6
    for (int i = 0; i < Rows; ++i) {
      const auto* entry =
          reinterpret_cast<const float*>(a + k * panel.a.column_stride + i * row_stride);
      const Vector re = splat(entry[0]);
#pragma GCC unroll 2
      for (int v = 0; v < Vectors; ++v) {
        by_real[i][v] = mul_add(re, b_row[v], by_real[i][v]);
      }
      const Vector im = splat(entry[1]);
#pragma GCC unroll 2
      for (int v = 0; v < Vectors; ++v) {
        by_imag[i][v] = mul_add(im, b_row[v], by_imag[i][v]);
      }
    }
  }
  const float a_sign = panel.form.conjugate_a ? -1 : 1;
  const float b_sign = panel.form.conjugate_b ? -1 : 1;
  const Vector real_signs = splat(1, b_sign);
  const Vector imag_signs = splat(-a_sign * b_sign, a_sign);
  if (panel.columns == Vectors * lanes && !panel.form.accumulate &&
      panel.form.mirrored == nullptr) {
#pragma GCC unroll 12
    for (int n = 0; n < Rows * Vectors; ++n) {
      const int i = n / Vectors;
      const int v = n % Vectors;
      store(mul_add(swap_parts(by_imag[i][v]), imag_signs, by_real[i][v] * real_signs),
            panel.c.data + (first_row + i) * panel.c.stride + v * lanes);
    }
    return;
  }
#pragma GCC unroll 12
  for (int n = 0; n < Rows * Vectors; ++n) {
    const int i = n / Vectors;
    const int v = n % Vectors;
    const Vector real_term = by_real[i][v] * real_signs;
    const Vector imag_term = swap_parts(by_imag[i][v]) * imag_signs;
    const std::ptrdiff_t row_offset = (first_row + i) * panel.c.stride;
    const int columns = panel.columns - v * lanes;
    write_vector(real_term + imag_term, panel.c.data + row_offset + v * lanes, columns,
                 panel.form.accumulate);
    if (panel.form.mirrored != nullptr) {
      write_vector(real_term - imag_term, panel.form.mirrored - row_offset + v * lanes, columns,
                   panel.form.accumulate);
    }
  }
}

/// Tiles of `Rows` rows while they fit, then shorter ones. One row alone would wait on its own
/// sums, so none is left over if that can be helped.
template <int Rows, int Vectors>
HWY_NOINLINE void multiply_rows(const Panel& shared_panel, int row, int rows) {
  const Panel panel = shared_panel;  // a copy, which the stores to C cannot alias
  for (; rows - row >= Rows && (Rows < 3 || rows - row != Rows + 1); row += Rows) {
    multiply_tile<Rows, Vectors>(panel, row);
  }
  if constexpr (Rows > 1) {
    if (row < rows) {
      multiply_rows<Rows - 1, Vectors>(shared_panel, row, rows);
    }
  }
}

/// Copies the panel's B to `packed`, padded with zeros to whole vectors.
void pack(Panel& panel, Complex* packed) {
  const int whole = panel.columns / lanes * lanes;
  for (int k = 0; k < panel.depth; ++k) {
    const Complex* from = panel.b.data + k * panel.b.stride;
    Complex* to = packed + k * panel_columns;
    for (int j = 0; j < whole; j += lanes) {
      store(load(from + j), to + j);
    }
    if (whole < panel.columns) {
      store(splat(0), to + whole);
#pragma GCC unroll 8
      for (int j = 0; j < lanes - 1; ++j) {
        if (whole + j < panel.columns) {
          to[whole + j] = from[whole + j];
        }
      }
    }
  }
  panel.b = {packed, panel_columns};
}

void multiply_in_panels(const ProductSize& size, const StridedMatrix& a,
                        const RowMajor<const Complex>& b, const RowMajor<Complex>& c,
                        ProductForm form) {
  alignas(64) float packed[2 * panel_depth * panel_columns];
  // Rows a multiple of 256 bytes apart fall into few cache sets and evict each other.
  const bool rows_collide = b.stride % 32 == 0 && size.rows >= 12 && size.depth > 8;
  int k = 0;
  do {
    for (int j = 0; j < size.columns; j += panel_columns) {
      Panel panel{std::min(panel_depth, size.depth - k),
                  std::min(panel_columns, size.columns - j),
                  {a.data + k * a.column_stride, a.row_stride, a.column_stride},
                  {b.data + k * b.stride + j, b.stride},
                  {c.data + j, c.stride},
                  form};
      if (form.mirrored != nullptr) {
        panel.form.mirrored += j;
      }
      if (rows_collide || panel.columns % lanes != 0) {
        pack(panel, reinterpret_cast<Complex*>(packed));
      }
      if (panel.columns > lanes) {
        multiply_rows<tallest_wide_tile, 2>(panel, 0, size.rows);
      } else {
        multiply_rows<tallest_narrow_tile, 1>(panel, 0, size.rows);
      }
    }
    form.accumulate = true;
    k += panel_depth;
  } while (k < size.depth);
}

template <int Rows>
HWY_INLINE void sum_some_rows(const Complex* matrix, std::ptrdiff_t columns, const Complex* weights,
                              Complex* sums) {
  Vector straight[Rows];
  Vector crossed[Rows];
#pragma GCC unroll 4
  for (int i = 0; i < Rows; ++i) {
    straight[i] = crossed[i] = splat(0);
  }
  const std::ptrdiff_t whole = columns / lanes * lanes;
  for (std::ptrdiff_t j = 0; j < whole; j += lanes) {
    const Vector weight = load(weights + j);
    const Vector turned = quarter_turn(weight);
#pragma GCC unroll 4
    for (int i = 0; i < Rows; ++i) {
      const Vector entries = load(matrix + i * columns + j);
      straight[i] = mul_add(entries, weight, straight[i]);
      crossed[i] = mul_add(entries, turned, crossed[i]);
    }
  }
#pragma GCC unroll 4
  for (int i = 0; i < Rows; ++i) {
    Complex sum = whole > 0 ? sums_of_lanes(straight[i], crossed[i]) : 0;
    for (std::ptrdiff_t j = whole; j < columns; ++j) {
      sum += matrix[i * columns + j] * std::conj(weights[j]);
    }
    sums[i] = sum;
  }
}

void sum_all_rows(const Complex* matrix, std::span<const Complex> weights,
                  std::span<Complex> sums) {
  const std::ptrdiff_t columns = std::ssize(weights);
  std::ptrdiff_t i = 0;
  for (; i + 4 <= std::ssize(sums); i += 4) {
    sum_some_rows<4>(matrix + i * columns, columns, weights.data(), &sums[i]);
  }
  for (; i < std::ssize(sums); ++i) {
    sum_some_rows<1>(matrix + i * columns, columns, weights.data(), &sums[i]);
  }
}

template <int Vectors>
HWY_INLINE void sum_some_columns(const Complex* matrix, std::ptrdiff_t columns,
                                 std::span<const Complex> weights, Complex* sums) {
  Vector by_real[Vectors];
  Vector by_imag[Vectors];
#pragma GCC unroll 4
  for (int v = 0; v < Vectors; ++v) {
    by_real[v] = by_imag[v] = splat(0);
  }
  for (std::ptrdiff_t i = 0; i < std::ssize(weights); ++i) {
#pragma GCC unroll 4
    for (int v = 0; v < Vectors; ++v) {
      const Vector entries = load(matrix + i * columns + v * lanes);
      by_real[v] = mul_add(splat(weights[i].real()), entries, by_real[v]);
      by_imag[v] = mul_add(splat(weights[i].imag()), entries, by_imag[v]);
    }
  }
#pragma GCC unroll 4
  for (int v = 0; v < Vectors; ++v) {
    store(by_real[v] - quarter_turn(by_imag[v]), sums + v * lanes);
  }
}

/// The last tile overlaps the one before.
template <int Vectors>
void sum_column_tiles(const Complex* matrix, std::span<const Complex> weights,
                      std::span<Complex> sums) {
  const std::ptrdiff_t columns = std::ssize(sums);
  for (std::ptrdiff_t j = 0; j < columns; j += Vectors * lanes) {
    const std::ptrdiff_t first = std::min(j, columns - Vectors * lanes);
    sum_some_columns<Vectors>(matrix + first, columns, weights, &sums[first]);
  }
}

void sum_all_columns(const Complex* matrix, std::span<const Complex> weights,
                     std::span<Complex> sums) {
  if (std::ssize(sums) >= 4 * lanes) {
    sum_column_tiles<4>(matrix, weights, sums);
  } else if (std::ssize(sums) >= lanes) {
    sum_column_tiles<1>(matrix, weights, sums);
  } else {
    for (std::size_t j = 0; j < sums.size(); ++j) {
      Complex sum = 0;
      for (std::size_t i = 0; i < weights.size(); ++i) {
        sum += matrix[i * sums.size() + j] * std::conj(weights[i]);
      }
      sums[j] = sum;
    }
  }
}

int lane_count() {
  return lanes;
}

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(multiply_in_panels);
HWY_EXPORT(sum_all_rows);
HWY_EXPORT(sum_all_columns);
HWY_EXPORT(lane_count);

void multiply(ProductSize size, StridedMatrix a, RowMajor<const Complex> b, RowMajor<Complex> c,
              ProductForm form) {
  SCATTERLOC_EXPECT(size.rows >= 0 && size.columns >= 0 && size.depth >= 0);
  const auto multiply_part = [&](int row, int column, int rows, int columns) {
    ProductForm part = form;
    if (form.mirrored != nullptr) {
      part.mirrored += column - row * c.stride;
    }
    const auto kernel = HWY_DYNAMIC_DISPATCH(multiply_in_panels);
    kernel({rows, columns, size.depth},
           {a.data + row * a.row_stride, a.row_stride, a.column_stride},
           {b.data + column, b.stride}, {c.data + row * c.stride + column, c.stride}, part);
  };
  split_product(size.rows, size.columns, complex_product_work * size.depth, multiply_part);
}

void project_rows(const Unfolding& in, RowMajor<const Complex> vectors, int count, Complex* out) {
  if (in.inner == 1) {
    multiply({in.outer, count, in.rows}, {in.data, in.rows}, vectors, {out, count},
             {.conjugate_b = true});
    return;
  }
  const std::int64_t work = complex_product_work * count * in.rows * in.columns();
  split_work(std::ptrdiff_t{in.outer}, 1, work, [&](std::ptrdiff_t first, std::ptrdiff_t end) {
    for (std::ptrdiff_t slab = first; slab < end; ++slab) {
      multiply({count, in.inner, in.rows}, {vectors.data, 1, vectors.stride},
               {in.data + slab * in.rows * in.inner, in.inner},
               {out + slab * count * in.inner, in.inner}, {.conjugate_a = true});
    }
  });
}

void sum_along_rows(const Complex* matrix, std::span<const Complex> weights,
                    std::span<Complex> sums) {
  HWY_DYNAMIC_DISPATCH(sum_all_rows)(matrix, weights, sums);
}

void sum_down_columns(const Complex* matrix, std::span<const Complex> weights,
                      std::span<Complex> sums) {
  HWY_DYNAMIC_DISPATCH(sum_all_columns)(matrix, weights, sums);
}

int complex_lanes() {
  return HWY_DYNAMIC_DISPATCH(lane_count)();
}

}  // namespace scatterloc::cpu
#endif
