#pragma once

#include <cmath>
#include <cstdint>
#include <type_traits>

#include "kernels/cuda/block.hpp"
#include "kernels/cuda/complex.hpp"

// Matrices in global memory that one block works on. Nothing here has a barrier.
namespace scatterloc::gpu {

inline constexpr int fit_threads = 128;

/// A kernel in which each block takes one task. Their sizes differ, so each has its own pointers.
template <typename Task>
struct EachTask {
  static constexpr int threads = fit_threads;
  using Shared = typename Task::Shared;

  const Task* const* tasks;
  int count;

  constexpr std::int64_t blocks() const { return count; }
};

template <typename Block, typename Task>
SCATTERLOC_DEVICE void run(Block& block, typename Task::Shared& shared,
                           const EachTask<Task>& kernel) {
  run_task(block, shared, *kernel.tasks[block.index()]);
}

template <typename T>
struct Matrix {
  T* values = nullptr;
  int rows = 0, columns = 0;
  int row_stride = columns, column_stride = 1;

  constexpr T& operator()(int row, int column) const {
    return values[row * row_stride + column * column_stride];
  }
  constexpr Matrix transposed() const { return {values, columns, rows, column_stride, row_stride}; }
  constexpr Matrix first_columns(int count) const {
    return {values, rows, count, row_stride, column_stride};
  }
};

template <typename Real>
using ComplexMatrix = Matrix<BasicComplex<Real>>;

/// exp(j pi x).
SCATTERLOC_DEVICE DoubleComplex half_turns(double x) {
#ifdef __CUDA_ARCH__
  DoubleComplex phasor;
  sincospi(x, &phasor.im, &phasor.re);  // sincos would bring a slow path with local memory
  return phasor;
#else
  return {std::cos(pi * x), std::sin(pi * x)};
#endif
}

template <typename Real>
SCATTERLOC_DEVICE Real inverse_root(Real x) {
#ifdef __CUDA_ARCH__
  return rsqrt(x);  // a division or a square root would bring a call to its slow path
#else
  return 1 / std::sqrt(x);
#endif
}

template <typename Block, typename Visit>
SCATTERLOC_DEVICE void for_each_index(Block& block, int count, const Visit& visit) {
  SCATTERLOC_NO_UNROLL
  for (int i = block.thread(); i < count; i += fit_threads) {
    visit(i);
  }
}

/// Neighbouring threads take neighbouring columns.
template <typename Block, typename Visit>
SCATTERLOC_DEVICE void for_each_entry(Block& block, int rows, int columns, const Visit& visit) {
  for_each_index(block, rows * columns, [&](int i) { visit(i / columns, i % columns); });
}

/// Calls store(row, column, sum) for each entry of a^T b, or of a^H b, with the sums in `Real`. A
/// thread keeps a tile of sums in registers, and the cache shares the operands among threads. Its
/// rows and columns are interleaved with its neighbours', so that their loads coalesce.
template <typename Real, bool Conjugates, typename Block, typename A, typename B, typename Store>
SCATTERLOC_DEVICE void multiply_columns(Block& block, const Matrix<A> a, const Matrix<B> b,
                                        const Store& store) {
  using Value = BasicComplex<Real>;
  constexpr int height = 4;
  constexpr int width = std::is_same_v<Real, float> ? 4 : 2;
  const int row_step = divide_up(a.columns, height);
  const int column_step = divide_up(b.columns, width);
  for_each_entry(block, row_step, column_step, [&](int first_row, int first_column) {
    // A tile that overhangs repeats the last row or column, and does not store it.
    const A* left[height];
    const B* right[width];
    SCATTERLOC_UNROLL
    for (int i = 0; i < height; ++i) {
      left[i] = &a(0, smaller(first_row + i * row_step, a.columns - 1));
    }
    SCATTERLOC_UNROLL
    for (int j = 0; j < width; ++j) {
      right[j] = &b(0, smaller(first_column + j * column_step, b.columns - 1));
    }
    Value sums[height][width] = {};
    SCATTERLOC_NO_UNROLL
    for (int k = 0; k < a.rows; ++k) {
      Value across[width];
      SCATTERLOC_UNROLL
      for (int j = 0; j < width; ++j) {
        across[j] = rounded_to<Real>(right[j][k * b.row_stride]);
      }
      SCATTERLOC_UNROLL
      for (int i = 0; i < height; ++i) {
        const Value down = rounded_to<Real>(left[i][k * a.row_stride]);
        SCATTERLOC_UNROLL
        for (int j = 0; j < width; ++j) {
          add_conj_product(sums[i][j], across[j], Conjugates ? down : conj(down));
        }
      }
    }
    SCATTERLOC_UNROLL
    for (int i = 0; i < height; ++i) {
      SCATTERLOC_UNROLL
      for (int j = 0; j < width; ++j) {
        const int row = first_row + i * row_step;
        const int column = first_column + j * column_step;
        if (row < a.columns && column < b.columns) {
          store(row, column, sums[i][j]);
        }
      }
    }
  });
}

/// a b.
template <typename Real, typename Block, typename A, typename B, typename Store>
SCATTERLOC_DEVICE void multiply(Block& block, const Matrix<A> a, const Matrix<B> b,
                                const Store& store) {
  multiply_columns<Real, false>(block, a.transposed(), b, store);
}

/// a^H b.
template <typename Real, typename Block, typename A, typename B, typename Store>
SCATTERLOC_DEVICE void multiply_adjoint(Block& block, const Matrix<A> a, const Matrix<B> b,
                                        const Store& store) {
  multiply_columns<Real, true>(block, a, b, store);
}

/// The `store` that fills a matrix.
template <typename T>
struct Into {
  Matrix<T> matrix;

  constexpr void operator()(int row, int column, T value) const { matrix(row, column) = value; }
};

template <typename T>
constexpr Into<T> into(const Matrix<T>& matrix) {
  return {matrix};
}

}  // namespace scatterloc::gpu
