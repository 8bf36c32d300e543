#pragma once

#include "kernels/common/slope_energy.hpp"
#include "kernels/cuda/channel_kernels.hpp"

namespace scatterloc::gpu {

/// A Band in device memory.
struct DeviceBand {
  const int* offsets;
  int middle_step;        // the middle in two parts, so that a float holds each distance from it
  float middle_fraction;  // to its last digit

  SCATTERLOC_DEVICE float distance_from_middle(int subcarrier) const {
    return static_cast<float>(offsets[subcarrier] - middle_step) - middle_fraction;
  }
};

/// The features of each trial's paths, as [trial][feature][path]. They take the place of the
/// trials' tensors.
struct PathFeatures {
  static constexpr int tile = 4;  // paths that a thread pairs with as many others

  Tensors room;
  TensorShape shape;
  int path_count;

  constexpr int tiles() const { return divide_up(path_count, tile); }
  /// Columns past the last path have no gain.
  constexpr int columns() const { return tiles() * tile; }
  constexpr bool fit() const {
    return std::int64_t{columns()} * feature_count(shape) <= 2 * shape.size();
  }
  SCATTERLOC_DEVICE float* operator[](std::int64_t trial) const {
    return reinterpret_cast<float*>(room[trial]);
  }
};

/// One thread for each column of each trial.
struct FormPathFeatures {
  static constexpr int threads = 128;
  using Shared = NoSharedMemory;

  PathFeatures features;
  DeviceBand band;
  const PathPhases* sloped;  // as DrawPaths writes them
  int trial_count;

  std::int64_t blocks() const {
    return divide_up(std::int64_t{trial_count} * features.columns(), threads);
  }
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, NoSharedMemory& /*shared*/,
                           const FormPathFeatures& kernel) {
  const TensorShape& shape = kernel.features.shape;
  const int columns = kernel.features.columns();
  const std::int64_t index = block.index() * FormPathFeatures::threads + block.thread();
  const std::int64_t trial = index / columns;
  if (trial >= kernel.trial_count) {
    return;
  }
  const auto column = static_cast<int>(index - trial * columns);
  const int paths = kernel.features.path_count;
  const PathPhases path = column < paths ? kernel.sloped[trial * paths + column] : PathPhases{};
  float* feature = kernel.features[trial] + column;
  std::uint32_t at_middles = 0;
  SCATTERLOC_UNROLL
  for (int mode = 0; mode < delay_mode; ++mode) {
    const std::uint32_t half_step = path.step[mode] / 2;
    const int last = shape[mode] - 1;
    at_middles += static_cast<std::uint32_t>(last) * half_step;
    SCATTERLOC_NO_UNROLL
    for (int half_steps = -last; half_steps <= last; half_steps += 2, feature += columns) {
      const FloatComplex phasor = phasor_of(static_cast<std::uint32_t>(half_steps) * half_step);
      *feature = phasor.re + phasor.im;
    }
  }
  SCATTERLOC_NO_UNROLL
  for (int k = 0; k < shape[delay_mode]; ++k, feature += 2 * columns) {
    const auto offset = static_cast<std::uint32_t>(kernel.band.offsets[k]);
    const FloatComplex entry = kernel.band.distance_from_middle(k) * path.gain *
                               phasor_of(at_middles + offset * path.step[delay_mode]);
    feature[0] = entry.re;
    feature[columns] = entry.im;
  }
}

/// One block for each trial: its slope energy, from its paths' features.
struct SumPathPairs {
  static constexpr int threads = 128;
  using Shared = BlockSum<threads>;

  PathFeatures features;
  int trial_count;
  double* energies;

  std::int64_t blocks() const { return trial_count; }
};

/// A tile's paths are tiles() columns apart, so that neighbouring threads read neighbouring floats.
SCATTERLOC_DEVICE float sum_over_tiles(const PathFeatures& features, const float* first,
                                       const float* second) {
  constexpr int tile = PathFeatures::tile;
  const int spacing = features.tiles();
  float products[tile * tile];
  SCATTERLOC_UNROLL
  for (float& product : products) {
    product = 1;
  }
  SCATTERLOC_NO_UNROLL
  for (int mode = 0; mode < mode_count; ++mode) {
    float sums[tile * tile] = {};
    const int rows = features.shape[mode] * (mode == delay_mode ? 2 : 1);
    for (int row = 0; row < rows; ++row, first += tile * spacing, second += tile * spacing) {
      SCATTERLOC_UNROLL
      for (int i = 0; i < tile * tile; ++i) {
        sums[i] += first[i / tile * spacing] * second[i % tile * spacing];
      }
    }
    SCATTERLOC_UNROLL
    for (int i = 0; i < tile * tile; ++i) {
      products[i] *= sums[i];
    }
  }
  float total = 0;
  SCATTERLOC_UNROLL
  for (const float product : products) {
    total += product;
  }
  return total;
}

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, SumPathPairs::Shared& shared, const SumPathPairs& kernel) {
  const float* features = kernel.features[block.index()];
  const int tiles = kernel.features.tiles();
  double share = 0;
  // With the tiles on a ring, each meets those up to half way round.
  for (int pair = block.thread(); pair < tiles * (tiles / 2 + 1); pair += SumPathPairs::threads) {
    const int first = pair % tiles;
    const int apart = pair / tiles;
    const float orders = apart == 0 || 2 * apart == tiles ? 1 : 2;
    share += orders *
             sum_over_tiles(kernel.features, features + first, features + (first + apart) % tiles);
  }
  const double energy = sum_over_block(block, shared, share);
  if (block.thread() == 0) {
    kernel.energies[block.index()] = energy;
  }
}

/// One block for each trial: its slope energy, from the tensor of its paths with sloped gains.
struct SumSlopedEntries {
  static constexpr int threads = 128;
  using Shared = BlockSum<threads>;

  Tensors tensors;
  TensorShape shape;
  DeviceBand band;
  int trial_count;
  double* energies;

  std::int64_t blocks() const { return trial_count; }
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, SumSlopedEntries::Shared& shared,
                           const SumSlopedEntries& kernel) {
  const FloatComplex* tensor = kernel.tensors[block.index()];
  const auto size = static_cast<int>(kernel.shape.size());
  double share = 0;
  for (int i = block.thread(); i < size; i += SumSlopedEntries::threads) {
    share += norm(kernel.band.distance_from_middle(i % kernel.shape[delay_mode]) * tensor[i]);
  }
  const double energy = sum_over_block(block, shared, share);
  if (block.thread() == 0) {
    kernel.energies[block.index()] = energy;
  }
}

}  // namespace scatterloc::gpu
