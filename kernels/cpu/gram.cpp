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

void gather_block(const Unfolding& unfolding, int first, int count, Complex* block, int stride) {
  const std::ptrdiff_t rows = unfolding.rows;
  const int inner = unfolding.inner;
  if (inner == 1) {
    for (std::ptrdiff_t i = 0; i < rows; ++i) {
      const Complex* from = unfolding.data + first * rows + i;
#pragma GCC unroll 4
      for (std::ptrdiff_t k = 0; k < count; ++k) {
        std::memcpy(block + i * stride + k, from + k * rows, sizeof(Complex));
      }
    }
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

/// Adds the inner products of rows i, i + 1 with rows j, j + 1.
HWY_INLINE void add_tile(const Complex* block, int columns, int i, int j, int rows,
                         std::complex<double>* gram) {
  Vector straight[4] = {splat(0), splat(0), splat(0), splat(0)};
  Vector crossed[4] = {splat(0), splat(0), splat(0), splat(0)};
  const Complex* x = block + i * block_stride;
  const Complex* y = block + j * block_stride;
#pragma GCC unroll 4
  for (int k = 0; k < columns; k += lanes) {
    const Vector xs[2] = {load(x + k), load(x + block_stride + k)};
    const Vector ys[2] = {load(y + k), load(y + block_stride + k)};
#pragma GCC unroll 4
    for (int n = 0; n < 4; ++n) {
      straight[n] = mul_add(xs[n / 2], ys[n % 2], straight[n]);
      crossed[n] = mul_add(xs[n / 2], swap_parts(ys[n % 2]), crossed[n]);
    }
  }
#pragma GCC unroll 4
  for (int n = 0; n < 4; ++n) {
    if (i + n / 2 < rows && j + n % 2 < rows) {
      gram[(i + n / 2) * rows + j + n % 2] +=
          std::complex<double>(sum_of_lanes(straight[n]), sum_of_lanes(crossed[n] * splat(-1, 1)));
    }
  }
}

void add_rows(const Complex* block, int columns, int first, int end, int rows,
              std::complex<double>* gram) {
  for (int i = first; i < end; i += 2) {
    for (int j = 0; j <= i; j += 2) {
      add_tile(block, columns, i, j, rows, gram);
    }
  }
}

void add_lower_triangle(const Unfolding& unfolding, std::complex<double>* gram) {
  const int rows = unfolding.rows;
  thread_local AlignedVector<Complex> block;
  block.assign(static_cast<std::size_t>(rows + 1) * block_stride, 0);
  for (int first = 0; first < unfolding.columns(); first += block_columns) {
    const int count = std::min(block_columns, unfolding.columns() - first);
    if (count % lanes != 0) {
      std::ranges::fill(block, 0);
    }
    gather_block(unfolding, first, count, block.data(), block_stride);
    const Complex* gathered = block.data();  // `block` is another on each thread
    split_work(rows, 2, complex_product_work * count * rows * rows / 2,
               [=](int row, int end) { add_rows(gathered, count, row, end, rows, gram); });
  }
}

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(gather_block);
HWY_EXPORT(add_lower_triangle);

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
