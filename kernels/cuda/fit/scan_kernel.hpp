#pragma once

#include "kernels/cuda/fit/open_kernels.hpp"

// fit::Scan. An array's side has a handful of elements, so its transform is a small matrix product
// and no FFT, and it takes the weights, the scaling and the power in its stride.
namespace scatterloc::gpu {

struct ScanResidual {
  struct Shared {
    float highest[fit_threads];
  };

  LinkOnDevice link;
  PathTables<float> model;
  const DoubleComplex* gains;
  double least_energy;
  const int* order;
  const double* old_ceilings;

  // Work space.
  FloatComplex* tone;             // the bin's, for each subcarrier
  ComplexMatrix<float> transmit;  // path by port, times the path's amplitude in the bin
  ComplexMatrix<float> receive;   // path by port
  std::array<FloatComplex*, 2> stages;
  float* power;

  double* ceilings;
  double* level;
  GridPeak* peaks;
};

/// Leaves what the model does not explain of one bin in stages[0]. Ends with a barrier.
template <typename Block>
SCATTERLOC_DEVICE void form_residual_bin(Block& block, const ScanResidual& task, int bin) {
  const LinkOnDevice& link = task.link;
  const ResponseOnDevice& band = link.responses[band_response];
  for_each_index(block, band.ports, [&](int k) {
    task.tone[k] =
        grid_tone(band.places[k], bin, link.grid[delay_mode], inverse_root<double>(band.ports));
  });
  block.sync();
  for_each_index(block, task.model.count, [&](int p) {
    FloatComplex amplitude{};
    for (int k = 0; k < band.ports; ++k) {
      amplitude += task.tone[k] * task.model.rounded[band_response](k, p);
    }
    amplitude = amplitude * narrow(task.gains[p]);
    for (int port = 0; port < task.transmit.columns; ++port) {
      task.transmit(p, port) = amplitude * task.model.rounded[0](port, p);
    }
  });
  block.sync();
  multiply<float>(block, task.transmit.transposed(), task.receive,
                  [measured = link.bin(bin), residual = task.stages[0],
                   stride = task.receive.columns](int tx, int rx, FloatComplex explained) {
                    residual[tx * stride + rx] = measured[tx * stride + rx] - explained;
                  });
  block.sync();
}

/// Turns stages[0] into `power`, and returns the highest value that this thread wrote. Each product
/// takes the slowest axis, and puts the grid's axis for it last.
template <typename Block>
SCATTERLOC_DEVICE float form_beams(Block& block, const ScanResidual& task) {
  const LinkOnDevice& link = task.link;
  int entries = link.pairs();
  int stage = 0;
  float highest = 0;
  SCATTERLOC_NO_UNROLL
  for (int mode = 0; mode < delay_mode; ++mode) {
    const ResponseOnDevice& response = link.responses[mode / 2];
    if (mode % 2 == 0 && response.has_weights()) {
      const int others = entries / response.ports;
      multiply_adjoint<float>(
          block, response.float_weights,
          ComplexMatrix<float>{task.stages[stage], response.ports, others},
          into(ComplexMatrix<float>{task.stages[1 - stage], response.elements(), others}));
      entries = response.elements() * others;
      stage = 1 - stage;
      block.sync();
    }
    const ComplexMatrix<float> tones = link.tones[mode];
    const ComplexMatrix<float> from{task.stages[stage], tones.rows, entries / tones.rows};
    const int points = tones.columns;
    const float* scales = mode % 2 == 1 ? link.scales[mode / 2] : nullptr;
    const int slow_points = link.grid[mode - mode % 2];
    const auto scaled = [=](int row, int point, FloatComplex match) {
      return scales != nullptr ? scales[row % slow_points * points + point] * match : match;
    };
    if (mode + 1 < delay_mode) {
      multiply<float>(block, from.transposed(), tones,
                      [&, to = task.stages[1 - stage]](int row, int point, FloatComplex match) {
                        to[row * points + point] = scaled(row, point, match);
                      });
      block.sync();
    } else {
      multiply<float>(block, from.transposed(), tones,
                      [&, power = task.power](int row, int point, FloatComplex match) {
                        const float value = norm(scaled(row, point, match));
                        power[row * points + point] = value;
                        highest = larger(highest, value);
                      });
    }
    entries = from.columns * points;
    stage = 1 - stage;
  }
  return highest;
}

inline constexpr int peaks_per_thread = fit::scan_peak_count / fit_threads;

/// Each thread keeps the highest peaks among its own points, which needs no atomics. The points
/// change hands from bin to bin, or paths in one direction would all meet the same thread.
template <typename Block>
SCATTERLOC_DEVICE void collect_peaks(Block& block, const ScanResidual& task, int bin, float level) {
  const TensorShape& grid = task.link.grid;
  const int points = grid.rows() * grid[2] * grid[3];
  GridPeak* kept = task.peaks + block.thread() * peaks_per_thread;
  constexpr int shift_per_bin = 37;  // coprime to the threads, and to the usual strides
  for (int point = (block.thread() + shift_per_bin * bin) % fit_threads; point < points;
       point += fit_threads) {
    const float energy = task.power[point];
    if (energy >= level && is_grid_peak(grid, task.power, point)) {
      int lowest = 0;
      for (int i = 1; i < peaks_per_thread; ++i) {
        lowest = kept[i].energy < kept[lowest].energy ? i : lowest;
      }
      if (energy > kept[lowest].energy) {
        kept[lowest] = {energy, bin, point};
      }
    }
  }
}

template <typename Block>
SCATTERLOC_DEVICE void run_task(Block& block, ScanResidual::Shared& shared,
                                const ScanResidual& task) {
  form_responses(block, task.link, task.model);
  for_each_entry(block, task.receive.rows, task.receive.columns,
                 [&](int p, int port) { task.receive(p, port) = task.model.rounded[1](port, p); });
  for (int i = 0; i < peaks_per_thread; ++i) {
    task.peaks[block.thread() * peaks_per_thread + i] = {};
  }
  const int bins = task.link.grid[delay_mode];
  SearchLevel level(task.least_energy);
  int scanned = 0;
  for (; scanned < bins && !level.passes_over(task.old_ceilings[task.order[scanned]]); ++scanned) {
    const int bin = task.order[scanned];
    form_residual_bin(block, task, bin);
    shared.highest[block.thread()] = form_beams(block, task);
    block.sync();
    float highest = 0;
    for (const float value : shared.highest) {
      highest = larger(highest, value);
    }
    level.see(highest);
    if (highest >= level.value()) {
      collect_peaks(block, task, bin, static_cast<float>(level.value()));
    }
    if (block.thread() == 0) {
      task.ceilings[bin] = highest;
    }
  }
  for_each_index(block, bins - scanned, [&](int i) {
    const int bin = task.order[scanned + i];
    task.ceilings[bin] = task.old_ceilings[bin];
  });
  if (block.thread() == 0) {
    *task.level = level.value();
  }
}

}  // namespace scatterloc::gpu
