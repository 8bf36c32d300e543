#include "kernels/cpu/columnwise.hpp"

#include <array>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/gemm.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/columnwise.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/complex_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {

template <int Vectors>
HWY_INLINE void khatri_rao_part(const Complex* left, const Complex* y, int y_rows,
                                std::ptrdiff_t width, Complex* out) {
  Vector left_real[Vectors];
  Vector left_imag[Vectors];
#pragma GCC unroll 2
  for (int v = 0; v < Vectors; ++v) {
    left_real[v] = real_parts(load(left + v * lanes));
    left_imag[v] = imag_parts(load(left + v * lanes)) * splat(-1, 1);
  }
  for (int j = 0; j < y_rows; ++j, y += width, out += width) {
#pragma GCC unroll 2
    for (int v = 0; v < Vectors; ++v) {
      const Vector right = load(y + v * lanes);
      store(mul_add(left_real[v], right, left_imag[v] * swap_parts(right)), out + v * lanes);
    }
  }
}

template <int Vectors>
void khatri_rao_by(const Complex* x, int x_rows, const Complex* y, int y_rows, std::ptrdiff_t width,
                   Complex* out) {
  for (int i = 0; i < x_rows; ++i, x += width, out += y_rows * width) {
    for (int column = 0; column < width; column += Vectors * lanes) {
      khatri_rao_part<Vectors>(x + column, y + column, y_rows, width, out + column);
    }
  }
}

template <int Vectors>
void contract_by(const Complex* rows, RowRun kept, RowRun summed, const Complex* weights,
                 std::ptrdiff_t width, Complex* out) {
  for (int column = 0; column < width; column += Vectors * lanes) {
    for (std::ptrdiff_t i = 0; i < kept.count; ++i) {
      Vector by_real[Vectors];
      Vector by_imag[Vectors];
#pragma GCC unroll 2
      for (int v = 0; v < Vectors; ++v) {
        by_real[v] = by_imag[v] = splat(0);
      }
      const Complex* row = rows + i * kept.stride * width + column;
      for (std::ptrdiff_t k = 0; k < summed.count; ++k) {
#pragma GCC unroll 2
        for (int v = 0; v < Vectors; ++v) {
          const Vector entries = load(row + k * summed.stride * width + v * lanes);
          const Vector weight = load(weights + k * width + column + v * lanes);
          by_real[v] = mul_add(real_parts(weight), entries, by_real[v]);
          by_imag[v] = mul_add(imag_parts(weight), entries, by_imag[v]);
        }
      }
#pragma GCC unroll 2
      for (int v = 0; v < Vectors; ++v) {
        store(by_real[v] - quarter_turn(by_imag[v]), out + i * width + column + v * lanes);
      }
    }
  }
}

/// Takes row k out of the others, in some vectors of columns. If those hold column k, they come
/// last: the others need its old entries.
template <int Vectors>
HWY_INLINE void eliminate_part(Complex* matrix, int order, std::ptrdiff_t width, int k, int column,
                               Vector reciprocal) {
  // Loaded from an offset, this is a row of the identity; a scalar store would stall the loads.
  static constexpr auto identity_rows = [] {
    std::array<Complex, 2 * (max_cp_rank + lanes)> entries{};
    entries[max_cp_rank] = 1;
    return entries;
  }();
  Vector others[Vectors];
  Vector pivot_row[Vectors];
  Vector negated[Vectors];
  Vector turned[Vectors];
#pragma GCC unroll 2
  for (int v = 0; v < Vectors; ++v) {
    const int at = column + v * lanes;
    const Vector unit = load(identity_rows.data() + max_cp_rank - k + at);
    others[v] = splat(1) - real_parts(unit);
    const Vector row = mul_add(load(matrix + k * width + at), others[v], unit);
    pivot_row[v] = row * reciprocal;
    negated[v] = (splat(0) - row) * reciprocal;
    turned[v] = swap_parts(row) * splat(1, -1) * reciprocal;
  }
  Complex* row = matrix;
  for (int i = 0; i < order; ++i, row += width) {
    const auto* multiplier = reinterpret_cast<const float*>(row + k);
    const Vector re = splat(multiplier[0]);
    const Vector im = splat(multiplier[1]);
#pragma GCC unroll 2
    for (int v = 0; v < Vectors; ++v) {
      Complex* entries = row + column + v * lanes;
      store(mul_add(im, turned[v], mul_add(re, negated[v], load(entries) * others[v])), entries);
    }
  }
#pragma GCC unroll 2
  for (int v = 0; v < Vectors; ++v) {
    store(pivot_row[v], matrix + k * width + column + v * lanes);
  }
}

/// Gauss-Jordan elimination, which needs no pivoting on a positive matrix.
template <int Vectors>
void invert_by(Complex* matrix, int order, int width, float ridge) {
  std::array<float, max_cp_rank> smallest_pivot;
  for (int k = 0; k < order; ++k) {
    const float diagonal = matrix[k * width + k].real();
    matrix[k * width + k] = diagonal * (1 + ridge);
    smallest_pivot[k] = 0.25F * ridge * diagonal + 1e-30F;
  }
  constexpr int step = Vectors * lanes;
  for (int k = 0; k < order; ++k) {
    const float pivot = matrix[k * width + k].real();
    const Vector reciprocal = splat(pivot > smallest_pivot[k] ? 1 / pivot : 0);
    int column = k / step * step;
    for (int done = 0; done < width; done += step) {
      column = column + step < width ? column + step : 0;
      eliminate_part<Vectors>(matrix, order, width, k, column, reciprocal);
    }
  }
}

template <int Rows, int Vectors, typename Use>
HWY_INLINE void small_tile(ProductSize size, StridedMatrix a, const Complex* b, int row, int column,
                           const Use& use) {
  const std::ptrdiff_t width = size.columns;
  Vector by_real[Rows][Vectors];
  Vector by_imag[Rows][Vectors];
#pragma GCC unroll 6
  for (int n = 0; n < Rows * Vectors; ++n) {
    by_real[n / Vectors][n % Vectors] = by_imag[n / Vectors][n % Vectors] = splat(0);
  }
  for (std::ptrdiff_t k = 0; k < size.depth; ++k) {
#pragma GCC unroll 6
    for (int n = 0; n < Rows * Vectors; ++n) {
      const int i = n / Vectors;
      const int v = n % Vectors;
      const auto* entry =
          reinterpret_cast<const float*>(a.data + (row + i) * a.row_stride + k * a.column_stride);
      const Vector right = load(b + k * width + column + v * lanes);
      by_real[i][v] = mul_add(splat(entry[0]), right, by_real[i][v]);
      by_imag[i][v] = mul_add(splat(entry[1]), right, by_imag[i][v]);
    }
  }
#pragma GCC unroll 6
  for (int n = 0; n < Rows * Vectors; ++n) {
    const int i = n / Vectors;
    const int v = n % Vectors;
    use((row + i) * width + column + v * lanes, by_real[i][v], quarter_turn(by_imag[i][v]));
  }
}

/// For each vector of A * B, calls use(its offset in a matrix like B, Re(A) * B, j Im(A) * B).
template <int Vectors, typename Use>
HWY_INLINE void small_product(ProductSize size, StridedMatrix a, const Complex* b, const Use& use) {
  for (int column = 0; column < size.columns; column += Vectors * lanes) {
    int row = 0;
    for (; row + 2 <= size.rows; row += 2) {
      small_tile<2, Vectors>(size, a, b, row, column, use);
    }
    if (row < size.rows) {
      small_tile<1, Vectors>(size, a, b, row, column, use);
    }
  }
}

template <int Vectors>
float form_residual_by(FactorUpdate u, std::array<const Complex*, 4> grams) {
  for (int at = 0; at < u.rank * u.width; at += lanes) {
    store(complex_product(complex_product(load(grams[0] + at), load(grams[1] + at)),
                          complex_product(load(grams[2] + at), load(grams[3] + at))),
          u.normal + at);
  }
  Vector explained = splat(0);
  small_product<Vectors>({u.rows, u.width, u.rank}, {u.factor, u.width}, u.normal,
                         [&](std::ptrdiff_t at, Vector by_real, Vector by_imag) HWY_ATTR {
                           const Vector target = load(u.contracted + at);
                           const Vector residual = target - (by_real + by_imag);
                           store(residual, u.residual + at);
                           explained = mul_add(load(u.factor + at), target + residual, explained);
                         });
  return sum_of_lanes(explained);
}

template <int Vectors>
float step_by(FactorUpdate u, float relaxation) {
  Vector gain = splat(0);
  small_product<Vectors>({u.rows, u.width, u.rank}, {u.residual, u.width}, u.normal,
                         [&](std::ptrdiff_t at, Vector by_real, Vector by_imag) HWY_ATTR {
                           const Vector step = by_real + by_imag;
                           gain = mul_add(step, load(u.residual + at), gain);
                           store(mul_add(splat(relaxation), step, load(u.factor + at)),
                                 u.factor + at);
                         });
  return sum_of_lanes(gain);
}

template <int Vectors>
void gram_by(const Complex* factor, int rows, int rank, int width, Complex* gram) {
  small_product<Vectors>({rank, width, rows}, {factor, 1, width}, factor,
                         [gram](std::ptrdiff_t at, Vector by_real, Vector by_imag)
                             HWY_ATTR { store((by_real - by_imag) * splat(1, -1), gram + at); });
}

/// Two vectors at a time keep twice the sums in flight.
constexpr bool has_pairs(int width) {
  return width % (2 * lanes) == 0;
}

void khatri_rao_rows(const Complex* x, int x_rows, const Complex* y, int y_rows, int width,
                     Complex* out) {
  (has_pairs(width) ? khatri_rao_by<2> : khatri_rao_by<1>)(x, x_rows, y, y_rows, width, out);
}

void contract_runs(const Complex* rows, RowRun kept, RowRun summed, const Complex* weights,
                   int width, Complex* out) {
  (has_pairs(width) ? contract_by<2> : contract_by<1>)(rows, kept, summed, weights, width, out);
}

void invert_rows(Complex* matrix, int order, int width, float ridge) {
  (has_pairs(width) ? invert_by<2> : invert_by<1>)(matrix, order, width, ridge);
}

float residual_rows(const FactorUpdate& update, const std::array<const Complex*, 4>& grams) {
  return (has_pairs(update.width) ? form_residual_by<2> : form_residual_by<1>)(update, grams);
}

float step_rows(const FactorUpdate& update, float relaxation) {
  return (has_pairs(update.width) ? step_by<2> : step_by<1>)(update, relaxation);
}

void gram_rows(const Complex* factor, int rows, int rank, int width, Complex* gram) {
  (has_pairs(width) ? gram_by<2> : gram_by<1>)(factor, rows, rank, width, gram);
}

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(khatri_rao_rows);
HWY_EXPORT(contract_runs);
HWY_EXPORT(invert_rows);
HWY_EXPORT(residual_rows);
HWY_EXPORT(step_rows);
HWY_EXPORT(gram_rows);

int padded_width(int columns) {
  const int lanes = complex_lanes();
  return (columns + lanes - 1) / lanes * lanes;
}

void khatri_rao(const Complex* x, int x_rows, const Complex* y, int y_rows, int width,
                Complex* out) {
  SCATTERLOC_EXPECT(width % complex_lanes() == 0);
  HWY_DYNAMIC_DISPATCH(khatri_rao_rows)(x, x_rows, y, y_rows, width, out);
}

void contract_rows(const Complex* rows, RowRun kept, RowRun summed, const Complex* weights,
                   int width, Complex* out) {
  SCATTERLOC_EXPECT(width % complex_lanes() == 0);
  HWY_DYNAMIC_DISPATCH(contract_runs)(rows, kept, summed, weights, width, out);
}

void invert_positive(Complex* matrix, int order, int width, float ridge) {
  SCATTERLOC_EXPECT(width % complex_lanes() == 0 && order <= width);
  HWY_DYNAMIC_DISPATCH(invert_rows)(matrix, order, width, ridge);
}

double form_residual(const FactorUpdate& update, const std::array<const Complex*, 4>& grams) {
  SCATTERLOC_EXPECT(update.width % complex_lanes() == 0 && update.rank <= update.width);
  return HWY_DYNAMIC_DISPATCH(residual_rows)(update, grams);
}

double step_factor(const FactorUpdate& update, float relaxation) {
  SCATTERLOC_EXPECT(relaxation > 0 && relaxation < 2);
  return HWY_DYNAMIC_DISPATCH(step_rows)(update, relaxation);
}

void factor_gram(const Complex* factor, int rows, int rank, int width, Complex* gram) {
  SCATTERLOC_EXPECT(width % complex_lanes() == 0 && rank <= width);
  HWY_DYNAMIC_DISPATCH(gram_rows)(factor, rows, rank, width, gram);
}

}  // namespace scatterloc::cpu
#endif
