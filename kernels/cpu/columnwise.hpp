#pragma once

#include <cstddef>

#include "kernels/common/tensor.hpp"

// Kernels on row-major matrices with one column for each path or CP component. Rows are `width`
// entries long, a multiple of complex_lanes().
namespace scatterloc::cpu {

/// `columns` rounded up to whole vectors.
int padded_width(int columns);

/// out[i * y_rows + j] = x[i] * y[j], entry by entry. With one row each, `out` may be x or y.
void khatri_rao(const Complex* x, int x_rows, const Complex* y, int y_rows, int width,
                Complex* out);

/// Rows of a matrix that are `stride` rows apart.
struct RowRun {
  int count;
  int stride;
};

/// out[i] = sum over k of rows[i * kept.stride + k * summed.stride] * conj(weights[k]).
void contract_rows(const Complex* rows, RowRun kept, RowRun summed, const Complex* weights,
                   int width, Complex* out);

/// Inverts a positive semidefinite matrix of `order` rows in place, after raising its diagonal by
/// the share `ridge`. A row that depends on the others comes out as zero.
void invert_positive(Complex* matrix, int order, int width, float ridge);

/// Re(sum of conj(x[i]) * y[i]) over `count` entries, a multiple of complex_lanes().
float real_inner_product(const Complex* x, const Complex* y, std::size_t count);

}  // namespace scatterloc::cpu
