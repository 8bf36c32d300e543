#pragma once

#include <cmath>

#include "kernels/common/als_schedule.hpp"
#include "kernels/common/mdl.hpp"
#include "kernels/cuda/decomposition_batch.hpp"

namespace scatterloc::gpu {

/// One block for each 4 by 4 tile in the lower triangle of each Gram matrix. Its threads share out
/// the columns and sum in double: above 40 dB, MDL would count float rounding as paths.
struct FormGramMatrices {
  static constexpr int threads = 64;
  static constexpr int side = 4;
  struct Shared {
    DoubleComplex sums[side * side][threads + 1];  // the odd length avoids bank conflicts
  };

  DecompositionBatch batch;

  constexpr int tiles(int mode) const {
    const int across = divide_up(batch.modes[mode].unfolding.gram_order(), side);
    return across * (across + 1) / 2;
  }
  constexpr int tiles_per_item() const {
    return tiles(0) + tiles(1) + tiles(2) + tiles(3) + tiles(4);
  }
  std::int64_t blocks() const { return std::int64_t{batch.count} * tiles_per_item(); }
};

struct GramTile {
  int mode, top, left;
};

SCATTERLOC_DEVICE GramTile find_tile(const FormGramMatrices& kernel, int tile) {
  int mode = 0;
  for (; tile >= kernel.tiles(mode); ++mode) {
    tile -= kernel.tiles(mode);
  }
  int tile_row = 0;
  for (; tile > tile_row; ++tile_row) {
    tile -= tile_row + 1;
  }
  return {mode, tile_row * FormGramMatrices::side, tile * FormGramMatrices::side};
}

/// One thread's share of a tile's sums.
SCATTERLOC_DEVICE void sum_tile(int thread, const FloatComplex* tensor, Unfolding unfolding,
                                GramTile tile, FormGramMatrices::Shared& shared) {
  constexpr int side = FormGramMatrices::side;
  const bool tall = unfolding.is_tall();
  const auto vector_offset = [&](int index) {
    const int inside = smaller(index, unfolding.gram_order() - 1);
    return tall ? unfolding.column_offset(inside) : unfolding.row_offset(inside);
  };
  int tops[side];
  int lefts[side];
  SCATTERLOC_UNROLL
  for (int i = 0; i < side; ++i) {
    tops[i] = vector_offset(tile.top + i);
    lefts[i] = vector_offset(tile.left + i);
  }
  DoubleComplex sums[side * side] = {};
  SCATTERLOC_NO_UNROLL
  for (int k = thread; k < larger(unfolding.rows, unfolding.columns);
       k += FormGramMatrices::threads) {
    const FloatComplex* entries =
        tensor + (tall ? unfolding.row_offset(k) : unfolding.column_offset(k));
    DoubleComplex x[side];
    DoubleComplex y[side];
    SCATTERLOC_UNROLL
    for (int i = 0; i < side; ++i) {
      x[i] = widen(entries[tops[i]]);
      y[i] = widen(entries[lefts[i]]);
    }
    SCATTERLOC_UNROLL
    for (int i = 0; i < side * side; ++i) {
      add_conj_product(sums[i], x[i / side], y[i % side]);
    }
  }
  SCATTERLOC_UNROLL
  for (int i = 0; i < side * side; ++i) {
    shared.sums[i][thread] = sums[i];
  }
}

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, FormGramMatrices::Shared& shared,
                           const FormGramMatrices& kernel) {
  constexpr int side = FormGramMatrices::side;
  const std::int64_t item = block.index() / kernel.tiles_per_item();
  const GramTile tile =
      find_tile(kernel, static_cast<int>(block.index() % kernel.tiles_per_item()));
  const ModeBatch& mode = kernel.batch.modes[tile.mode];
  sum_tile(block.thread(), kernel.batch.tensors[item], mode.unfolding, tile, shared);
  block.sync();

  const int order = mode.unfolding.gram_order();
  const int row = tile.top + block.thread() / side;
  const int column = tile.left + block.thread() % side;
  if (block.thread() >= side * side || row >= order || column > row) {
    return;
  }
  DoubleComplex sum{};
  for (int thread = 0; thread < FormGramMatrices::threads; ++thread) {
    sum += shared.sums[block.thread()][thread];
  }
  if (row == column) {
    sum.im = 0;
    if (tile.mode == 0) {
      kernel.batch.diagonals[item * order + row] = sum.re;
    }
  }
  DoubleComplex* matrix = mode.matrices + item * order * order;
  if (order == 1) {  // its own solution, and never given to cuSOLVER
    mode.values[item] = sum.re;
    mode.info[item] = 0;
    sum = {1, 0};
  }
  matrix[row * order + column] = conj(sum);
  matrix[column * order + row] = sum;
}

/// One block for each item: MDL, the CP rank, the core's shape and the bases that lead to it.
struct ChooseRanks {
  static constexpr int threads = 64;
  struct Shared {
    Fit fit;
    bool solved[mode_count];
  };

  DecompositionBatch batch;

  std::int64_t blocks() const { return batch.count; }
};

constexpr double* spectrum_of(const DecompositionBatch& batch, std::int64_t item, int mode) {
  return batch.spectra + item * stacked_rows(batch.shape) + first_row(batch.shape, mode);
}

/// Writes a mode's spectrum, and returns whether its eigenvalues can be trusted.
SCATTERLOC_DEVICE bool read_spectrum(const ModeBatch& mode, std::int64_t item, double energy,
                                     double* spectrum) {
  const int order = mode.unfolding.gram_order();
  double total = 0;
  for (int i = 0; i < mode.unfolding.rows; ++i) {
    const double value = i < order && energy != 0 ? mode.values[(item + 1) * order - 1 - i] : 0;
    total += value;
    spectrum[i] = larger(value, 0.0);
  }
  return energy == 0 || (mode.info[item] == 0 && std::fabs(total - energy) < 1e-6 * energy);
}

SCATTERLOC_DEVICE void plan_fit(const DecompositionBatch& batch, std::int64_t item,
                                ChooseRanks::Shared& shared) {
  Fit& fit = shared.fit;
  fit.failed_mode = -1;
  fit.failed_info = 0;
  for (int mode = mode_count - 1; mode >= 0; --mode) {
    if (!shared.solved[mode]) {
      fit.failed_mode = mode;
      fit.failed_info = batch.modes[mode].info[item];
    }
  }
  fit.rank = fit.energy > 0 && fit.failed_mode < 0 ? cp_rank(fit.mode_ranks, batch.options) : 0;
  std::array<const double*, mode_count> spectra{};
  for (int mode = 0; mode < mode_count; ++mode) {
    spectra[mode] = spectrum_of(batch, item, mode);
  }
  fit.core = choose_core(batch.shape, spectra, fit.mode_ranks, fit.rank);
  fit.sweeps = 0;
  fit.misfit = 0;
  batch.fits[item] = fit;
  batch.costs[item] = static_cast<int>(divide_up(fit.core.size() * fit.rank, max_cp_rank));
}

/// Entry `row` of the unfolding's left singular vector `k`, counted from the strongest.
SCATTERLOC_DEVICE FloatComplex singular_vector_entry(const ModeBatch& mode, std::int64_t item,
                                                     const FloatComplex* tensor, int row, int k) {
  const Unfolding& unfolding = mode.unfolding;
  const int order = unfolding.gram_order();
  const std::int64_t strongest = (item + 1) * order - 1;
  const DoubleComplex* vector = mode.matrices + (strongest - k) * order;
  if (!unfolding.is_tall()) {
    return narrow(vector[row]);
  }
  // U = X conj(V) / sigma. Past the numerical rank that is all rounding, and is left as zero.
  const double value = mode.values[strongest - k];
  if (value <= spectrum_floor * mode.values[strongest]) {
    return {};
  }
  DoubleComplex sum{};
  for (int column = 0; column < order; ++column) {
    const int offset = unfolding.row_offset(row) + unfolding.column_offset(column);
    add_conj_product(sum, widen(tensor[offset]), vector[column]);
  }
  return narrow(1 / std::sqrt(value) * sum);
}

/// Settles the phase that an eigensolver leaves open, so that all backends start ALS alike.
SCATTERLOC_DEVICE FloatComplex turn_to_real(FloatComplex first_entry) {
  const float size = std::sqrt(norm(first_entry));
  return size > 1e-15F ? 1 / size * conj(first_entry) : FloatComplex{1, 0};
}

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, ChooseRanks::Shared& shared, const ChooseRanks& kernel) {
  const DecompositionBatch& batch = kernel.batch;
  const std::int64_t item = block.index();
  if (const int mode = block.thread(); mode < mode_count) {
    const int diagonal_length = batch.modes[0].unfolding.gram_order();
    double energy = 0;
    for (int i = 0; i < diagonal_length; ++i) {
      energy += batch.diagonals[item * diagonal_length + i];
    }
    const Unfolding& unfolding = batch.modes[mode].unfolding;
    double* spectrum = spectrum_of(batch, item, mode);
    shared.solved[mode] = read_spectrum(batch.modes[mode], item, energy, spectrum);
    shared.fit.mode_ranks[mode] = choose_order(spectrum, unfolding.rows, unfolding.columns).rank;
    if (mode == 0) {
      shared.fit.energy = energy;
    }
  }
  block.sync();
  if (block.thread() == 0) {
    plan_fit(batch, item, shared);
  }
  block.sync();

  for (int mode = 0; mode < mode_count && shared.fit.rank > 0; ++mode) {
    const int kept = shared.fit.core[mode];
    FloatComplex* basis = batch.bases[item] + batch.modes[mode].first_basis_entry;
    for (int i = block.thread(); i < batch.shape[mode] * kept; i += ChooseRanks::threads) {
      const auto entry = [&](int row) {
        return singular_vector_entry(batch.modes[mode], item, batch.tensors[item], row, i % kept);
      };
      basis[i] = entry(i / kept) * turn_to_real(entry(0));
    }
  }
}

}  // namespace scatterloc::gpu
