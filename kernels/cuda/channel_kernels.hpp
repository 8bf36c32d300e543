#pragma once

#include <cmath>
#include <cstdint>

#include "kernels/common/draw_path.hpp"
#include "kernels/common/slope_energy.hpp"
#include "kernels/cuda/block.hpp"
#include "kernels/cuda/tensors.hpp"

namespace scatterloc::gpu {

/// A path's phase steps in units of 2^-32 turns. Integer overflow then reduces a phase exactly,
/// where a float would lose digits and a double is slow on most GPUs.
struct PathPhases {
  std::uint32_t step[mode_count];
  FloatComplex gain;

  SCATTERLOC_DEVICE std::uint32_t phase_at(const int (&place)[mode_count]) const {
    std::uint32_t phase = 0;
    SCATTERLOC_UNROLL
    for (int mode = 0; mode < mode_count; ++mode) {
      phase += static_cast<std::uint32_t>(place[mode]) * step[mode];
    }
    return phase;
  }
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
  const ReceiverOffsets* offsets;  // of each trial
  int trial_count;
  double weight_scale;  // of the ResponseModel, or 1
  TruePath* paths;      // [trial][path]
  PathPhases* phases;   // likewise
  PathPhases* sloped;   // the same, with each gain times its phase_slope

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
                kernel.sources[index % kernel.path_count], key, kernel.offsets[trial]);
  kernel.paths[index] = path;
  PathPhases phases{};
  SCATTERLOC_UNROLL
  for (int mode = 0; mode < mode_count; ++mode) {
    const double turns = path.frequencies[mode] * (1 / (2 * pi));
    phases.step[mode] =
        static_cast<std::uint32_t>(std::llrint((turns - std::floor(turns)) * 0x1p32));
  }
  const DoubleComplex gain = kernel.weight_scale * DoubleComplex{path.gain_re, path.gain_im};
  phases.gain = narrow(gain);
  kernel.phases[index] = phases;
  phases.gain = narrow(phase_slope(kernel.settings, path) * gain);
  kernel.sloped[index] = phases;
}

/// exp(j phase), for a phase in the units of PathPhases.
SCATTERLOC_DEVICE FloatComplex phasor_of(std::uint32_t phase) {
  const float angle =
      static_cast<float>(static_cast<std::int32_t>(phase)) * static_cast<float>(2 * pi * 0x1p-32);
  return {std::cos(angle), std::sin(angle)};
}

/// One vector for each of some paths of each trial of a group: [trial][path][entry].
struct PathVectors {
  Tensors trials;
  int pitch;  // from one path's vector to the next

  constexpr FloatComplex* operator()(std::int64_t trial, int path) const {
    return trials[trial] + std::int64_t{path} * pitch;
  }
  constexpr PathVectors from_entry(int entry) const {
    return {{trials.values + entry, trials.stride}, pitch};
  }
};

/// A kernel that fills whole PathVectors. A thread writes one entry for `paths_per_thread` paths.
struct PathVectorKernel {
  static constexpr int threads = 64;
  static constexpr int paths_per_thread = 32;
  using Shared = NoSharedMemory;

  /// One thread's work.
  struct Share {
    std::int64_t trial;
    int entry;
    int first_path, end_path;
  };

  PathVectors out;
  int path_count;
  int trial_count;

  constexpr int entry_blocks() const { return divide_up(out.pitch, threads); }
  constexpr int path_blocks() const { return divide_up(path_count, paths_per_thread); }
  std::int64_t blocks() const { return std::int64_t{trial_count} * path_blocks() * entry_blocks(); }

  /// Its entry may lie past the last.
  template <typename Block>
  SCATTERLOC_DEVICE Share share_of(Block& block) const {
    const auto index = static_cast<int>(block.index());
    const int first = index / entry_blocks() % path_blocks() * paths_per_thread;
    return {index / entry_blocks() / path_blocks(),
            index % entry_blocks() * threads + block.thread(), first,
            smaller(first + paths_per_thread, path_count)};
  }
};

/// The two factors whose product is an ideal link's tensor. Each path has rows() transmit entries,
/// which carry the gain, and then columns() receive entries.
struct Steer : PathVectorKernel {
  TensorShape shape;
  const PathPhases* phases;  // of the group's first trial and the first path wanted
  int paths_per_trial;
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, NoSharedMemory& /*shared*/, const Steer& kernel) {
  const TensorShape& shape = kernel.shape;
  const auto [trial, entry, first_path, end_path] = kernel.share_of(block);
  if (entry >= kernel.out.pitch) {
    return;
  }
  const bool transmits = entry < shape.rows();
  const int row = transmits ? entry : 0;
  const int column = transmits ? 0 : entry - shape.rows();
  const int element[mode_count] = {row / shape[1], row % shape[1], column / shape[4] / shape[3],
                                   column / shape[4] % shape[3], column % shape[4]};
  for (int p = first_path; p < end_path; ++p) {
    const PathPhases& path = kernel.phases[trial * kernel.paths_per_trial + p];
    const FloatComplex phasor = phasor_of(path.phase_at(element));
    kernel.out(trial, p)[entry] = transmits ? path.gain * phasor : phasor;
  }
}

/// The responses of any other link, before its weights. Each path has its transmit elements and its
/// receive elements, with the trial's errors, and then its subcarriers, which carry the gain.
struct SteerElements : PathVectorKernel {
  struct Array {
    int elements, z_elements;
    ElementErrors errors;
  };

  Array tx, rx;
  const int* subcarrier_offsets;
  std::uint64_t seed;
  const std::uint64_t* trials;  // from the group's first
  const PathPhases* phases;     // as for Steer
  int paths_per_trial;
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, NoSharedMemory& /*shared*/, const SteerElements& kernel) {
  const auto [trial, entry, first_path, end_path] = kernel.share_of(block);
  if (entry >= kernel.out.pitch) {
    return;
  }
  const int subcarrier = entry - kernel.tx.elements - kernel.rx.elements;
  const bool transmits = entry < kernel.tx.elements;
  const bool receives = !transmits && subcarrier < 0;
  const SteerElements::Array& array = transmits ? kernel.tx : kernel.rx;
  const int element = transmits ? entry : entry - kernel.tx.elements;
  const int y = element / array.z_elements;
  const int z = element % array.z_elements;
  const int place[mode_count] = {transmits ? y : 0, transmits ? z : 0, receives ? y : 0,
                                 receives ? z : 0,
                                 subcarrier < 0 ? 0 : kernel.subcarrier_offsets[subcarrier]};
  FloatComplex error{1, 0};
  if (subcarrier < 0 && array.errors.any()) {
    const std::array<double, 2> drawn =
        draw_element_error(array.errors, {kernel.seed, kernel.trials[trial]},
                           transmits ? int{tx_end} : int{rx_end}, element);
    error = narrow({drawn[0], drawn[1]});
  }
  for (int p = first_path; p < end_path; ++p) {
    const PathPhases& path = kernel.phases[trial * kernel.paths_per_trial + p];
    kernel.out(trial, p)[entry] =
        (subcarrier < 0 ? error : path.gain) * phasor_of(path.phase_at(place));
  }
}

/// The two factors of Steer, from the three responses.
struct JoinResponses : PathVectorKernel {
  PathVectors tx, rx, band;
  int tx_ports, subcarriers;
};

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, NoSharedMemory& /*shared*/, const JoinResponses& kernel) {
  const auto [trial, entry, first_path, end_path] = kernel.share_of(block);
  if (entry >= kernel.out.pitch) {
    return;
  }
  const int column = entry - kernel.tx_ports;
  const int port = column / kernel.subcarriers;
  const int subcarrier = column % kernel.subcarriers;
  for (int p = first_path; p < end_path; ++p) {
    kernel.out(trial, p)[entry] =
        column < 0 ? kernel.tx(trial, p)[entry]
                   : kernel.rx(trial, p)[port] * kernel.band(trial, p)[subcarrier];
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
