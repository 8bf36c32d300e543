#pragma once

#include <complex>
#include <span>

#include "kernels/common/tensor.hpp"

namespace scatterloc::cpu {

/// A C-ordered array of outer by rows by inner entries, read as a matrix of `rows` rows.
struct Unfolding {
  const Complex* data;
  int outer, rows, inner;

  int columns() const { return outer * inner; }
};

inline Unfolding unfolding_of(const TensorShape& shape, const Complex* data, int mode) {
  const int inner = shape.stride(mode);
  return {data, static_cast<int>(shape.size() / inner / shape[mode]), shape[mode], inner};
}

/// Copies columns [first, first + count) into a row-major block with rows `stride` apart.
void gather_columns(const Unfolding& unfolding, int first, int count, Complex* block, int stride);

/// X * X^H, row-major and whole. Short float sums are added up in double, so an entry's error is
/// near 1e-7 of the mean diagonal entry.
void gram_matrix(const Unfolding& unfolding, std::span<std::complex<double>> gram);

/// Of a row-major matrix, into another that does not overlap it.
void transpose(const Complex* from, int rows, int columns, std::ptrdiff_t from_stride, Complex* to,
               std::ptrdiff_t to_stride);

}  // namespace scatterloc::cpu
