#pragma once

#include <array>

#include "kernels/common/tensor.hpp"

// Kernels on row-major matrices with one column for each path or CP component. Rows are `width`
// entries long, a multiple of complex_lanes().
namespace scatterloc::cpu {

/// Never shrinks, so that changing between sizes clears no memory.
inline Complex* room_for(AlignedVector<Complex>& buffer, std::size_t rows, std::size_t width) {
  if (buffer.size() < rows * width) {
    buffer.resize(rows * width);
  }
  return buffer.data();
}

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

/// An ALS update of one factor, in the terms of als_schedule.hpp. Its matrices are so small that
/// `multiply` would spend longer on choosing tiles than on them.
struct FactorUpdate {
  int rows, rank, width;
  Complex* factor;            // A
  const Complex* contracted;  // M
  Complex* normal;            // H, which the caller then inverts in place
  Complex* residual;          // M - A H
};

/// Writes H from the other four factors' `grams`, and the residual. Returns the energy that A
/// explains.
double form_residual(const FactorUpdate& update, const std::array<const Complex*, 4>& grams);

/// Adds `relaxation` times residual * inverse(H) to A. Returns what a whole step would gain.
double step_factor(const FactorUpdate& update, float relaxation);

/// gram = factor^T conj(factor), of `rank` rows.
void factor_gram(const Complex* factor, int rows, int rank, int width, Complex* gram);

}  // namespace scatterloc::cpu
