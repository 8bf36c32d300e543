#pragma once

#include <cmath>
#include <cstdint>

#include "kernels/common/draw_path.hpp"
#include "kernels/cuda/block.hpp"
#include "kernels/cuda/tensors.hpp"

namespace scatterloc::gpu {

/// A path's phase steps in units of 2^-32 turns. Integer overflow then reduces a phase exactly,
/// where a float would lose digits and a double is slow on most GPUs.
struct PathPhases {
  std::uint32_t step[mode_count];
  FloatComplex gain;
};

/// One thread for each path of each trial.
struct DrawPaths {
  static constexpr int threads = 128;
  using Shared = NoSharedMemory;

  ChannelSettings settings;
  const SurfaceModel* surfaces;
  const SamplingCell* cells;
  const PathSource* sources;
  int path_count;
  std::uint64_t seed;
  const std::uint64_t* trials;
  int trial_count;
  TruePath* paths;     // [trial][path]
  PathPhases* phases;  // likewise

  std::int64_t blocks() const { return divide_up(std::int64_t{trial_count} * path_count, threads); }
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, NoSharedMemory& /*shared*/, const DrawPaths& kernel) {
  const std::int64_t index = block.index() * DrawPaths::threads + block.thread();
  const std::int64_t trial = index / kernel.path_count;
  if (trial >= kernel.trial_count) {
    return;
  }
  const TrialKey key{kernel.seed, kernel.trials[trial]};
  const TruePath path =
      draw_path(kernel.settings, kernel.surfaces, kernel.cells,
                kernel.sources[index % kernel.path_count], key, draw_offsets(kernel.settings, key));
  kernel.paths[index] = path;
  PathPhases& phases = kernel.phases[index];
  SCATTERLOC_UNROLL
  for (int mode = 0; mode < mode_count; ++mode) {
    const double turns = path.frequencies[mode] * (1 / (2 * pi));
    phases.step[mode] =
        static_cast<std::uint32_t>(std::llrint((turns - std::floor(turns)) * 0x1p32));
  }
  phases.gain = narrow({path.gain_re, path.gain_im});
}

/// The two factors whose product is the tensor, for some paths of a group of trials. Each path has
/// rows() transmit entries, which carry the gain, and then columns() receive entries. A thread
/// writes one entry for `paths_per_thread` paths.
struct Steer {
  static constexpr int threads = 64;
  static constexpr int paths_per_thread = 32;
  using Shared = NoSharedMemory;

  TensorShape shape;
  const PathPhases* phases;  // of the group's first trial and the first path wanted
  int paths_per_trial;
  int path_count;
  int trial_count;
  FloatComplex* steering;  // [trial][path][entry]
  std::int64_t trial_stride;

  constexpr int entries() const { return shape.rows() + shape.columns(); }
  constexpr int entry_blocks() const { return divide_up(entries(), threads); }
  constexpr int path_blocks() const { return divide_up(path_count, paths_per_thread); }
  std::int64_t blocks() const { return std::int64_t{trial_count} * path_blocks() * entry_blocks(); }
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, NoSharedMemory& /*shared*/, const Steer& kernel) {
  const TensorShape& shape = kernel.shape;
  const auto index = static_cast<int>(block.index());
  const int entry = index % kernel.entry_blocks() * Steer::threads + block.thread();
  const int first = index / kernel.entry_blocks() % kernel.path_blocks() * Steer::paths_per_thread;
  const std::int64_t trial = index / kernel.entry_blocks() / kernel.path_blocks();
  if (entry >= kernel.entries()) {
    return;
  }
  const bool transmits = entry < shape.rows();
  const int row = transmits ? entry : 0;
  const int column = transmits ? 0 : entry - shape.rows();
  const int element[mode_count] = {row / shape[1], row % shape[1], column / shape[4] / shape[3],
                                   column / shape[4] % shape[3], column % shape[4]};
  FloatComplex* steering = kernel.steering + trial * kernel.trial_stride + entry;
  for (int p = first; p < smaller(first + Steer::paths_per_thread, kernel.path_count); ++p) {
    const PathPhases& path = kernel.phases[trial * kernel.paths_per_trial + p];
    std::uint32_t phase = 0;
    SCATTERLOC_UNROLL
    for (int mode = 0; mode < mode_count; ++mode) {
      phase += static_cast<std::uint32_t>(element[mode]) * path.step[mode];
    }
    const float angle =
        static_cast<float>(static_cast<std::int32_t>(phase)) * static_cast<float>(2 * pi * 0x1p-32);
    const FloatComplex phasor{std::cos(angle), std::sin(angle)};
    steering[std::int64_t{p} * kernel.entries()] = transmits ? path.gain * phasor : phasor;
  }
}

struct NoiseLevel {
  double variance;
  float deviation;
};

/// One block for each trial: its tensor's energy, and from that the noise at each SNR.
struct SetNoiseLevels {
  static constexpr int threads = 128;
  using Shared = BlockSum<threads>;

  ChannelSettings settings;
  Tensors clean;
  int trial_count;
  const double* snr_db;
  int snr_count;
  NoiseLevel* levels;  // [trial][snr]

  std::int64_t blocks() const { return trial_count; }
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, SetNoiseLevels::Shared& shared,
                           const SetNoiseLevels& kernel) {
  const FloatComplex* tensor = kernel.clean[block.index()];
  const auto size = static_cast<int>(kernel.settings.shape.size());
  const double energy = energy_over_block(block, shared, tensor, size);
  for (int snr = block.thread(); snr < kernel.snr_count; snr += SetNoiseLevels::threads) {
    const double variance = noise_variance(kernel.settings, energy, kernel.snr_db[snr]);
    kernel.levels[block.index() * kernel.snr_count + snr] = {
        variance, static_cast<float>(std::sqrt(variance))};
  }
}

/// One thread for each pair of entries of each trial. It draws their noise once, for all SNRs.
struct AddNoise {
  static constexpr int threads = 256;
  using Shared = NoSharedMemory;

  int size;
  std::uint64_t seed;
  const std::uint64_t* trials;
  int trial_count;
  const NoiseLevel* levels;
  int snr_count;
  Tensors clean;
  Tensors noisy;  // [trial][snr]

  constexpr int blocks_per_trial() const { return divide_up(size, 2 * threads); }
  std::int64_t blocks() const { return std::int64_t{trial_count} * blocks_per_trial(); }
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, NoSharedMemory& /*shared*/, const AddNoise& kernel) {
  const auto index = static_cast<int>(block.index());
  const std::int64_t trial = index / kernel.blocks_per_trial();
  const int pair = index % kernel.blocks_per_trial() * AddNoise::threads + block.thread();
  if (2 * pair >= kernel.size) {
    return;
  }
  const bool whole_pair = 2 * pair + 1 < kernel.size;
  const auto noise = noise_pair({kernel.seed, kernel.trials[trial]}, pair);
  const FloatComplex* clean = kernel.clean[trial] + 2 * pair;
  const FloatComplex first = clean[0];
  const FloatComplex second = whole_pair ? clean[1] : FloatComplex{};
  for (int snr = 0; snr < kernel.snr_count; ++snr) {
    const std::int64_t item = trial * kernel.snr_count + snr;
    const float deviation = kernel.levels[item].deviation;
    FloatComplex* noisy = kernel.noisy[item] + 2 * pair;
    noisy[0] = first + deviation * FloatComplex{noise[0], noise[1]};
    if (whole_pair) {
      noisy[1] = second + deviation * FloatComplex{noise[2], noise[3]};
    }
  }
}

}  // namespace scatterloc::gpu
