#pragma once

#include <cmath>

#include "kernels/common/als_schedule.hpp"
#include "kernels/common/mdl.hpp"
#include "kernels/cuda/decomposition_batch.hpp"

namespace scatterloc::gpu {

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
  // The modes' traces differ by the rounding of float sums.
  return energy == 0 || (mode.info[item] == 0 && std::fabs(total - energy) < 1e-4 * energy);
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
  fit.first_relaxation = first_whole_relaxation(fit.core, spectra, fit.mode_ranks);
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
