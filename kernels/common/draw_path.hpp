#pragma once

#include <cmath>

#include "kernels/common/channel_model.hpp"
#include "kernels/common/random.hpp"
#include "kernels/common/real_array.hpp"

namespace scatterloc {

SCATTERLOC_HOST_DEVICE Point surface_point(const SurfaceModel& surface, double u, double v) {
  return surface.center + u * surface.edge_u + v * surface.edge_v;
}

SCATTERLOC_HOST_DEVICE double surface_density(const ChannelSettings& settings,
                                              const SurfaceModel& surface, Point point) {
  return scattered_density(surface.lobe, surface.normal, settings.tx.position, settings.rx.position,
                           point);
}

/// The first cell whose cumulative share exceeds `share`.
SCATTERLOC_HOST_DEVICE int find_cell(const SamplingCell* cells, int count, double share) {
  int low = 0;
  int high = count - 1;
  while (low < high) {
    const int middle = (low + high) / 2;
    if (cells[middle].cumulative > share) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

/// A point distributed as the scattered power. The cells' ceilings hug the density, so nearly
/// every proposal is accepted.
SCATTERLOC_HOST_DEVICE Point sample_by_rejection(const ChannelSettings& settings,
                                                 const SurfaceModel& surface,
                                                 const SamplingCell* all_cells, TrialKey key,
                                                 std::uint32_t number) {
  const SamplingCell* cells = all_cells + surface.first_cell;
  for (std::uint32_t attempt = 0;; ++attempt) {
    const RandomWords words = random_words(key, Purpose::scatter_point, number, attempt);
    const SamplingCell& cell = cells[find_cell(cells, surface.cell_count, uniform(words[0]))];
    const Point point = surface_point(surface, cell.u + cell.side * uniform(words[1]),
                                      cell.v + cell.side * uniform(words[2]));
    if (uniform(words[3]) * cell.ceiling < surface_density(settings, surface, point)) {
      return point;
    }
  }
}

SCATTERLOC_HOST_DEVICE ReceiverOffsets draw_offsets(const ChannelSettings& settings, TrialKey key) {
  const RandomWords words = random_words(key, Purpose::receiver_offsets, 0);
  return {settings.clock_range_m * uniform(words[0]),
          settings.heading_range * (2 * uniform(words[1]) - 1), draw_turn(settings.tx, key, tx_end),
          draw_turn(settings.rx, key, rx_end)};
}

/// Path `source` of one trial. Double precision keeps every backend's accept-or-reject decisions
/// the same.
SCATTERLOC_HOST_DEVICE TruePath draw_path(const ChannelSettings& settings,
                                          const SurfaceModel* surfaces, const SamplingCell* cells,
                                          const PathSource& source, TrialKey key,
                                          const ReceiverOffsets& offsets) {
  const auto number = static_cast<std::uint32_t>(source.number);
  const RandomWords words = random_words(key, Purpose::gain, number);
  Point point = source.via;
  double amplitude = source.amplitude;
  if (source.kind == PathKind::diffuse) {
    const SurfaceModel& surface = surfaces[source.surface];
    if (settings.sampling == Sampling::rejection) {
      point = sample_by_rejection(settings, surface, cells, key, number);
      amplitude *= std::sqrt(surface.total_power);
    } else {
      point = surface_point(surface, uniform(words[2]) - 0.5, uniform(words[3]) - 0.5);
      const double power = surface.power_per_density * surface_density(settings, surface, point);
      amplitude *= std::sqrt(-power * std::log(uniform(words[1])));  // Rayleigh
    }
  }

  const Point out = point - settings.tx.position;
  const Point back = point - settings.rx.position;
  const double out_m = length(out);
  const double back_m = length(back);
  const double cos_heading = std::cos(offsets.heading);
  const double sin_heading = std::sin(offsets.heading);
  const Point sent = apparent_direction(out, offsets.tx_turn);
  const Point seen = apparent_direction({cos_heading * back.x + sin_heading * back.y,
                                         cos_heading * back.y - sin_heading * back.x, back.z},
                                        offsets.rx_turn);
  amplitude *= settings.tx.is_directive ? tr38901_amplitude(settings.tx, sent) : 1;
  amplitude *= settings.rx.is_directive ? tr38901_amplitude(settings.rx, seen) : 1;
  const double phase = 2 * pi * uniform(words[0]);
  return {source.kind,
          source.surface,
          point,
          out_m + back_m,
          {dot(sent, settings.tx.step_y) / out_m, dot(sent, settings.tx.step_z) / out_m,
           dot(seen, settings.rx.step_y) / back_m, dot(seen, settings.rx.step_z) / back_m,
           settings.phase_per_metre * (out_m + back_m + offsets.clock_m)},
          amplitude * std::cos(phase),
          amplitude * std::sin(phase)};
}

/// Variance of one entry's noise after averaging the snapshots. An infinite SNR gives 0.
SCATTERLOC_HOST_DEVICE double noise_variance(const ChannelSettings& settings, double clean_energy,
                                             double snr_db) {
  const double reference = settings.snr_reference == SnrReference::los
                               ? settings.direct_power
                               : clean_energy / static_cast<double>(settings.shape.size());
  return reference * std::pow(10.0, -snr_db / 10) / settings.snapshots;
}

}  // namespace scatterloc
