#include "host/tables/replay_output.hpp"

#include <fmt/format.h>

#include <cmath>

#include "host/base/text_table.hpp"
#include "host/formats/csv_writer.hpp"
#include "host/map/cluster_statistics.hpp"
#include "host/methods/band/delay_factor.hpp"
#include "host/trial/metrics.hpp"

namespace scatterloc {
namespace {

using Cells = std::vector<std::string>;

constexpr std::array<const char*, 3> role_names{"direct", "single bounce", "unexplained"};

std::string format_point(const Vector3& point) {
  return fmt::format("({:.4f}, {:.4f}, {:.4f})", point.x(), point.y(), point.z());
}

Cells with_ray_header(Cells cells) {
  cells.insert(cells.end(), {"length m", "AoD az", "AoD zen", "AoA az", "AoA zen", "point m"});
  return cells;
}

Cells with_ray(Cells cells, const RayCoordinates& ray, const std::optional<Vector3>& point) {
  for (std::size_t i = 0; i < ray.size(); ++i) {
    cells.push_back(fmt::format("{:.3f}", i == 0 ? ray[i] : to_degrees(ray[i])));
  }
  cells.push_back(point ? format_point(*point) : "-");
  return cells;
}

void add_statistics(TextTable& table, const std::string& name, const RayStatistics& rays,
                    const std::optional<PointStatistics>& points) {
  table.push_back(
      with_ray({name, "mean"}, rays.mean, points ? std::optional(points->center) : std::nullopt));
  table.push_back(
      with_ray({"", "spread"}, rays.spread, points ? std::optional(points->spread) : std::nullopt));
}

std::string format_offsets(const LinkSetup& link, double clock_m, double heading_rad) {
  return (link.unknowns.clock ? fmt::format(", clock offset {:.6g} s", clock_m / speed_of_light)
                              : "") +
         (link.unknowns.heading ? fmt::format(", heading {:.4f} deg", to_degrees(heading_rad))
                                : "");
}

std::string format_turn(std::string_view end, const AntennaArray& array, Point turn) {
  return array.errors.orientation_deg > 0
             ? fmt::format(", {} turned {} deg about x, y, z", end,
                           format_point(to_degrees(1) * to_vector(turn)))
             : "";
}

std::string format_truth(const Replay& replay) {
  TextTable table{with_ray_header({"surface", ""})};
  for (std::size_t i = 0; i < replay.scene.surfaces.size(); ++i) {
    if (const std::optional<SurfaceTruth>& truth = replay.truth.surfaces[i]) {
      add_statistics(table, replay.scene.surfaces[i].name, truth->rays, truth->points);
    }
  }
  const double error_bound_m = bound_at(replay.truth.error_bound_m, replay.noise_variance);
  return fmt::format(
      "\nTruth: receiver at {}{}{}{}\n{} paths, noise power {:.2f} dB an entry, position bound {} "
      "m{}\n{}",
      format_point(replay.scene.rx_position),
      format_offsets(replay.scene.link, replay.offsets.clock_m, replay.offsets.heading),
      format_turn("tx", replay.scene.link.tx, replay.offsets.tx_turn),
      format_turn("rx", replay.scene.link.rx, replay.offsets.rx_turn), replay.paths.size(),
      10 * std::log10(replay.noise_variance * square(replay.tensor.scale)),
      short_number(bound_at(replay.truth.scale_bound_m, replay.noise_variance)),
      std::isnan(error_bound_m)
          ? ""
          : fmt::format(" (scale only), {} m (all unknown)", short_number(error_bound_m)),
      table.size() > 1 ? format_table(table, 2) : "");
}

std::string format_decomposition(const Decomposition& decomposition) {
  TextTable table{{"mode", "MDL rank", "singular values, dB below the largest"}};
  for (int mode = 0; mode < mode_count; ++mode) {
    const std::vector<double>& spectrum = decomposition.spectra[mode];
    std::string levels;
    for (const double value : spectrum) {
      levels += fmt::format("{:.1f} ", 10 * std::log10(spectrum[0] / std::max(value, 0.0)));
    }
    table.push_back({mode_names[mode], std::to_string(decomposition.mode_ranks[mode]), levels});
  }
  return fmt::format("\n{}CP: rank {}, {} sweeps, misfit {:.6g}\n", format_table(table, 3),
                     decomposition.rank, decomposition.sweeps, decomposition.misfit);
}

std::string format_paths(const Fix& fix) {
  TextTable table{with_ray_header({"path", "role", "cluster", "power dB"})};
  for (const MappedPath& path : fix.paths) {
    table.push_back(
        with_ray({std::to_string(table.size() - 1), role_names[static_cast<std::size_t>(path.role)],
                  path.surface >= 0 ? std::to_string(path.surface) : "-",
                  fmt::format("{:.2f}", 20 * std::log10(std::abs(path.ray.gain)))},
                 coordinates_of(path.ray), path.point));
  }
  return fix.paths.empty() ? "" : format_table(table, 3);
}

std::string format_clusters(const Scene& scene, const ReplayedFix& replayed) {
  TextTable table{with_ray_header({"cluster", ""})};
  std::string planes;
  for (int i = 0; i < std::ssize(replayed.fix.surfaces); ++i) {
    const SurfaceEstimate& estimate = replayed.fix.surfaces[i];
    const std::size_t match =
        std::ranges::find(replayed.surface_estimates, i) - replayed.surface_estimates.begin();
    const std::string name = fmt::format(
        "{} ({})", i, match < scene.surfaces.size() ? scene.surfaces[match].name : "unmatched");
    add_statistics(table, name, estimate.rays, estimate.points);
    if (estimate.plane) {
      planes += fmt::format("plane {}: normal {}, offset {:.4f} m\n", name,
                            format_point(estimate.plane->normal), estimate.plane->offset_m);
    }
  }
  return table.size() > 1 ? format_table(table, 2) + planes : "";
}

std::string format_fix(const Scene& scene, const ReplayedFix& replayed) {
  const Fix& fix = replayed.fix;
  std::string text = fmt::format("\n{}, selection {}: {}\n", replayed.method,
                                 to_string(replayed.selection), to_string(fix.status));
  if (fix.ok()) {
    text +=
        fmt::format("position {} from {} paths{}; error {:.6g} m{}\n", format_point(fix.position),
                    fix.paths_used, format_offsets(scene.link, fix.clock_offset_m, fix.heading_rad),
                    (fix.position - scene.rx_position).norm(),
                    fix.sigma_m ? fmt::format(", predicted {:.4g} m", *fix.sigma_m) : "");
  }
  return text + format_paths(fix) + format_clusters(scene, replayed);
}

}  // namespace

std::string format_replay(const Replay& replay) {
  std::string text = format_truth(replay);
  if (replay.band) {
    text += fmt::format("\nThe band's {} subcarriers were reduced to {}, {:.6g} MHz apart.\n",
                        replay.scene.link.radio.subcarriers, replay.band->offsets.size(),
                        replay.band->step * replay.scene.link.radio.step_hz() / 1e6);
  }
  if (replay.is_decomposed()) {
    text += format_decomposition(replay.decomposition);
  }
  for (const ReplayedFix& fix : replay.fixes) {
    text += format_fix(replay.scene, fix);
  }
  return text;
}

void write_factors_csv(const std::filesystem::path& file, const Replay& replay) {
  CsvWriter csv(file, {"mode", "index", "component", "re", "im"});
  for (int mode = 0; mode < mode_count; ++mode) {
    const std::vector<Complex> factor = mode == delay_mode && replay.band && replay.is_decomposed()
                                            ? fit_delay_factor(replay.tensor, replay.decomposition)
                                            : replay.decomposition.factors[mode];
    const int rank = replay.decomposition.rank;
    const double scale = mode == delay_mode ? replay.tensor.scale : 1;
    for (int i = 0; i < std::ssize(factor); ++i) {
      csv.text(mode_names[mode]).integer(i / rank).integer(i % rank);
      csv.number(scale * factor[i].real(), 9).number(scale * factor[i].imag(), 9).end_row();
    }
  }
  csv.commit();
}

}  // namespace scatterloc
