#pragma once

#include <array>

#include "kernels/common/decomposition.hpp"
#include "kernels/cuda/tensors.hpp"

namespace scatterloc::gpu {

/// Where a tensor's entries lie when it is read as a matrix with one row for each index of a mode.
struct Unfolding {
  int rows, columns, stride;

  constexpr int row_offset(int row) const { return row * stride; }
  constexpr int column_offset(int column) const {
    return column / stride * stride * rows + column % stride;
  }
  /// A tall unfolding is analysed through its transpose, whose Gram matrix is the smaller one.
  constexpr bool is_tall() const { return rows > columns; }
  constexpr int gram_order() const { return smaller(rows, columns); }
};

constexpr Unfolding unfolding_of(const TensorShape& shape, int mode) {
  return {shape[mode], static_cast<int>(shape.size()) / shape[mode], shape.stride(mode)};
}

/// The five modes' vectors or factors are stacked. This is where `mode` starts.
constexpr int first_row(const TensorShape& shape, int mode) {
  int rows = 0;
  for (int before = 0; before < mode; ++before) {
    rows += shape[before];
  }
  return rows;
}

constexpr int stacked_rows(const TensorShape& shape) {
  return first_row(shape, mode_count);
}

/// One mode's eigenproblems, one for each item.
struct ModeBatch {
  Unfolding unfolding;
  DoubleComplex* matrices;  // column-major: Gram matrices, then their eigenvectors
  double* values;           // ascending
  int* info;
  int first_basis_entry;
};

/// What the kernels find out about one item: a tensor to decompose.
struct Fit {
  std::array<int, mode_count> mode_ranks;
  int rank;         // 0 for an all-zero tensor, and after a failure
  int failed_mode;  // whose eigenvalues did not converge, or -1
  int failed_info;
  TensorShape core;
  float first_relaxation;  // of the sweeps over the whole tensor
  int sweeps;
  double energy;
  double misfit;
};

/// The device memory of a batch of decompositions. Every array has one part for each item.
struct DecompositionBatch {
  TensorShape shape;
  CpOptions options;
  int count;
  Tensors tensors;
  std::array<ModeBatch, mode_count> modes;
  int* needs_double;  // whether float sums are too coarse for the Gram matrices
  double* diagonals;  // of mode 0's Gram matrix; it adds up to the energy
  double* spectra;    // stacked, descending
  Fit* fits;
  int* costs;
  int* order;             // of the items, costliest first, so that no long block starts last
  Tensors bases;          // each mode's singular vectors, row-major, extent by core extent
  Tensors cores, spares;  // each as large as the tensors
  Tensors workspaces;
  Tensors core_factors;  // stacked, row-major, `rank` entries a row
  Tensors factors;       // likewise
};

}  // namespace scatterloc::gpu
