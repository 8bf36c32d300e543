#pragma once

#include <cstddef>
#include <span>

#include "kernels/common/tensor.hpp"
#include "kernels/cpu/gram.hpp"

namespace scatterloc::cpu {

/// The left operand of a product. Its entries are broadcast one by one, so any strides, and
/// with them a transpose, cost nothing.
struct StridedMatrix {
  const Complex* data;
  std::ptrdiff_t row_stride;
  std::ptrdiff_t column_stride = 1;
};

/// A row-major matrix whose rows start `stride` entries apart.
template <typename T>
struct RowMajor {
  T* data;
  std::ptrdiff_t stride;
};

struct ProductSize {
  int rows, columns, depth;
};

struct ProductForm {
  bool conjugate_a = false;
  bool conjugate_b = false;
  bool accumulate = false;  // add to C
  /// If set, conj(A) * B is written too, at no further cost: its row i goes i rows of C before
  /// here.
  Complex* mirrored = nullptr;
};

/// C (rows by columns) = A (rows by depth) * B (depth by columns), for any sizes. It is fastest
/// when `columns` is a multiple of complex_lanes().
void multiply(ProductSize size, StridedMatrix a, RowMajor<const Complex> b, RowMajor<Complex> c,
              ProductForm form = {});

/// sums = matrix * conj(weights), for a row-major matrix without gaps.
void sum_along_rows(const Complex* matrix, std::span<const Complex> weights,
                    std::span<Complex> sums);

/// sums = transpose(matrix) * conj(weights), likewise.
void sum_down_columns(const Complex* matrix, std::span<const Complex> weights,
                      std::span<Complex> sums);

/// Multiplies `in` along its rows by the adjoint of `vectors`, which is in.rows by `count`. `out`
/// is in.outer by `count` by in.inner.
void project_rows(const Unfolding& in, RowMajor<const Complex> vectors, int count, Complex* out);

/// Complex numbers in one vector of the instruction set in use.
int complex_lanes();

}  // namespace scatterloc::cpu
