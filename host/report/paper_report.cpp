#include "host/report/paper_report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "host/report/comparison.hpp"
#include "host/report/plot/axis_range.hpp"
#include "host/report/plot/markup.hpp"
#include "host/report/sweep_plots.hpp"
#include "host/report/sweep_tables.hpp"
#include "host/results/stored_run.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc {
namespace report {
namespace {

using Rows = std::vector<Comparison>;

/// What a table or plot of the paper varies.
enum class Along { snr, alpha, scattering };

double coordinate(const GridPoint& point, Along along) {
  return along == Along::snr     ? point.snr_db
         : along == Along::alpha ? point.propagation.alpha
                                 : point.propagation.scattering;
}

Dimension dimension_of(const Rows& rows, Along along) {
  Dimension dimension = standard_dimensions()[static_cast<int>(along)];
  for (const Comparison& row : rows) {
    const Value value{coordinate(row.published->point, along)};
    if (std::ranges::count(dimension.values, value) == 0) {
      dimension.values.push_back(value);
    }
  }
  return dimension;
}

std::string title_of(const PublishedValue& value, Along along) {
  return (value.surface == "all" ? "" : value.surface + ": ") +
         point_title({}, value.point, {static_cast<std::size_t>(along)});
}

Rows from_source(Rows rows, std::string_view source) {
  std::erase_if(rows, [&](const Comparison& row) { return row.published->source != source; });
  return rows;
}

/// Groups in order of first appearance.
template <typename Key>
std::vector<Rows> group_by(const Rows& rows, Key key) {
  std::vector<Rows> groups;
  std::map<std::string, std::size_t> index;
  for (const Comparison& row : rows) {
    const auto [entry, is_new] = index.emplace(key(*row.published), groups.size());
    (is_new ? groups.emplace_back() : groups[entry->second]).push_back(row);
  }
  return groups;
}

std::string metric_label(std::string_view metric) {
  static const std::map<std::string_view, std::string> labels{
      {"position_m", "position RMSE (m)"},         {"map_center_m", "cluster centre RMSE (m)"},
      {"map_spread_m", "cluster spread RMSE (m)"}, {"delay_m", "delay (m)"},
      {"aod_az_deg", "departure azimuth (°)"},     {"aod_zen_deg", "departure zenith (°)"},
      {"aoa_az_deg", "arrival azimuth (°)"},       {"aoa_zen_deg", "arrival zenith (°)"}};
  if (const auto label = labels.find(metric); label != labels.end()) {
    return label->second;
  }
  const std::size_t split = metric.find('_');
  return fmt::format("{} of {}", metric.substr(0, split), labels.at(metric.substr(split + 1)));
}

std::string result_cell(const MetricSummary* metric) {
  if (metric == nullptr) {
    return three_digits(no_value);
  }
  return three_digits(metric->rmse) +
         (metric->failed > 0 ? fmt::format(" [{}]", metric->failed) : "");
}

void add_paper_table(Page& page, const std::string& name, const Rows& rows, Along along) {
  const Dimension dimension = dimension_of(rows, along);
  Table table{name + ": " + title_of(*rows.front().published, along), {"RMSE of the clusters'"}};
  for (std::size_t i = 0; i < dimension.values.size(); ++i) {
    table.header.insert(table.header.end(), {dimension.phrase(i) + "\npaper", compared_methods[0],
                                             compared_methods[1]});
  }
  for (const Rows& line : group_by(rows, [](const PublishedValue& v) { return v.metric; })) {
    auto& cells = table.rows.emplace_back(1, metric_label(line.front().published->metric));
    for (const Comparison& row : line) {
      cells.insert(cells.end(), {three_digits(row.published->rmse), result_cell(row.results[0]),
                                 result_cell(row.results[1])});
    }
  }
  page.table(table);
}

/// One published curve with both methods and the bound.
Plot curve_plot(const Rows& curve, Along along) {
  const PublishedValue& first = *curve.front().published;
  Plot plot{title_of(first, along),
            dimension_of(curve, along).axis(),
            {metric_label(first.metric), true},
            false,
            {{"paper", Mark::curve, Color::black, 7, 2},
             estimator_style(compared_methods[0], 0),
             estimator_style(compared_methods[1], 1),
             bound_style()}};
  for (const Comparison& row : curve) {
    const double x = coordinate(row.published->point, along);
    plot.traces[0].points.push_back({x, row.published->rmse});
    plot.traces[1].points.push_back(rmse_point(x, row.results[0]));
    plot.traces[2].points.push_back(rmse_point(x, row.results[1]));
    plot.traces[3].points.push_back({x, rmse_point(x, row.bound).y});
  }
  return plot;
}

void add_curves(Page& page, const Rows& rows, Along along) {
  std::vector<Plot> plots;
  for (const Rows& curve :
       group_by(rows, [&](const PublishedValue& v) { return v.metric + title_of(v, along); })) {
    plots.push_back(curve_plot(curve, along));
  }
  page.figures(with_common_y_range(std::move(plots)));
}

/// For each lobe exponent, the paper's panel and beside it the same panel from this program.
void add_selections(Page& page, const Rows& rows) {
  for (const Rows& panel : group_by(rows, [](const auto& v) { return title_of(v, Along::snr); })) {
    std::vector<Rows> curves = group_by(panel, [](auto& v) { return to_string(v.selection); });
    std::ranges::sort(curves, {}, [](const Rows& c) { return c.front().published->selection; });
    const Plot all_paths = curve_plot(curves.front(), Along::snr);
    Plot paper{"paper: " + all_paths.title, all_paths.x, all_paths.y};
    Plot ours{"scatterloc: " + all_paths.title, all_paths.x, all_paths.y};
    for (const Rows& curve : curves) {
      const Selection selection = curve.front().published->selection;
      const Plot values = curve_plot(curve, Along::snr);
      const auto number = static_cast<std::size_t>(selection);
      Trace style = estimator_style(to_string(selection), number == 0 ? 0 : number + 1);
      paper.traces.emplace_back(style).points = values.traces[0].points;
      style.label = fmt::format("{} ({})", compared_methods[0], style.label);
      ours.traces.emplace_back(style).points = values.traces[1].points;
    }
    paper.traces.push_back(all_paths.traces[3]);
    ours.traces.insert(ours.traces.end(), all_paths.traces.begin() + 2, all_paths.traces.end());
    page.figures(with_common_y_range({paper, ours}));
  }
}

void add_counts(Page& page, const Rows& rows) {
  const TextTable counts = tally_table(rows);
  page.table({"Counts of published values", counts.front(), {counts.begin() + 1, counts.end()}});
}

void add_differences(Page& page) {
  page.section("Why the numbers differ");
  page.paragraph(
      "esprit is the paper's method in the paper's stated set-up, and nothing is tuned to match. "
      "Its position errors from all paths are larger than the published ones. At −10 dB MDL often "
      "finds only one "
      "or two paths, and a few wild trials then dominate the RMSE.");
  page.paragraph(
      "The paper cites its scattering law without stating it. This program uses the directive "
      "model of Degli-Esposti. The paper gives no snapshot count either; here it is 1.");
  page.paragraph(
      "Some published errors, such as those from the direct path alone, lie below the Cramér-Rao "
      "bound for the stated bandwidth. No unbiased estimator can reach them.");
  page.paragraph(
      "The paper does not say what its cluster and map errors are measured against. Here it is "
      "each trial's own true paths, so those values may not be comparable.");
  page.paragraph(
      "With the paper's definition of SNR and no direct path, S scales signal and noise alike, so "
      "the trend of Table II cannot arise. The table is also shown with the noise held at the "
      "level that the unblocked direct path sets; then S matters.");
  page.paragraph(
      "The paper disagrees with itself. The position RMSE with a direct path at S 0.6, α 0 and "
      "10 dB appears as 0.113, 0.136, 0.139 and 0.294 m. Four spreads of Table I at 10 dB equal "
      "those of Table III for α 20, although Table I is for α 10.");
}

void add_tables(Page& page, const std::filesystem::path& folder, const Summary& summary,
                const Rows& rows) {
  page.section("Tables I to III");
  page.paragraph("In brackets: trials that gave no value, and are not in the RMSE.");
  add_paper_table(page, "Table I", from_source(rows, "table1"), Along::snr);
  add_paper_table(page, "Table II, SNR of the received signal", from_source(rows, "table2"),
                  Along::scattering);
  try {
    const Summary held =
        read_summary(folder / los_reference_folder, los_reference_config(summary.config));
    add_paper_table(page, "Table II, SNR of the unblocked direct path",
                    from_source(compare_with_paper(held), "table2"), Along::scattering);
  } catch (const InputError&) {
    page.notice("Table II under the second SNR reference has not been run: run reproduce again.");
  }
  add_paper_table(page, "Table III", from_source(rows, "table3"), Along::alpha);
}

void add_figures(Page& page, const GridView& grid, const Config& config, const Rows& rows) {
  page.section("With a direct path");
  page.paragraph(
      "Figures are numbered as in the paper. Bars are 95% intervals. Trials that gave no value are "
      "not in an RMSE; the tables under All points count them.");
  page.subsection("Figure 4: position");
  add_curves(page, from_source(rows, "los_position_snr"), Along::snr);
  add_curves(page, from_source(rows, "los_position_alpha"), Along::alpha);
  add_curves(page, from_source(rows, "los_position_scattering"), Along::scattering);
  page.subsection("Figure 5: position from selected paths");
  add_selections(page, from_source(rows, "los_selection"));
  page.subsection("Figure 6: map against SNR");
  add_curves(page, from_source(rows, "los_mapping_snr"), Along::snr);
  page.subsection("Figure 7: map against α");
  add_curves(page, from_source(rows, "los_mapping_alpha"), Along::alpha);
  page.subsection("Figure 8: map against S");
  add_curves(page, from_source(rows, "los_mapping_scattering"), Along::scattering);
  page.subsection("Figure 9: the map of one trial");
  add_trial_maps(page, grid, config, {{}, {0.6, 10, true}, 10});

  page.section("Without a direct path");
  page.subsection("Figure 10: position");
  add_curves(page, from_source(rows, "nlos_position_snr"), Along::snr);
  page.subsection("Figure 11: position from selected paths");
  add_selections(page, from_source(rows, "nlos_selection"));
  page.subsection("Figure 12: map against SNR");
  add_curves(page, from_source(rows, "nlos_mapping_snr"), Along::snr);
  page.subsection("Figure 13: the map of one trial");
  add_trial_maps(page, grid, config, {{}, {0.6, 0, false}, -10});
}

Page paper_page(const std::filesystem::path& folder, const Summary& summary, const Rows& rows) {
  Page page("scatterloc beside the paper");
  page.paragraph(
      fmt::format("Every table and result figure of {}, with the paper's method (esprit) and the "
                  "maximum-likelihood method (ml). {} trials a point, seed {}; the paper ran 100. "
                  "comparison.csv has the numbers.",
                  paper_citation, summary.config.sweep.trials, summary.config.sweep.seed));
  add_incomplete_notice(page, summary);
  add_counts(page, rows);
  add_differences(page);
  add_tables(page, folder, summary, rows);
  const GridView grid(summary);
  add_figures(page, grid, summary.config, rows);

  page.section("All points");
  add_position_table(page, grid);
  add_cluster_tables(page, summary, grid);
  add_run_details(page, folder, summary, grid);
  return page;
}

}  // namespace
}  // namespace report

std::optional<std::string> write_paper_report(const std::filesystem::path& folder,
                                              const Summary& summary) {
  const std::vector<Comparison> rows = compare_with_paper(summary);
  write_comparison_csv(folder / "comparison.csv", rows);
  return report::write_report(folder, [&] { return report::paper_page(folder, summary, rows); });
}

}  // namespace scatterloc
