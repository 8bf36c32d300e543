#pragma once

#include "kernels/common/als_schedule.hpp"
#include "kernels/cuda/als_matrices.hpp"

// ALS sweeps by one block, on the dimension tree and by the rules of als_schedule.hpp.
namespace scatterloc::gpu {

/// out[i * y_rows + j] = x[i] * y[j], entry by entry.
SCATTERLOC_DEVICE void khatri_rao(int thread, RowMajor x, int x_rows, RowMajor y, int y_rows,
                                  int rank, RowMajor out) {
  for_each_entry(thread, x_rows * y_rows, rank,
                 [&](int row, int r) { out[row][r] = x[row / y_rows][r] * y[row % y_rows][r]; });
}

/// The same for the factors of `mode` and the next.
SCATTERLOC_DEVICE void pair_factors(int thread, const AlsMatrices& m, int mode, RowMajor out) {
  khatri_rao(thread, m.factors[mode], m.shape[mode], m.factors[mode + 1], m.shape[mode + 1], m.rank,
             out);
}

/// A matrix whose rows run over two indices, contracted with conjugated weights along one of them.
struct RowContraction {
  RowMajor rows;
  int kept_stride;
  int summed_count, summed_stride;
  RowMajor weights;

  SCATTERLOC_DEVICE FloatComplex operator()(int kept, int r) const {
    FloatComplex sum{};
    for (int k = 0; k < summed_count; ++k) {
      add_conj_product(sum, rows[kept * kept_stride + k * summed_stride][r], weights[k][r]);
    }
    return sum;
  }
};

SCATTERLOC_DEVICE void update_gram(int thread, const AlsMatrices& m, int mode) {
  const RowMajor factor = m.factors[mode];
  const int rows = m.shape[mode];
  for_each_entry(thread, m.rank, m.rank, [&](int i, int j) {
    FloatComplex sum{};
    for (int row = 0; row < rows; ++row) {
      add_conj_product(sum, factor[row][i], factor[row][j]);
    }
    m.grams[mode * m.rank + i][j] = sum;
  });
}

SCATTERLOC_DEVICE void form_normal_matrix(int thread, const AlsMatrices& m, int mode) {
  for_each_entry(thread, m.rank, m.rank, [&](int i, int j) {
    FloatComplex product{1, 0};
    for (int other = mode + 1; other < mode + mode_count; ++other) {
      product = product * m.grams[other % mode_count * m.rank + i][j];
    }
    m.normal[i][j] = product;
    m.inverses[0][i][j] = i == j ? FloatComplex{product.re * (1 + als_ridge(m.rank)), 0} : product;
  });
}

/// Gauss-Jordan elimination, which keeps every thread busy with one barrier a pivot. A row that
/// depends on the others comes out as zero. Ends with a barrier.
template <typename Block>
SCATTERLOC_DEVICE RowMajor invert_normal_matrix(Block& block, const AlsMatrices& m) {
  const int rank = m.rank;
  for (int k = 0; k < rank; ++k) {
    const RowMajor from = m.inverses[k % 2];
    const RowMajor to = m.inverses[1 - k % 2];
    const float pivot = from[k][k].re;
    const float smallest_pivot = 0.25F * als_ridge(rank) * m.normal[k][k].re + 1e-30F;
    const float reciprocal = pivot > smallest_pivot ? 1 / pivot : 0;
    for_each_entry(block.thread(), rank, rank, [&](int i, int j) {
      const FloatComplex scaled = reciprocal * (j == k ? FloatComplex{1, 0} : from[k][j]);
      to[i][j] = i == k ? scaled : (j == k ? FloatComplex{} : from[i][j]) - from[i][k] * scaled;
    });
    block.sync();
  }
  return m.inverses[rank % 2];
}

SCATTERLOC_DEVICE FloatComplex row_times_column(const FloatComplex* row, RowMajor matrix,
                                                int column, int length) {
  FloatComplex sum{};
  for (int k = 0; k < length; ++k) {
    sum += row[k] * matrix[k][column];
  }
  return sum;
}

constexpr float real_inner_product(FloatComplex a, FloatComplex b) {
  return a.re * b.re + a.im * b.im;
}

/// One thread's share of what an update achieved.
struct Progress {
  double explained = 0;  // the tensor's energy less the residual's
  double gain = 0;       // how much of that was added
};

/// `contracted` gives M. It is first read after a barrier, and the update ends with one.
template <typename Block>
SCATTERLOC_DEVICE Progress update_factor(Block& block, const AlsMatrices& m, int mode,
                                         const RowContraction& contracted) {
  const int thread = block.thread();
  update_gram(thread, m, (mode + mode_count - 1) % mode_count);
  form_normal_matrix(thread, m, mode);
  block.sync();

  const RowMajor factor = m.factors[mode];
  Progress progress;
  for_each_entry(thread, m.shape[mode], m.rank, [&](int row, int r) {
    const FloatComplex target = contracted(row, r);
    const FloatComplex residual = target - row_times_column(factor[row], m.normal, r, m.rank);
    m.residual[row][r] = residual;
    progress.explained += real_inner_product(factor[row][r], target + residual);
  });
  const RowMajor inverse = invert_normal_matrix(block, m);
  for_each_entry(thread, m.shape[mode], m.rank, [&](int row, int r) {
    const FloatComplex step = row_times_column(m.residual[row], inverse, r, m.rank);
    progress.gain += real_inner_product(step, m.residual[row][r]);
    factor[row][r] += step;
  });
  block.sync();
  progress.explained += progress.gain;
  return progress;
}

/// Fills tx_side and rx_side with the Khatri-Rao products of the factors. Ends with a barrier.
template <typename Block>
SCATTERLOC_DEVICE void multiply_out_sides(Block& block, const AlsMatrices& m) {
  pair_factors(block.thread(), m, 0, m.tx_side);
  pair_factors(block.thread(), m, 2, m.rx_angles);
  block.sync();
  khatri_rao(block.thread(), m.rx_angles, m.shape[2] * m.shape[3], m.factors[delay_mode],
             m.shape[delay_mode], m.rank, m.rx_side);
  block.sync();
}

/// Does the work that comes before a mode's update, and says how to get its M.
template <bool RankOne, typename Block>
SCATTERLOC_DEVICE RowContraction prepare_update(Block& block, PartialSums& partial,
                                                const AlsMatrices& m, const FloatComplex* tensor,
                                                int mode) {
  const int rx_elements = m.shape[2] * m.shape[3];
  const int subcarriers = m.shape[delay_mode];
  if (mode == delay_mode) {
    pair_factors(block.thread(), m, 2, m.rx_angles);
    return {m.rx_side, 1, rx_elements, subcarriers, m.rx_angles};
  }
  const RowMajor pair = mode < 2 ? m.tx_side : m.rx_angles;
  if (mode % 2 == 1) {
    return {pair, 1, m.shape[mode - 1], m.shape[mode], m.factors[mode - 1]};
  }

  // A pass over the tensor, which serves every mode up to the next pass.
  if (mode == 0) {
    multiply_out_sides(block, m);
  } else {
    pair_factors(block.thread(), m, 0, m.tx_side);
    block.sync();
  }
  const int rows = m.shape.rows();
  const int columns = m.shape.columns();
  contract<RankOne>(block, partial,
                    mode == 0
                        ? Contraction{tensor, rows, columns, columns, 1, m.rx_side, m.tx_side}
                        : Contraction{tensor, columns, 1, rows, columns, m.tx_side, m.rx_side},
                    m.rank);
  if (mode == 2) {
    const RowContraction over_delay{m.rx_side, subcarriers, subcarriers, 1, m.factors[delay_mode]};
    for_each_entry(block.thread(), rx_elements, m.rank,
                   [&](int row, int r) { pair[row][r] = over_delay(row, r); });
  }
  return {pair, m.shape[mode + 1], m.shape[mode + 1], 1, m.factors[mode + 1]};
}

/// Updates each factor once, and returns this thread's share of the progress. The factors must be
/// visible to all threads; it ends with a barrier.
template <bool RankOne, typename Block>
SCATTERLOC_DEVICE Progress sweep(Block& block, PartialSums& partial, const AlsMatrices& m,
                                 const FloatComplex* tensor) {
  // Each update renews the Gram matrix of the mode before it, and so the first renews the last's.
  SCATTERLOC_NO_UNROLL
  for (int mode = 1; mode < delay_mode; ++mode) {
    update_gram(block.thread(), m, mode);
  }
  Progress total;
  SCATTERLOC_NO_UNROLL
  for (int mode = 0; mode < mode_count; ++mode) {
    const RowContraction contracted = prepare_update<RankOne>(block, partial, m, tensor, mode);
    const Progress progress = update_factor(block, m, mode, contracted);
    total = {progress.explained, total.gain + progress.gain};
  }
  return total;
}

/// Keeps the factors as `previous`, and moves on along the step that led to them.
SCATTERLOC_DEVICE void extrapolate(int thread, const AlsMatrices& m, float momentum) {
  for_each_entry(thread, stacked_rows(m.shape), m.rank, [&](int row, int r) {
    const FloatComplex current = m.factors[0][row][r];
    if (momentum > 0) {
      m.factors[0][row][r] = current + momentum * (current - m.previous[row][r]);
    }
    m.previous[row][r] = current;
  });
}

/// Sweeps until the schedule stops. Every thread keeps its own schedule: they see the same sums,
/// and so all leave together. It starts and ends with a barrier.
template <typename Block, typename Shared>
SCATTERLOC_DEVICE AlsSchedule converge(Block& block, Shared& shared, const FloatComplex* tensor,
                                       AlsSchedule schedule) {
  for (;;) {
    block.sync();
    const Progress share = sweep<false>(block, shared.partial, shared.matrices, tensor);
    const double explained = sum_over_block(block, shared.sums, share.explained);
    const double gain = sum_over_block(block, shared.sums, share.gain);
    if (!schedule.next(larger(0.0, schedule.energy() - explained), gain)) {
      return schedule;
    }
    // There is no momentum after the first sweep, so `previous` is written before it is read.
    extrapolate(block.thread(), shared.matrices, schedule.momentum());
  }
}

}  // namespace scatterloc::gpu
