#include "host/report/sweep_report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "host/report/heat_maps.hpp"
#include "host/report/sweep_plots.hpp"
#include "host/report/sweep_tables.hpp"

namespace scatterloc {
namespace {

using namespace report;

/// A sentence on what sets an array apart from an ideal one, if anything does.
std::string describe_end(const char* end, const AntennaArray& array, const PortKeys& ports) {
  std::vector<std::string> traits;
  const auto add_if = [&](bool holds, std::string trait) {
    if (holds) {
      traits.push_back(std::move(trait));
    }
  };
  const auto [along_y, along_z] = array.spacing_wavelengths;
  const ArrayErrors& errors = array.errors;
  add_if(ports.beams != switched_off, "the beams " + ports.beams);
  add_if(ports.calibration != switched_off, "the calibration " + ports.calibration);
  add_if(array.spacing_wavelengths != AntennaArray().spacing_wavelengths,
         fmt::format("elements {:g} by {:g} wavelengths apart", along_y, along_z));
  add_if(array.pattern != ElementPattern::isotropic,
         "the element pattern " + pattern_name(array.pattern));
  add_if(errors.phase_deg > 0, fmt::format("phase errors of {:g}°", errors.phase_deg));
  add_if(errors.gain_db > 0, fmt::format("gain errors of {:g} dB", errors.gain_db));
  add_if(errors.orientation_deg > 0,
         fmt::format("orientation errors of {:g}°", errors.orientation_deg));
  return traits.empty() ? "" : fmt::format(" The {} has {}.", end, fmt::join(traits, ", "));
}

std::string describe_subcarriers(const Radio& radio, const SubcarrierIndex& index) {
  if (index.spelling == switched_off) {
    return fmt::format("{} subcarriers {:g} MHz apart", radio.subcarriers, radio.spacing_hz / 1e6);
  }
  return fmt::format("{} subcarriers (index {}) on a grid of {:g} MHz", radio.subcarriers,
                     to_short_label({index.spelling}), radio.spacing_hz / 1e6);
}

std::string describe_link(const Config& config) {
  const LinkSetup& link = config.scene.link;
  return fmt::format(
      "Arrays of {}×{} and {}×{} elements, {} at {:g} GHz, {} surface{}, seed {}.{}{}{}",
      link.tx.elements[0], link.tx.elements[1], link.rx.elements[0], link.rx.elements[1],
      describe_subcarriers(link.radio, config.hardware.subcarrier_index),
      link.radio.carrier_hz / 1e9, config.scene.surfaces.size(),
      config.scene.surfaces.size() == 1 ? "" : "s", config.sweep.seed,
      describe_end("transmitter", link.tx, config.hardware.tx),
      describe_end("receiver", link.rx, config.hardware.rx),
      config.sweep.axes.empty() ? "" : " A swept key replaces its value here.");
}

void add_coverage(Page& page, const Summary& summary, const GridView& grid,
                  const GridView& pooled) {
  page.section("Coverage");
  page.paragraph(
      "The error at each position of the receiver; the maps of the RMSE and the bound share their "
      "colours. Every position has the stated SNR, so they show what the geometry does, and no "
      "path loss.");
  add_coverage_maps(page, summary.config, grid);
  page.subsection("Over all positions");
  page.paragraph(
      "The cumulative distribution (CDF) of the error, and the percentiles of coverage.csv. Every "
      "position has the same weight, and a failed trial counts as an infinite error.");
  std::map<const SeriesSummary*, const Coverage*> rows;
  for (const Coverage& row : summary.coverage) {
    rows[&row.pooled] = &row;
  }
  add_distribution_plots(page, pooled, [&](const SeriesSummary& results) {
    const std::vector<double>& percentiles_m = rows.at(&results)->percentiles_m;
    std::vector<PlotPoint> curve(percentiles_m.size());
    for (std::size_t i = 0; i < curve.size(); ++i) {
      curve[i] = {percentiles_m[i], i / (curve.size() - 1.0)};
    }
    return curve;
  });
  add_coverage_table(page, summary, pooled);
}

void add_paired_comparison(Page& page, const GridView& grid, bool is_pooled) {
  if (std::ranges::none_of(grid.cells,
                           [](const Cell& c) { return c.results->paired.has_value(); })) {
    return;
  }
  page.section("Paired comparison");
  page.paragraph(fmt::format(
      "Each method's position RMSE over that of the best one at the same grid point{}. The methods "
      "share their trials, and the 95% interval uses that: if it holds 1, these trials do not tell "
      "the two apart.",
      is_pooled ? ", with all positions pooled" : ""));
  page.paragraph(
      "The ratio covers only the trials in which both gave a position, so it flatters the one that "
      "fails more often; the table counts the others. The best has the lowest RMSE among those "
      "that give a position at least half as often as any other.");
  add_ratio_plots(page, grid);
  add_paired_table(page, grid);
}

Page sweep_page(const std::filesystem::path& folder, const Summary& summary,
                const MethodTable& methods) {
  const GridView grid(summary);
  Page page("scatterloc sweep");
  page.paragraph(describe_link(summary.config));
  add_incomplete_notice(page, summary);
  add_skipped_notice(page, summary, grid);
  if (!grid.cells.empty()) {
    const GridView pooled = GridView::pooled(summary);
    const bool is_pooled = grid.has_many_positions();
    if (!grid.position_dimensions().empty()) {
      add_coverage(page, summary, grid, pooled);
    }
    add_position_rmse(page, grid, pooled);
    add_position_table(page, grid);
    add_heat_maps(page, grid, pooled);
    add_paired_comparison(page, is_pooled ? pooled : grid, is_pooled);
    if (!is_pooled) {
      add_error_distributions(page, grid);
    }
    add_maps(page, summary, grid, methods);
    page.section("Clusters");
    page.paragraph(
        "Each cluster is compared with the true paths of the surface matched to it. AoD and AoA "
        "are the angles of departure and arrival, and delays are given as path lengths.");
    add_map_rmse(page, grid);
    add_cluster_tables(page, summary, grid);
  }
  add_run_details(page, folder, summary, grid);
  return page;
}

}  // namespace

std::optional<std::string> write_sweep_report(const std::filesystem::path& folder,
                                              const Summary& summary, const MethodTable& methods) {
  return write_report(folder, [&] { return sweep_page(folder, summary, methods); });
}

}  // namespace scatterloc
