#pragma once

#include "kernels/cuda/contraction.hpp"
#include "kernels/cuda/decomposition_batch.hpp"

namespace scatterloc::gpu {

/// A block's matrices. Each lies in shared memory if it fits there, and in global memory if not.
struct AlsMatrices {
  TensorShape shape;
  int rank;
  RowMajor factors[mode_count];          // stacked, so factors[0] also reaches all of them
  RowMajor grams;                        // F^T conj(F) of each mode, stacked
  RowMajor normal;                       // H
  RowMajor inverses[2];                  // elimination goes back and forth between them
  RowMajor residual;                     // M - A H
  RowMajor tx_side, rx_angles, rx_side;  // Khatri-Rao products, then contractions
  RowMajor previous;                     // stacked factors
};

/// Takes room for every matrix, the most used first, from take(rows, pitch).
template <typename Take>
constexpr void lay_out(AlsMatrices& matrices, const TensorShape& shape, int rank, Take take) {
  const int pitch = rank | 1;  // an odd pitch avoids bank conflicts
  matrices.shape = shape;
  matrices.rank = rank;
  const RowMajor stacked = take(stacked_rows(shape), pitch);
  int longest = 0;
  for (int mode = 0; mode < mode_count; ++mode) {
    matrices.factors[mode] = stacked.values ? stacked.from_row(first_row(shape, mode)) : stacked;
    longest = larger(longest, shape[mode]);
  }
  matrices.normal = take(rank, pitch);
  matrices.inverses[0] = take(rank, pitch);
  matrices.inverses[1] = take(rank, pitch);
  matrices.residual = take(longest, pitch);
  matrices.tx_side = take(shape.rows(), pitch);
  matrices.rx_angles = take(shape[2] * shape[3], pitch);
  matrices.rx_side = take(shape.columns(), pitch);
  matrices.grams = take(mode_count * rank, pitch);
  matrices.previous = take(stacked_rows(shape), pitch);
}

/// Global memory that holds all the matrices, for any rank and shape up to these.
inline std::int64_t als_workspace_entries(const TensorShape& shape, int rank) {
  std::int64_t entries = 0;
  AlsMatrices matrices{};
  lay_out(matrices, shape, rank, [&](int rows, int pitch) {
    entries += std::int64_t{rows} * pitch + widest_tile;
    return RowMajor{nullptr, pitch};
  });
  return entries;
}

template <int PoolEntries>
struct AlsShared {
  AlsMatrices matrices;
  PartialSums partial;
  BlockSum<cp_threads> sums;
  FloatComplex pool[PoolEntries];
};

/// The other threads see the matrices after the next barrier.
template <int PoolEntries>
SCATTERLOC_DEVICE void place_matrices(int thread, AlsShared<PoolEntries>& shared,
                                      const TensorShape& shape, int rank, FloatComplex* workspace) {
  if (thread == 0) {
    int pool_used = 0;
    lay_out(shared.matrices, shape, rank, [&](int rows, int pitch) {
      const int entries = rows * pitch + widest_tile;
      if (entries <= PoolEntries - pool_used) {
        pool_used += entries;
        return RowMajor{shared.pool + (pool_used - entries), pitch};
      }
      workspace += entries;
      return RowMajor{workspace - entries, pitch};
    });
  }
}

/// Shares out a matrix's entries. Matrices of one width give each thread the same entries, so
/// steps that stay on their own entry need no barrier between them.
template <typename Body>
SCATTERLOC_DEVICE void for_each_entry(int thread, int rows, int columns, Body body) {
  SCATTERLOC_NO_UNROLL
  for (int i = thread; i < rows * columns; i += cp_threads) {
    body(i / columns, i % columns);
  }
}

}  // namespace scatterloc::gpu
