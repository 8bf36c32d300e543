#pragma once

#include <limits>

#include "kernels/common/als_schedule.hpp"
#include "kernels/cuda/cp/contraction.hpp"
#include "kernels/cuda/decomposition_batch.hpp"

namespace scatterloc::gpu {

/// A block's matrices. Each lies in shared memory if it fits there, and in global memory if not.
struct AlsMatrices {
  TensorShape shape;
  int rank;
  RowMajor factors[mode_count];          // stacked, so factors[0] also reaches all of them
  RowMajor grams;                        // F^T conj(F) of each mode, stacked; half of each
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
    entries += std::int64_t{rows} * pitch;
    return RowMajor{nullptr, pitch};
  });
  return entries;
}

template <int PoolEntries>
struct AlsShared {
  AlsMatrices matrices;
  AlsSchedule schedule{0, 0, 0};  // during a sweep, which needs the registers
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
      const int entries = rows * pitch;
      if (entries <= PoolEntries - pool_used) {
        pool_used += entries;
        return RowMajor{shared.pool + (pool_used - entries), pitch};
      }
      workspace += entries;
      return RowMajor{workspace - entries, pitch};
    });
  }
}

/// A thread's part of every matrix with `rank` columns: one column, and every so many rows. As the
/// part is the same in each, steps that stay on their own entries need no barrier between them.
class ColumnShare {
 public:
  constexpr ColumnShare(int thread, int columns)
      : rank(columns),
        column(thread % rank),
        row_step_(cp_threads / rank),
        first_row_(thread / rank < row_step_ ? thread / rank : no_row) {}

  template <typename Body>
  SCATTERLOC_DEVICE void for_each_row(int rows, Body body) const {
    SCATTERLOC_NO_UNROLL
    for (int row = first_row_; row < rows; row += row_step_) {
      body(row);
    }
  }

  /// For a Hermitian matrix: body(row) for one of each two mirrored entries. These are the diagonal
  /// and half of those below it, wrapped around, so that they need the fewest warps.
  template <typename Body>
  SCATTERLOC_DEVICE void for_each_unmirrored_row(Body body) const {
    const int diagonals = (rank + (2 * column < rank ? 2 : 1)) / 2;
    for_each_row(diagonals, [&](int below) {
      body(column + below < rank ? column + below : column + below - rank);
    });
  }

  const int rank, column;

 private:
  static_assert(max_cp_rank <= cp_threads);
  static constexpr int no_row = std::numeric_limits<int>::max();

  int row_step_, first_row_;
};

}  // namespace scatterloc::gpu
