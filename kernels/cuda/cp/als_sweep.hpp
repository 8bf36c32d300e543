#pragma once

#include "kernels/common/als_schedule.hpp"
#include "kernels/cuda/cp/als_matrices.hpp"

// ALS sweeps by one block, on the dimension tree and by the rules of als_schedule.hpp.
namespace scatterloc::gpu {

/// The sum of `count` products of entries, with or without conjugating the second.
template <bool Conjugate>
SCATTERLOC_DEVICE FloatComplex sum_products(Strided x, Strided y, int count) {
  FloatComplex sum{};
  SCATTERLOC_UNROLL_TWICE
  for (; count > 0; --count) {
    if constexpr (Conjugate) {
      add_conj_product(sum, *x.take(), *y.take());
    } else {
      add_product(sum, *x.take(), *y.take());
    }
  }
  return sum;
}

SCATTERLOC_DEVICE FloatComplex row_times_column(const FloatComplex* row, RowMajor matrix,
                                                int column, int length) {
  return sum_products<false>({row, 1}, {matrix.values + column, matrix.pitch}, length);
}

/// out[i * y_rows + j] = x[i] * y[j], entry by entry. Threads share out the longer of the two.
SCATTERLOC_DEVICE void khatri_rao(const ColumnShare& share, RowMajor x, int x_rows, RowMajor y,
                                  int y_rows, RowMajor out) {
  const bool by_x = x_rows >= y_rows;
  const RowMajor longer = by_x ? x : y;
  const RowMajor shorter = by_x ? y : x;
  share.for_each_row(larger(x_rows, y_rows), [&](int row) {
    const FloatComplex entry = longer[row][share.column];
    Strided others{shorter.values + share.column, shorter.pitch};
    FloatComplex* product = out[by_x ? row * y_rows : row] + share.column;
    SCATTERLOC_NO_UNROLL
    for (int left = smaller(x_rows, y_rows); left > 0; --left) {
      *product = entry * *others.take();
      product += by_x ? out.pitch : y_rows * out.pitch;
    }
  });
}

/// The same for the factors of `mode` and the next.
SCATTERLOC_DEVICE void pair_factors(const ColumnShare& share, const AlsMatrices& m, int mode,
                                    RowMajor out) {
  khatri_rao(share, m.factors[mode], m.shape[mode], m.factors[mode + 1], m.shape[mode + 1], out);
}

/// A matrix whose rows run over two indices, contracted with conjugated weights along one of them.
struct RowContraction {
  RowMajor rows;
  int kept_stride;
  int summed_count, summed_stride;
  RowMajor weights;

  SCATTERLOC_DEVICE FloatComplex operator()(int kept, int r) const {
    return sum_products<true>({rows[kept * kept_stride] + r, summed_stride * rows.pitch},
                              {weights.values + r, weights.pitch}, summed_count);
  }
};

SCATTERLOC_DEVICE void set_mirrored(RowMajor matrix, int i, int j, FloatComplex value) {
  matrix[j][i] = conj(value);
  matrix[i][j] = value;
}

/// Only the entries that form_normal_matrix reads, which are the same thread's.
SCATTERLOC_DEVICE void update_gram(const ColumnShare& share, const AlsMatrices& m, int mode) {
  share.for_each_unmirrored_row([&](int i) {
    const RowMajor factor = m.factors[mode];
    m.grams[mode * share.rank + i][share.column] =
        sum_products<true>({factor.values + i, factor.pitch},
                           {factor.values + share.column, factor.pitch}, m.shape[mode]);
  });
}

SCATTERLOC_DEVICE void form_normal_matrix(const ColumnShare& share, const AlsMatrices& m,
                                          int mode) {
  const int j = share.column;
  share.for_each_unmirrored_row([&](int i) {
    const auto other_gram = [&](int n) {
      return m.grams[(n < mode ? n : n + 1) * share.rank + i][j];
    };
    const FloatComplex product = other_gram(0) * other_gram(1) * other_gram(2) * other_gram(3);
    const RowMajor normal = m.normal;
    set_mirrored({m.inverses[0].values, normal.pitch}, i, j,
                 i == j ? FloatComplex{product.re * (1 + als_ridge(share.rank)), 0} : product);
    set_mirrored(normal, i, j, product);
  });
}

/// Minus the inverse, by the sweep operator: Gauss-Jordan elimination in the form that keeps a
/// matrix Hermitian. It takes one barrier a pivot, and ends with one. A row that depends on the
/// others comes out as zero.
template <typename Block>
SCATTERLOC_DEVICE RowMajor negated_inverse(Block& block, const ColumnShare& share,
                                           const AlsMatrices& m) {
  const int j = share.column;
  const RowMajor normal = m.normal;
  const float least_share = 0.25F * als_ridge(share.rank);
  RowMajor from{m.inverses[0].values, normal.pitch};
  RowMajor to{m.inverses[1].values, normal.pitch};
  SCATTERLOC_NO_UNROLL
  for (int k = 0; k < share.rank; ++k) {
    share.for_each_unmirrored_row([&](int i) {
      const FloatComplex* pivot_row = from[k];
      const float pivot = pivot_row[k].re;
      const float reciprocal = pivot > least_share * normal[k][k].re + 1e-30F ? 1 / pivot : 0;
      // With -1 for the pivot and 0 for the old entry, its row and column follow the same rule.
      const FloatComplex above = j == k ? FloatComplex{-1, 0} : pivot_row[j];
      const FloatComplex mirrored = i == k ? FloatComplex{-1, 0} : pivot_row[i];
      FloatComplex entry = i == k || j == k ? FloatComplex{} : from[i][j];
      add_conj_product(entry, -reciprocal * above, mirrored);
      set_mirrored(to, i, j, entry);
    });
    block.sync();
    const RowMajor done = to;
    to = from;
    from = done;
  }
  return from;
}

constexpr float real_inner_product(FloatComplex a, FloatComplex b) {
  return a.re * b.re + a.im * b.im;
}

/// One thread's share of what an update achieved.
struct Progress {
  double explained = 0;  // the tensor's energy less the residual's; only of the last mode
  double gain = 0;       // how much of that was added
};

/// `contracted` gives M. It is first read after a barrier, and the update ends with one.
template <typename Block>
SCATTERLOC_DEVICE Progress update_factor(Block& block, const ColumnShare& share,
                                         const AlsMatrices& m, int mode,
                                         const RowContraction& contracted) {
  update_gram(share, m, mode == 0 ? delay_mode : mode - 1);
  form_normal_matrix(share, m, mode);
  block.sync();

  const int r = share.column;
  Progress progress;
  share.for_each_row(m.shape[mode], [&](int row) {
    const FloatComplex* factor = m.factors[mode][row];
    const FloatComplex target = contracted(row, r);
    const FloatComplex residual = target - row_times_column(factor, m.normal, r, share.rank);
    if (mode == delay_mode) {
      progress.explained += real_inner_product(factor[r], target + residual);
    }
    m.residual[row][r] = residual;
  });
  const RowMajor negated = negated_inverse(block, share, m);
  share.for_each_row(m.shape[mode], [&](int row) {
    const FloatComplex excess = row_times_column(m.residual[row], negated, r, share.rank);
    progress.gain -= real_inner_product(excess, m.residual[row][r]);
    m.factors[mode][row][r] -= excess;
  });
  block.sync();
  progress.explained += progress.gain;
  return progress;
}

/// Fills rx_side with the Khatri-Rao product of the last three factors. Ends with a barrier.
template <typename Block>
SCATTERLOC_DEVICE void multiply_out_rx_side(Block& block, const ColumnShare& share,
                                            const AlsMatrices& m) {
  pair_factors(share, m, 2, m.rx_angles);
  block.sync();
  khatri_rao(share, m.rx_angles, m.shape[2] * m.shape[3], m.factors[delay_mode],
             m.shape[delay_mode], m.rx_side);
  block.sync();
}

/// Does the work that comes before a mode's update, and says how to get its M.
template <bool RankOne, typename Block>
SCATTERLOC_DEVICE RowContraction prepare_update(Block& block, const ColumnShare& share,
                                                PartialSums& partial, const AlsMatrices& m,
                                                const FloatComplex* tensor, int mode) {
  const int rx_elements = m.shape[2] * m.shape[3];
  const int subcarriers = m.shape[delay_mode];
  if (mode == delay_mode) {
    pair_factors(share, m, 2, m.rx_angles);
    return {m.rx_side, 1, rx_elements, subcarriers, m.rx_angles};
  }
  const RowMajor pair = mode < 2 ? m.tx_side : m.rx_angles;
  if (mode % 2 == 1) {
    return {pair, 1, m.shape[mode - 1], m.shape[mode], m.factors[mode - 1]};
  }

  // A pass over the tensor, which serves every mode up to the next pass.
  if (mode == 0) {
    multiply_out_rx_side(block, share, m);
  } else {
    pair_factors(share, m, 0, m.tx_side);
    block.sync();
  }
  const int rows = m.shape.rows();
  const int columns = m.shape.columns();
  contract<RankOne>(block, partial,
                    mode == 0
                        ? Contraction{tensor, rows, columns, columns, 1, m.rx_side, m.tx_side}
                        : Contraction{tensor, columns, 1, rows, columns, m.tx_side, m.rx_side},
                    share.rank);
  if (mode == 2) {
    const RowContraction over_delay{m.rx_side, subcarriers, subcarriers, 1, m.factors[delay_mode]};
    share.for_each_row(rx_elements,
                       [&](int row) { pair[row][share.column] = over_delay(row, share.column); });
  }
  return {pair, m.shape[mode + 1], m.shape[mode + 1], 1, m.factors[mode + 1]};
}

/// Updates each factor once, and returns this thread's share of the progress. The factors must be
/// visible to all threads; it ends with a barrier.
template <bool RankOne, typename Block>
SCATTERLOC_DEVICE Progress sweep(Block& block, PartialSums& partial, const AlsMatrices& m,
                                 const FloatComplex* tensor) {
  const ColumnShare share(block.thread(), RankOne ? 1 : m.rank);
  // Each update renews the Gram matrix of the mode before it, and so the first renews the last's.
  SCATTERLOC_NO_UNROLL
  for (int mode = 1; mode < delay_mode; ++mode) {
    update_gram(share, m, mode);
  }
  Progress total;
  SCATTERLOC_NO_UNROLL
  for (int mode = 0; mode < mode_count; ++mode) {
    const RowContraction contracted =
        prepare_update<RankOne>(block, share, partial, m, tensor, mode);
    const Progress progress = update_factor(block, share, m, mode, contracted);
    total = {progress.explained, total.gain + progress.gain};
  }
  return total;
}

/// Keeps the factors as `previous`, and moves on along the step that led to them.
SCATTERLOC_DEVICE void extrapolate(int thread, const AlsMatrices& m, float momentum) {
  const ColumnShare share(thread, m.rank);
  const int r = share.column;
  share.for_each_row(stacked_rows(m.shape), [&](int row) {
    const FloatComplex current = m.factors[0][row][r];
    if (momentum > 0) {
      m.factors[0][row][r] = current + momentum * (current - m.previous[row][r]);
    }
    m.previous[row][r] = current;
  });
}

/// Sweeps until the schedule stops. Every thread advances the schedule: they see the same sums,
/// and so all leave together. It starts and ends with a barrier.
template <typename Block, typename Shared>
SCATTERLOC_DEVICE AlsSchedule converge(Block& block, Shared& shared, const FloatComplex* tensor,
                                       AlsSchedule schedule) {
  for (;;) {
    block.sync();
    if (block.thread() == 0) {
      shared.schedule = schedule;
    }
    const Progress share = sweep<false>(block, shared.partial, shared.matrices, tensor);
    const double explained = sum_over_block(block, shared.sums, share.explained);
    const double gain = sum_over_block(block, shared.sums, share.gain);
    schedule = shared.schedule;
    if (!schedule.next(larger(0.0, schedule.energy() - explained), gain)) {
      return schedule;
    }
    // There is no momentum after the first sweep, so `previous` is written before it is read.
    extrapolate(block.thread(), shared.matrices, schedule.momentum());
  }
}

}  // namespace scatterloc::gpu
