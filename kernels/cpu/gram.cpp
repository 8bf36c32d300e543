#include "kernels/cpu/gram.hpp"

#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/common/split_work.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/gram.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/complex_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {

constexpr int block_columns = 256;
constexpr int block_stride = block_columns + 8;  // spreads the rows over the cache sets

HWY_INLINE void copy_run(const Complex* from, int count, Complex* to) {
  if (count < lanes) {
    for (int k = 0; k < count; ++k) {
      to[k] = from[k];
    }
    return;
  }
  for (int k = 0; k < count - lanes; k += lanes) {
    store(load(from + k), to + k);
  }
  store(load(from + count - lanes), to + count - lanes);
}

void transpose_entries(const Complex* from, int rows, int columns, std::ptrdiff_t from_stride,
                       Complex* to, std::ptrdiff_t to_stride) {
  const auto move = [=](std::ptrdiff_t row, std::ptrdiff_t column) {
    // One move, where assignment takes two.
    std::memcpy(to + column * to_stride + row, from + row * from_stride + column, sizeof(Complex));
  };
  int row = 0;
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
  constexpr hn::CappedTag<double, 4> d;  // a lane holds an entry
  constexpr hn::Half<decltype(d)> half;
  for (; row + 4 <= rows; row += 4) {
    int column = 0;
    for (; column + 2 <= columns; column += 2) {
      const auto pair = [&](int i) HWY_ATTR {
        return hn::LoadU(half,
                         reinterpret_cast<const double*>(from + (row + i) * from_stride + column));
      };
      const auto even = hn::Combine(d, pair(2), pair(0));
      const auto odd = hn::Combine(d, pair(3), pair(1));
      Complex* out = to + column * to_stride + row;
      hn::StoreU(hn::InterleaveLower(d, even, odd), d, reinterpret_cast<double*>(out));
      hn::StoreU(hn::InterleaveUpper(d, even, odd), d, reinterpret_cast<double*>(out + to_stride));
    }
    for (int i = 0; i < 4 && column < columns; ++i) {
      move(row + i, column);
    }
  }
#endif
  for (; row < rows; ++row) {
    for (int column = 0; column < columns; ++column) {
      move(row, column);
    }
  }
}

void gather_block(const Unfolding& unfolding, int first, int count, Complex* block, int stride) {
  const std::ptrdiff_t rows = unfolding.rows;
  const int inner = unfolding.inner;
  if (inner == 1) {
    transpose_entries(unfolding.data + first * rows, count, unfolding.rows, rows, block, stride);
    return;
  }
  const Complex* slab = unfolding.data + first / inner * rows * inner;
  for (int done = 0, offset = first % inner; done < count; offset = 0, slab += rows * inner) {
    const int run = std::min(inner - offset, count - done);
    for (std::ptrdiff_t i = 0; i < rows; ++i) {
      copy_run(slab + i * inner + offset, run, block + i * stride + done);
    }
    done += run;
  }
}

/// Some columns of an unfolding, in runs of whole pairs of vectors.
struct ColumnRuns {
  const Complex* data;
  int rows;
  std::ptrdiff_t row_stride;
  int length;
  int count = 1;  // each starts `rows` rows after the one before

  /// An odd row count's last row also stands in for the one after it.
  const Complex* row(int i) const { return data + std::min(i, rows - 1) * row_stride; }
};

HWY_INLINE void add_entry(const ColumnRuns& runs, int i, int j, Vector straight, Vector crossed,
                          std::complex<double>* gram) {
  if (i < runs.rows) {
    gram[i * runs.rows + j] += sums_of_lanes(straight, crossed * splat(-1, 1));
  }
}

/// Adds the inner products of rows i, i + 1 with the earlier rows j, j + 1.
HWY_INLINE void add_tile(const ColumnRuns& runs, int i, int j, std::complex<double>* gram) {
  Vector straight[4] = {splat(0), splat(0), splat(0), splat(0)};
  Vector crossed[4] = {splat(0), splat(0), splat(0), splat(0)};
  const Complex* rows[4] = {runs.row(i), runs.row(i + 1), runs.row(j), runs.row(j + 1)};
  for (int run = 0; run < runs.count; ++run) {
    const std::ptrdiff_t first = run * runs.rows * runs.row_stride;
#pragma GCC unroll 2
    for (std::ptrdiff_t k = first; k < first + runs.length; k += lanes) {
      const Vector xs[2] = {load(rows[0] + k), load(rows[1] + k)};
      const Vector ys[2] = {load(rows[2] + k), load(rows[3] + k)};
#pragma GCC unroll 4
      for (int n = 0; n < 4; ++n) {
        straight[n] = mul_add(xs[n / 2], ys[n % 2], straight[n]);
        crossed[n] = mul_add(xs[n / 2], swap_parts(ys[n % 2]), crossed[n]);
      }
    }
  }
#pragma GCC unroll 4
  for (int n = 0; n < 4; ++n) {
    add_entry(runs, i + n / 2, j + n % 2, straight[n], crossed[n], gram);
  }
}

/// The same for rows i, i + 1 among themselves, which takes half the sums. So it keeps two sets.
HWY_INLINE void add_diagonal_tile(const ColumnRuns& runs, int i, std::complex<double>* gram) {
  Vector upper[2] = {splat(0), splat(0)};
  Vector lower[2] = {splat(0), splat(0)};
  Vector straight[2] = {splat(0), splat(0)};
  Vector crossed[2] = {splat(0), splat(0)};
  const Complex* rows[2] = {runs.row(i), runs.row(i + 1)};
  for (int run = 0; run < runs.count; ++run) {
    const std::ptrdiff_t first = run * runs.rows * runs.row_stride;
    for (std::ptrdiff_t k = first; k < first + runs.length; k += 2 * lanes) {
#pragma GCC unroll 2
      for (int n = 0; n < 2; ++n) {
        const Vector y = load(rows[0] + k + n * lanes);
        const Vector x = load(rows[1] + k + n * lanes);
        upper[n] = mul_add(y, y, upper[n]);
        lower[n] = mul_add(x, x, lower[n]);
        straight[n] = mul_add(x, y, straight[n]);
        crossed[n] = mul_add(x, swap_parts(y), crossed[n]);
      }
    }
  }
  add_entry(runs, i, i, upper[0] + upper[1], splat(0), gram);
  add_entry(runs, i + 1, i + 1, lower[0] + lower[1], splat(0), gram);
  add_entry(runs, i + 1, i, straight[0] + straight[1], crossed[0] + crossed[1], gram);
}

HWY_NOINLINE void add_runs(const ColumnRuns runs, int first_row, int end_row,
                           std::complex<double>* gram) {
  for (int i = first_row; i < end_row; i += 2) {
    add_diagonal_tile(runs, i, gram);
    for (int j = 0; j < i; j += 2) {
      add_tile(runs, i, j, gram);
    }
  }
}

void add_in_place(const Unfolding& unfolding, std::complex<double>* gram) {
  const int inner = unfolding.inner;
  const int slabs = std::max(1, block_columns / inner);
  for (int slab = 0; slab < unfolding.outer; slab += slabs) {
    const Complex* data = unfolding.data + std::ptrdiff_t{slab} * unfolding.rows * inner;
    for (int first = 0; first < inner; first += block_columns) {
      add_runs({data + first, unfolding.rows, inner, std::min(block_columns, inner - first),
                std::min(slabs, unfolding.outer - slab)},
               0, unfolding.rows, gram);
    }
  }
}

void add_lower_triangle(const Unfolding& unfolding, std::complex<double>* gram) {
  // As many rows as a cache set has lines cannot evict each other, wherever they lie.
  constexpr int cache_ways = 8;
  constexpr int shortest_run = 48;  // shorter ones cost more in loops than a copy does
  constexpr int step = 2 * lanes;
  const int rows = unfolding.rows;
  if (rows <= cache_ways && unfolding.inner % step == 0 && unfolding.inner >= shortest_run) {
    add_in_place(unfolding, gram);
    return;
  }
  thread_local AlignedVector<Complex> block;
  block.resize(std::max(block.size(), static_cast<std::size_t>(rows) * block_stride));
  for (int first = 0; first < unfolding.columns(); first += block_columns) {
    const int count = std::min(block_columns, unfolding.columns() - first);
    if (count % step != 0) {
      std::fill_n(block.begin(), rows * block_stride, 0);
    }
    gather_block(unfolding, first, count, block.data(), block_stride);
    const ColumnRuns runs{block.data(), rows, block_stride, (count + step - 1) / step * step};
    split_work(rows, 2, complex_product_work * count * rows * rows / 2,
               [&](int row, int end) { add_runs(runs, row, end, gram); });
  }
}

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(transpose_entries);
HWY_EXPORT(gather_block);
HWY_EXPORT(add_lower_triangle);

void transpose(const Complex* from, int rows, int columns, std::ptrdiff_t from_stride, Complex* to,
               std::ptrdiff_t to_stride) {
  SCATTERLOC_EXPECT(from_stride >= columns && to_stride >= rows);
  HWY_DYNAMIC_DISPATCH(transpose_entries)(from, rows, columns, from_stride, to, to_stride);
}

void gather_columns(const Unfolding& unfolding, int first, int count, Complex* block, int stride) {
  SCATTERLOC_EXPECT(first >= 0 && first + count <= unfolding.columns() && count <= stride);
  HWY_DYNAMIC_DISPATCH(gather_block)(unfolding, first, count, block, stride);
}

void gram_matrix(const Unfolding& unfolding, std::span<std::complex<double>> gram) {
  SCATTERLOC_EXPECT(std::ssize(gram) == unfolding.rows * unfolding.rows);
  std::ranges::fill(gram, 0);
  HWY_DYNAMIC_DISPATCH(add_lower_triangle)(unfolding, gram.data());
  const int rows = unfolding.rows;
  for (int i = 0; i < rows; ++i) {
    gram[i * rows + i].imag(0);
    for (int j = 0; j < i; ++j) {
      gram[j * rows + i] = std::conj(gram[i * rows + j]);
    }
  }
}

}  // namespace scatterloc::cpu
#endif
