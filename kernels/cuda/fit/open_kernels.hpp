#pragma once

#include "kernels/cuda/fit/responses.hpp"
#include "kernels/cuda/tensors.hpp"

// fit::Open: these two kernels, and between them the product that turns subcarriers into delay
// bins.
namespace scatterloc::gpu {

/// Point `point` of `points` around the circle, conjugated, at `place`.
SCATTERLOC_DEVICE FloatComplex grid_tone(int place, int point, int points, double amplitude) {
  const auto step = static_cast<double>(std::int64_t{place} * point);
  return narrow(amplitude * half_turns(-2 * step / points));
}

/// Fills a LinkOnDevice, but for its bins.
struct OpenLink {
  using Shared = NoSharedMemory;

  LinkOnDevice link;
  std::array<const DoubleComplex*, 2> weights;
  const int* offsets;
  ComplexMatrix<float> source;      // pair by subcarrier; copied unless it is link.tensor
  ComplexMatrix<float> band_tones;  // bin by subcarrier
};

/// The power of one end's response at one point of the search grid.
SCATTERLOC_DEVICE float grid_power(const LinkOnDevice& link, int end, int slow_point,
                                   int fast_point) {
  const ResponseOnDevice& response = link.responses[end];
  float power = 0;
  for (int port = 0; port < response.ports; ++port) {
    FloatComplex sum{};
    for (int i = 0; i < response.sides[0]; ++i) {
      FloatComplex row{};
      for (int j = 0; j < response.sides[1]; ++j) {
        add_conj_product(row, response.float_weights(port, i * response.sides[1] + j),
                         link.tones[2 * end + 1](j, fast_point));
      }
      add_conj_product(sum, row, link.tones[2 * end](i, slow_point));
    }
    power += norm(sum);
  }
  return power;
}

template <typename Block>
SCATTERLOC_DEVICE void run_task(Block& block, NoSharedMemory& /*shared*/, const OpenLink& task) {
  const LinkOnDevice& link = task.link;
  const int subcarriers = task.source.columns;
  for_each_index(block, subcarriers,
                 [&](int k) { link.responses[band_response].places[k] = task.offsets[k]; });
  const double amplitude = inverse_root<double>(subcarriers);
  for_each_entry(block, task.band_tones.rows, subcarriers, [&](int bin, int k) {
    task.band_tones(bin, k) = grid_tone(task.offsets[k], bin, task.band_tones.rows, amplitude);
  });
  if (task.source.values != link.tensor) {
    for_each_entry(block, task.source.rows, subcarriers, [&](int pair, int k) {
      link.tensor[pair * subcarriers + k] = task.source(pair, k);
    });
  }
  for (const ComplexMatrix<float>& tones : link.tones) {
    for_each_entry(block, tones.rows, tones.columns, [&](int place, int point) {
      tones(place, point) =
          grid_tone(place, point, tones.columns, inverse_root<double>(tones.rows));
    });
  }
  for (int end = 0; end < 2; ++end) {
    const ResponseOnDevice& response = link.responses[end];
    if (!response.has_weights()) {
      continue;
    }
    for_each_index(block, response.ports * response.elements(), [&](int i) {
      response.weights.values[i] = task.weights[end][i];
      response.float_weights.values[i] = narrow(task.weights[end][i]);
    });
    block.sync();
    const int fast_points = link.grid[2 * end + 1];
    for_each_entry(block, link.grid[2 * end], fast_points, [&](int slow, int fast) {
      link.scales[end][slow * fast_points + fast] = inverse_root(
          larger(grid_power(link, end, slow, fast), static_cast<float>(least_searched_share)));
    });
  }
}

struct MeasureBins {
  using Shared = BlockSum<fit_threads>;

  LinkOnDevice link;
  double* energy;
  double* bin_energies;
};

template <typename Block>
SCATTERLOC_DEVICE void run_task(Block& block, BlockSum<fit_threads>& sums,
                                const MeasureBins& task) {
  const LinkOnDevice& link = task.link;
  const int bins = link.grid[delay_mode];
  for (int i = 0; i <= bins; ++i) {  // the last is the whole tensor
    const double energy =
        energy_over_block(block, sums, i < bins ? link.bin(i) : link.tensor,
                          link.pairs() * (i < bins ? 1 : link.responses[band_response].ports));
    if (block.thread() == 0) {
      *(i < bins ? task.bin_energies + i : task.energy) = energy;
    }
  }
}

}  // namespace scatterloc::gpu
