#pragma once

#include "kernels/cuda/fit/open_kernels.hpp"

// What a wide band's requests need besides matrix products. Each launch serves one tensor, which
// is large enough to fill the GPU.
namespace scatterloc::gpu {

inline constexpr int band_threads = 256;

struct MeasurePairs {
  static constexpr int threads = band_threads;
  using Shared = BlockSum<threads>;

  ComplexMatrix<float> tensor;  // pair by subcarrier
  double* energies;

  constexpr std::int64_t blocks() const { return tensor.rows; }
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, MeasurePairs::Shared& sums, const MeasurePairs& kernel) {
  const auto pair = static_cast<int>(block.index());
  const double energy =
      energy_over_block(block, sums, &kernel.tensor(pair, 0), kernel.tensor.columns);
  if (block.thread() == 0) {
    kernel.energies[pair] = energy;
  }
}

struct GatherPairs {
  static constexpr int threads = band_threads;
  using Shared = NoSharedMemory;

  ComplexMatrix<float> tensor;
  const int* pairs;
  ComplexMatrix<float> rows;

  constexpr std::int64_t blocks() const { return rows.rows; }
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, NoSharedMemory& /*shared*/, const GatherPairs& kernel) {
  const auto row = static_cast<int>(block.index());
  for (int k = block.thread(); k < kernel.rows.columns; k += band_threads) {
    kernel.rows(row, k) = kernel.tensor(kernel.pairs[row], k);
  }
}

/// One step of Cooley and Tukey makes a DFT two products of small matrices. With
/// offset = run * run_length + place and bin = comb + combs * tooth, the first sums over the runs
/// and the second over the places.
struct DelaySplit {
  int combs, run_length;  // their product is the count of bins, so a comb has run_length teeth
  int runs;               // that hold subcarriers

  constexpr int bins() const { return combs * run_length; }
};

struct FormDelayTones {
  static constexpr int threads = band_threads;
  using Shared = NoSharedMemory;

  DelaySplit split;
  double amplitude;
  FloatComplex* over_runs;    // comb by run
  FloatComplex* over_places;  // comb by place by tooth

  constexpr std::int64_t blocks() const { return split.combs; }
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, NoSharedMemory& /*shared*/, const FormDelayTones& kernel) {
  const auto comb = static_cast<int>(block.index());
  const DelaySplit& split = kernel.split;
  for (int i = block.thread(); i < split.runs; i += band_threads) {
    kernel.over_runs[comb * split.runs + i] = grid_tone(i, comb, split.combs, kernel.amplitude);
  }
  const int entries = square(split.run_length);
  for (int i = block.thread(); i < entries; i += band_threads) {
    kernel.over_places[comb * entries + i] = grid_tone(
        i / split.run_length, comb + split.combs * (i % split.run_length), split.bins(), 1);
  }
}

/// Puts each subcarrier, less its fit, at its offset, with zeros between.
struct SpreadSubcarriers {
  static constexpr int threads = band_threads;
  using Shared = NoSharedMemory;

  DelaySplit split;
  ComplexMatrix<float> tensor;
  ComplexMatrix<float> minus_fit;  // or without values
  const int* subcarrier_at;        // each offset of the runs; -1: none
  FloatComplex* spread;            // run by pair by place

  constexpr std::int64_t blocks() const { return tensor.rows; }
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, NoSharedMemory& /*shared*/,
                           const SpreadSubcarriers& kernel) {
  const auto pair = static_cast<int>(block.index());
  const int length = kernel.split.run_length;
  for (int offset = block.thread(); offset < kernel.split.runs * length; offset += band_threads) {
    FloatComplex value{};
    if (const int k = kernel.subcarrier_at[offset]; k >= 0) {
      value = kernel.tensor(pair, k);
      if (kernel.minus_fit.values != nullptr) {
        value += kernel.minus_fit(pair, k);
      }
    }
    kernel.spread[(offset / length * kernel.tensor.rows + pair) * length + offset % length] = value;
  }
}

/// The mean or the highest power in each bin of some combs.
struct SummarizeBins {
  static constexpr int threads = band_threads;
  static constexpr int block_teeth = 8;  // two sectors of the cache
  static constexpr int row_groups = threads / block_teeth;
  struct Shared {
    float of_thread[threads];
  };
  enum class Statistic { mean, highest };

  DelaySplit split;
  int first_comb, combs, rows;
  const FloatComplex* values;  // comb by row by tooth
  Statistic statistic;
  float* powers;  // of all bins

  constexpr int blocks_per_comb() const { return divide_up(split.run_length, block_teeth); }
  constexpr std::int64_t blocks() const { return combs * blocks_per_comb(); }
  constexpr float join(float a, float b) const {
    return statistic == Statistic::mean ? a + b : larger(a, b);
  }
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, SummarizeBins::Shared& shared,
                           const SummarizeBins& kernel) {
  constexpr int block_teeth = SummarizeBins::block_teeth;
  const int teeth = kernel.split.run_length;
  const auto index = static_cast<int>(block.index());
  const int comb = index / kernel.blocks_per_comb();
  const int tooth = index % kernel.blocks_per_comb() * block_teeth + block.thread() % block_teeth;
  float power = 0;
  for (int row = block.thread() / block_teeth; row < kernel.rows && tooth < teeth;
       row += SummarizeBins::row_groups) {
    power = kernel.join(power, norm(kernel.values[(comb * kernel.rows + row) * teeth + tooth]));
  }
  shared.of_thread[block.thread()] = power;
  block.sync();
  if (block.thread() < block_teeth && tooth < teeth) {
    for (int other = block.thread() + block_teeth; other < band_threads; other += block_teeth) {
      power = kernel.join(power, shared.of_thread[other]);
    }
    const int count = kernel.statistic == SummarizeBins::Statistic::mean ? kernel.rows : 1;
    kernel.powers[kernel.first_comb + comb + kernel.split.combs * tooth] =
        power / static_cast<float>(count);
  }
}

}  // namespace scatterloc::gpu
