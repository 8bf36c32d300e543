#pragma once

#include <cmath>

#include "kernels/cuda/cp/als_sweep.hpp"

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

/// Adds the components one at a time, and then sweeps the core until the schedule stops.
struct FitCore : CpKernel {
  struct Shared : AlsShared<2688> {
    AlsMatrices newest;  // the same matrices, narrowed to the component being added
    float peak_power[threads];
    int peak_entry[threads];
  };
};

/// Expands the core's factors, and sweeps the whole tensor.
struct FitWhole : CpKernel {
  using Shared = AlsShared<2880>;
};

// So that even sm_75 runs two blocks on a multiprocessor.
static_assert(sizeof(FitCore::Shared) <= 32 << 10 && sizeof(FitWhole::Shared) <= 32 << 10);

SCATTERLOC_DEVICE RowMajor basis_of(const DecompositionBatch& batch, int item, int mode) {
  return {batch.bases[item] + batch.modes[mode].first_basis_entry, batch.fits[item].core[mode]};
}

/// Rows `first_row` and up of the adjoint basis times an unfolding. A thread takes two columns.
template <int Width>
SCATTERLOC_DEVICE void project_rows(int thread, const FloatComplex* in, Unfolding from,
                                    RowMajor basis, int first_row, FloatComplex* out,
                                    const Tile<Width>& zeros) {
  const Unfolding to{basis.pitch, from.columns, from.stride};
  for (int first = thread; first < from.columns; first += 2 * cp_threads) {
    const int columns[2] = {first, first + cp_threads < from.columns ? first + cp_threads : first};
    Tile<Width> tile = zeros;
    tile.accumulate({in + from.column_offset(columns[0]), from.stride},
                    {in + from.column_offset(columns[1]), from.stride},
                    {basis.values + first_row, basis.pitch}, from.rows);
    SCATTERLOC_UNROLL
    for (int half = 0; half < 2; ++half) {
      FloatComplex* column = out + to.column_offset(columns[half]);
      SCATTERLOC_UNROLL
      for (int i = 0; i < Width; ++i) {
        column[to.row_offset(first_row + i)] = tile.sums[half][i];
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
      with_tile(kept - row, [&](const auto& tile) {
        project_rows(block.thread(), in, from, basis, row, out, tile);
      });
    }
    block.sync();
    in = out;
    size = from.columns * kept;
    subcarriers = mode == delay_mode ? kept : subcarriers;
  }
}

/// Sets the residual to the core less the first `components` columns of tx_side and rx_side, and
/// returns where it is strongest; of equals the first. It is then visible to all threads.
template <typename Block>
SCATTERLOC_DEVICE int renew_residual(Block& block, FitCore::Shared& shared,
                                     const FloatComplex* core, int components,
                                     FloatComplex* residual) {
  const AlsMatrices& m = shared.matrices;
  const int columns = m.shape.columns();
  float power = 0;
  int strongest = 0;
  const auto entries = static_cast<int>(m.shape.size());
  const RowMajor tx_side = m.tx_side;
  const RowMajor rx_side = m.rx_side;
  SCATTERLOC_NO_UNROLL
  for (int entry = block.thread(); entry < entries; entry += cp_threads) {
    const FloatComplex value =
        core[entry] - sum_products<false>({tx_side[entry / columns], 1},
                                          {rx_side[entry % columns], 1}, components);
    residual[entry] = value;
    if (norm(value) > power) {
      power = norm(value);
      strongest = entry;
    }
  }
  shared.peak_power[block.thread()] = power;
  shared.peak_entry[block.thread()] = strongest;
  block.sync();
  if (block.thread() >= max_cp_rank) {
    return 0;  // no mode of a core is that long, so add_component has no row for this thread
  }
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

/// Makes `component` the last column in use, starting from the residual's strongest entry.
SCATTERLOC_DEVICE void add_component(int thread, FitCore::Shared& shared, int component,
                                     int strongest) {
  const AlsMatrices& m = shared.matrices;
  SCATTERLOC_NO_UNROLL
  for (int mode = 0; mode < mode_count; ++mode) {
    const int peak = strongest / m.shape.stride(mode) % m.shape[mode];
    for (int row = thread; row < m.shape[mode]; row += cp_threads) {
      m.factors[mode][row][component] =
          row == peak ? FloatComplex{1, 0} : FloatComplex{0, start_tilt(mode)};
    }
  }
  if (thread == 0) {
    shared.matrices.rank = component + 1;
    shared.newest = m;
    shared.newest.rank = 1;
    for (RowMajor& factor : shared.newest.factors) {
      factor = factor.from_column(component);
    }
  }
}

/// Gives a single component's five vectors equal norms, or clears it if it is too weak.
SCATTERLOC_DEVICE void balance(const AlsMatrices& m, double least_energy) {
  double weight = 1;
  for (int mode = 0; mode < mode_count; ++mode) {
    weight *= column_norm(m, mode, 0);
  }
  const double balanced = std::pow(weight, 1.0 / mode_count);
  for (int mode = 0; mode < mode_count; ++mode) {
    const auto scale = static_cast<float>(balanced / column_norm(m, mode, 0));
    for (int row = 0; row < m.shape[mode]; ++row) {
      FloatComplex& entry = m.factors[mode][row][0];
      entry = square(weight) > least_energy ? scale * entry : FloatComplex{};
    }
  }
}

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, FitCore::Shared& shared, const FitCore& kernel) {
  const DecompositionBatch& batch = kernel.batch;
  const int item = batch.order[block.index()];
  Fit& fit = batch.fits[item];
  if (fit.rank == 0) {
    return;
  }
  place_matrices(block.thread(), shared, fit.core, fit.rank, batch.workspaces[item]);
  const AlsMatrices& m = shared.matrices;
  // Its barriers also publish the matrices.
  const double core_energy =
      energy_over_block(block, shared.sums, batch.cores[item], static_cast<int>(fit.core.size()));

  SCATTERLOC_NO_UNROLL
  for (int component = 0; component < fit.rank; ++component) {
    const int strongest =
        renew_residual(block, shared, batch.cores[item], component, batch.spares[item]);
    add_component(block.thread(), shared, component, strongest);
    block.sync();
    SCATTERLOC_NO_UNROLL
    for (int i = 0; i < greedy_sweeps; ++i) {
      sweep<true>(block, shared.partial, shared.newest, batch.spares[item], 1.0F);
    }
    if (block.thread() == 0) {
      balance(shared.newest, negligible_component * core_energy);
    }
    const bool last = component + 1 == fit.rank;
    const AlsSchedule schedule =
        converge(block, shared, batch.cores[item],
                 last ? AlsSchedule(fit.energy, batch.options.tolerance, batch.options.max_sweeps)
                      : AlsSchedule(core_energy, growth_tolerance, growth_sweeps));
    if (!last) {
      const ColumnShare share(block.thread(), m.rank);
      pair_factors(share, m, 0, m.tx_side);
      multiply_out_rx_side(block, share, m);
    } else if (block.thread() == 0) {
      fit.sweeps = schedule.sweeps();
    }
  }
  const RowMajor stored{batch.core_factors[item], m.rank};
  const ColumnShare share(block.thread(), m.rank);
  share.for_each_row(stacked_rows(m.shape),
                     [&](int row) { stored[row][share.column] = m.factors[0][row][share.column]; });
}

SCATTERLOC_DEVICE void expand_factors(int thread, const DecompositionBatch& batch, int item,
                                      const AlsMatrices& m) {
  const TensorShape& core = batch.fits[item].core;
  const ColumnShare share(thread, m.rank);
  const int r = share.column;
  const RowMajor stacked{batch.core_factors[item], m.rank};
  SCATTERLOC_NO_UNROLL
  for (int mode = 0; mode < mode_count; ++mode) {
    const RowMajor core_factor = stacked.from_row(first_row(core, mode));
    const RowMajor basis = basis_of(batch, item, mode);
    share.for_each_row(m.shape[mode], [&](int row) {
      m.factors[mode][row][r] = row_times_column(basis[row], core_factor, r, core[mode]);
    });
  }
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
SCATTERLOC_DEVICE void run(Block& block, FitWhole::Shared& shared, const FitWhole& kernel) {
  const DecompositionBatch& batch = kernel.batch;
  const int item = batch.order[block.index()];
  Fit& fit = batch.fits[item];
  if (fit.rank == 0) {
    return;
  }
  place_matrices(block.thread(), shared, batch.shape, fit.rank, batch.workspaces[item]);
  block.sync();
  expand_factors(block.thread(), batch, item, shared.matrices);
  const AlsSchedule schedule =
      converge(block, shared, batch.tensors[item],
               AlsSchedule::for_whole_tensor(fit.energy, batch.options, fit.first_relaxation));
  if (block.thread() < fit.rank) {
    store_normalized(shared.matrices, block.thread(), {batch.factors[item], fit.rank});
  }
  if (block.thread() == 0) {
    fit.sweeps += schedule.sweeps();
    fit.misfit = schedule.misfit() / fit.energy;
  }
}

}  // namespace scatterloc::gpu
