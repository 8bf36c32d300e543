#pragma once

#include <cmath>

#include "kernels/cuda/als_sweep.hpp"

// The steps of als_schedule.hpp. One block takes one item from start to end of a step, so items
// have their own ranks and core shapes, and stop on their own.
namespace scatterloc::gpu {

struct CpKernel {
  static constexpr int threads = cp_threads;

  DecompositionBatch batch;

  std::int64_t blocks() const { return batch.count; }
};

/// Projects each mode on its basis, going back and forth between the core and the spare tensor.
struct Compress : CpKernel {
  using Shared = NoSharedMemory;
};

/// Peels one rank-one component after another off a copy of the core.
struct StartGreedily : CpKernel {
  struct Shared : AlsShared<1024> {
    float peak_power[threads];
    int peak_entry[threads];
  };
};

/// Sweeps until the schedule stops: on the core, or from the core's factors on the whole tensor.
struct Converge : CpKernel {
  /// Just under 32 KiB, so that even sm_75 runs two blocks on a multiprocessor.
  using Shared = AlsShared<2880>;

  bool on_core;
};

SCATTERLOC_DEVICE RowMajor basis_of(const DecompositionBatch& batch, int item, int mode) {
  return {batch.bases[item] + batch.modes[mode].first_basis_entry, batch.fits[item].core[mode]};
}

/// Rows `first_row` and up of the adjoint basis times an unfolding. A thread takes two columns.
template <int Width>
SCATTERLOC_DEVICE void project_rows(int thread, const FloatComplex* in, Unfolding from,
                                    RowMajor basis, int first_row, FloatComplex* out) {
  const Unfolding to{basis.pitch, from.columns, from.stride};
  for (int first = thread; first < from.columns; first += 2 * cp_threads) {
    const int columns[2] = {first, first + cp_threads < from.columns ? first + cp_threads : first};
    Tile<Width> tile;
    tile.accumulate(in + from.column_offset(columns[0]), in + from.column_offset(columns[1]),
                    {0, 1, from.rows, from.stride}, basis.from_column(first_row));
    SCATTERLOC_UNROLL
    for (int half = 0; half < 2; ++half) {
      FloatComplex* column = out + to.column_offset(columns[half]);
      SCATTERLOC_UNROLL
      for (int i = 0; i < Width; ++i) {
        if (first_row + i < to.rows) {
          column[to.row_offset(first_row + i)] = tile.sums[half][i];
        }
      }
    }
  }
}

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, NoSharedMemory& /*shared*/, const Compress& kernel) {
  const DecompositionBatch& batch = kernel.batch;
  const int item = batch.order[block.index()];
  if (batch.fits[item].rank == 0) {
    return;
  }
  const FloatComplex* in = batch.tensors[item];
  auto size = static_cast<int>(batch.shape.size());
  int subcarriers = batch.shape[delay_mode];
  SCATTERLOC_NO_UNROLL
  for (int step = 0; step < mode_count; ++step) {
    const int mode = (step + delay_mode) % mode_count;  // the delay mode shrinks most: it is first
    const RowMajor basis = basis_of(batch, item, mode);
    const int kept = basis.pitch;
    const int stride =
        mode == delay_mode ? 1 : batch.shape.stride(mode) / batch.shape[delay_mode] * subcarriers;
    const Unfolding from{batch.shape[mode], size / batch.shape[mode], stride};
    FloatComplex* out = step % 2 == 0 ? batch.cores[item] : batch.spares[item];
    for (int row = 0; row < kept; row += widest_tile) {
      if (kept - row > widest_tile / 2) {
        project_rows<widest_tile>(block.thread(), in, from, basis, row, out);
      } else {
        project_rows<widest_tile / 2>(block.thread(), in, from, basis, row, out);
      }
    }
    block.sync();
    in = out;
    size = from.columns * kept;
    subcarriers = mode == delay_mode ? kept : subcarriers;
  }
}

/// Sets the residual to entry(row, column) throughout, and returns where it is strongest; of equals
/// the first. The residual is then visible to all threads.
template <typename Block, typename Entry>
SCATTERLOC_DEVICE int renew_residual(Block& block, StartGreedily::Shared& shared,
                                     FloatComplex* residual, Entry entry) {
  const int columns = shared.matrices.shape.columns();
  float power = 0;
  int strongest = 0;
  for_each_entry(block.thread(), shared.matrices.shape.rows(), columns, [&](int row, int column) {
    const FloatComplex value = entry(row, column);
    residual[row * columns + column] = value;
    if (norm(value) > power) {
      power = norm(value);
      strongest = row * columns + column;
    }
  });
  shared.peak_power[block.thread()] = power;
  shared.peak_entry[block.thread()] = strongest;
  block.sync();
  for (int thread = 0; thread < cp_threads; ++thread) {
    const float other = shared.peak_power[thread];
    if (other > power || (other == power && shared.peak_entry[thread] < strongest)) {
      power = other;
      strongest = shared.peak_entry[thread];
    }
  }
  return strongest;
}

SCATTERLOC_DEVICE double column_norm(const AlsMatrices& m, int mode, int column) {
  double sum = 0;
  for (int row = 0; row < m.shape[mode]; ++row) {
    sum += norm(widen(m.factors[mode][row][column]));
  }
  return std::sqrt(sum);
}

/// Stores one mode of the single component as a column of `factors`, with the norm that all five
/// modes then share.
SCATTERLOC_DEVICE void store_balanced(const AlsMatrices& m, int mode, RowMajor factors) {
  double weight = 1;
  for (int other = 0; other < mode_count; ++other) {
    weight *= column_norm(m, other, 0);
  }
  const auto scale = static_cast<float>(
      weight > 0 ? std::pow(weight, 1.0 / mode_count) / column_norm(m, mode, 0) : 0);
  for (int row = 0; row < m.shape[mode]; ++row) {
    factors[first_row(m.shape, mode) + row][0] = scale * m.factors[mode][row][0];
  }
}

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, StartGreedily::Shared& shared,
                           const StartGreedily& kernel) {
  const DecompositionBatch& batch = kernel.batch;
  const int item = batch.order[block.index()];
  const int rank = batch.fits[item].rank;
  if (rank == 0) {
    return;
  }
  place_matrices(block, shared, batch.fits[item].core, 1, batch.workspaces[item]);
  const AlsMatrices& m = shared.matrices;
  const int columns = m.shape.columns();
  const FloatComplex* core = batch.cores[item];
  FloatComplex* residual = batch.spares[item];

  for (int component = 0; component < rank; ++component) {
    if (component > 0) {
      multiply_out_sides(block, m);
    }
    const int strongest = renew_residual(block, shared, residual, [&](int row, int column) {
      const int entry = row * columns + column;
      return component == 0 ? core[entry]
                            : residual[entry] - m.tx_side[row][0] * m.rx_side[column][0];
    });
    SCATTERLOC_NO_UNROLL
    for (int mode = 0; mode < mode_count; ++mode) {
      const int peak = strongest / m.shape.stride(mode) % m.shape[mode];
      for (int row = block.thread(); row < m.shape[mode]; row += cp_threads) {
        m.factors[mode][row][0] = {row == peak ? 1.0F : 0.0F, 0};
      }
    }
    block.sync();
    SCATTERLOC_NO_UNROLL
    for (int i = 0; i < greedy_sweeps; ++i) {
      sweep<true>(block, shared, residual);
    }
    if (block.thread() < mode_count) {
      store_balanced(m, block.thread(), {batch.core_factors[item] + component, rank});
    }
  }
}

/// Copies the core's factors, or expands them for the whole tensor.
SCATTERLOC_DEVICE void load_factors(int thread, const Converge& kernel, int item,
                                    const AlsMatrices& m) {
  const DecompositionBatch& batch = kernel.batch;
  const TensorShape& core = batch.fits[item].core;
  SCATTERLOC_NO_UNROLL
  for (int mode = 0; mode < mode_count; ++mode) {
    const RowMajor stored =
        RowMajor{batch.core_factors[item], m.rank}.from_row(first_row(core, mode));
    const RowMajor basis = basis_of(batch, item, mode);
    const RowMajor previous = m.previous.from_row(first_row(m.shape, mode));
    for_each_entry(thread, m.shape[mode], m.rank, [&](int row, int r) {
      previous[row][r] = m.factors[mode][row][r] =
          kernel.on_core ? stored[row][r] : row_times_column(basis[row], stored, r, core[mode]);
    });
  }
}

SCATTERLOC_DEVICE void extrapolate(int thread, const AlsMatrices& m, float momentum) {
  for_each_entry(thread, stacked_rows(m.shape), m.rank, [&](int row, int r) {
    const FloatComplex current = m.factors[0][row][r];
    m.factors[0][row][r] = current + momentum * (current - m.previous[row][r]);
    m.previous[row][r] = current;
  });
}

/// Gives a component unit columns, but for the delay mode's, which takes the weight.
SCATTERLOC_DEVICE void store_normalized(const AlsMatrices& m, int r, RowMajor factors) {
  double weight = 1;
  SCATTERLOC_NO_UNROLL
  for (int mode = 0; mode < mode_count; ++mode) {
    const double length = column_norm(m, mode, r);
    const double scale = mode == delay_mode ? weight : length > 0 ? 1 / length : 0;
    weight *= length;
    for (int row = 0; row < m.shape[mode]; ++row) {
      factors[first_row(m.shape, mode) + row][r] = narrow(scale * widen(m.factors[mode][row][r]));
    }
  }
}

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, Converge::Shared& shared, const Converge& kernel) {
  const DecompositionBatch& batch = kernel.batch;
  const int item = batch.order[block.index()];
  Fit& fit = batch.fits[item];
  if (fit.rank == 0) {
    return;
  }
  place_matrices(block, shared, kernel.on_core ? fit.core : batch.shape, fit.rank,
                 batch.workspaces[item]);
  const AlsMatrices& m = shared.matrices;
  const FloatComplex* tensor = kernel.on_core ? batch.cores[item] : batch.tensors[item];
  load_factors(block.thread(), kernel, item, m);

  // Every thread keeps its own schedule. They see the same sums, and so all leave together.
  AlsSchedule schedule(fit.energy,
                       batch.options.tolerance * (kernel.on_core ? 1 : whole_tensor_slack),
                       batch.options.max_sweeps);
  for (;;) {
    block.sync();
    const Progress share = sweep<false>(block, shared, tensor);
    const double explained = sum_over_block(block, shared.sums, share.explained);
    const double gain = sum_over_block(block, shared.sums, share.gain);
    if (!schedule.next(larger(0.0, schedule.energy() - explained), gain)) {
      break;
    }
    extrapolate(block.thread(), m, schedule.momentum());
  }

  if (kernel.on_core) {
    const RowMajor stored{batch.core_factors[item], m.rank};
    for_each_entry(block.thread(), stacked_rows(m.shape), m.rank,
                   [&](int row, int r) { stored[row][r] = m.factors[0][row][r]; });
  } else if (block.thread() < m.rank) {
    static_assert(max_cp_rank <= cp_threads);
    store_normalized(m, block.thread(), {batch.factors[item], m.rank});
  }
  if (block.thread() == 0) {
    fit.sweeps += schedule.sweeps();
    fit.misfit = schedule.misfit() / fit.energy;
  }
}

}  // namespace scatterloc::gpu
