#include "host/report/sweep_tables.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "host/config/config_file.hpp"
#include "host/report/plot/markup.hpp"
#include "host/tables/summary_table.hpp"
#include "host/trial/metrics.hpp"

namespace scatterloc::report {
namespace {

constexpr std::size_t most_unfolded_rows = 40;
constexpr std::size_t most_surfaces = 12;

Table keyed_table(std::string caption, const GridView& grid,
                  const std::vector<std::string>& columns) {
  Table table{std::move(caption), grid.key_header()};
  table.label_columns = table.header.size();
  table.header.insert(table.header.end(), columns.begin(), columns.end());
  return table;
}

void add_row(Table& table, const GridView& grid, const Cell& cell,
             const std::vector<std::string>& cells) {
  auto& row = table.rows.emplace_back(grid.key_cells(cell));
  row.insert(row.end(), cells.begin(), cells.end());
}

/// Cuts a table that is too long for a page, and folds one that is long or of `minor` interest.
void add_table(Page& page, const GridView& grid, Table table, bool minor = false) {
  const std::size_t most_rows = grid.has_many_positions() ? 100 : 500;
  if (table.rows.size() > most_rows) {
    table.caption += fmt::format(" (the first {} of {} rows)", most_rows, table.rows.size());
    table.rows.resize(most_rows);
  }
  if (minor || table.rows.size() > most_unfolded_rows) {
    page.folded_table(table);
  } else {
    page.table(table);
  }
}

std::string interval_cell(double low, double high) {
  return std::isnan(low) ? three_digits(no_value) : three_digits(low) + " to " + three_digits(high);
}

std::string rmse_cell(const MetricSummary* metric) {
  return three_digits(metric == nullptr ? no_value : metric->rmse);
}

/// A row for each series that has some metric of the group. Metrics that none has are left out.
Table metric_table(std::string caption, const GridView& grid, MetricGroup group,
                   const std::string& surface = "all") {
  const bool of_surfaces = group != MetricGroup::further;
  std::vector<Metric> metrics = of_surfaces ? surface_metrics() : trial_metrics();
  std::erase_if(metrics, [&](const Metric& metric) {
    return metric.group != group || std::ranges::none_of(grid.cells, [&](const Cell& cell) {
             return cell.results->find(metric.name, surface) != nullptr;
           });
  });
  std::vector<std::string> header{"failed"};
  for (const Metric& metric : metrics) {
    header.emplace_back(metric.label);
  }
  Table table = keyed_table(std::move(caption), grid, header);
  for (const Cell& cell : grid.cells) {
    std::vector<std::string> cells{""};
    for (const Metric& metric : metrics) {
      const MetricSummary* row = cell.results->find(metric.name, surface);
      cells[0] = cells[0].empty() && row != nullptr ? std::to_string(row->failed) : cells[0];
      cells.push_back(rmse_cell(row));
    }
    if (!cells[0].empty()) {
      add_row(table, grid, cell, cells);
    }
  }
  return table;
}

void add_worst_trials(Page& page, const std::filesystem::path& folder, const SweepPlan& plan,
                      const GridView& grid) {
  using Entry = std::pair<const Cell*, BadTrial>;
  const auto table_of = [&](std::string caption, const std::vector<Entry>& entries) {
    Table table = keyed_table(std::move(caption), grid, {"trial", "error (m)", "to replay it"});
    table.ends_with_command = true;
    for (const auto& [cell, bad] : entries) {
      add_row(table, grid, *cell,
              {std::to_string(bad.trial), three_digits(bad.error_m),
               replay_command(folder, plan, cell->results->series, bad.trial)});
    }
    return table;
  };

  std::vector<std::vector<Entry>> by_estimator(grid.estimators.size());
  std::vector<Entry> of_each_point;
  for (const Cell& cell : grid.cells) {
    for (const BadTrial& bad : cell.results->worst) {
      by_estimator[cell.estimator].emplace_back(&cell, bad);
    }
    if (!cell.results->worst.empty()) {
      of_each_point.emplace_back(&cell, cell.results->worst.front());
    }
  }
  std::vector<Entry> overall;
  for (std::vector<Entry>& entries : by_estimator) {
    std::ranges::stable_sort(entries, std::greater{}, [](auto& e) { return e.second.error_m; });
    overall.insert(overall.end(), entries.begin(),
                   entries.begin() + std::min(entries.size(), worst_trial_count));
  }
  page.section("Worst trials");
  add_table(page, grid, table_of("The largest position errors of each method", overall));
  add_table(page, grid, table_of("The largest at each grid point", of_each_point), true);
}

void add_stage_times(Page& page, const std::vector<StageTime>& stages) {
  Plot plot{"Time per stage", {"thread time per trial (ms)", false, {}, 0}};
  Trace bars{"", Mark::bars};
  Table table{"", {"stage", "trials", "total (s)", "per trial (ms)"}};
  for (const StageTime& stage : stages) {
    if (stage.calls > 0) {
      const double ms = 1e3 * stage.seconds / stage.calls;
      const double height = -static_cast<double>(bars.points.size());
      bars.points.push_back({ms, height});
      plot.y.ticks.push_back({height, stage.stage});
      table.rows.push_back({stage.stage, std::to_string(stage.calls), three_digits(stage.seconds),
                            three_digits(ms)});
    }
  }
  plot.y.min = 0.4 - bars.points.size();
  plot.y.max = 0.6;
  plot.traces = {bars};
  page.section("Time per stage");
  page.paragraph("Summed over all threads, and over all runs into this folder.");
  page.figures({plot});
  page.table(table);
}

}  // namespace

void add_incomplete_notice(Page& page, const Summary& summary) {
  if (!summary.complete) {
    page.notice(
        "This run is incomplete, and the page shows the trials stored so far. The same command "
        "resumes it.");
  }
}

void add_skipped_notice(Page& page, const Summary& summary, const GridView& grid) {
  if (grid.gaps.empty()) {
    return;
  }
  page.notice(
      describe_skipped(summary.config.sweep, summary.skipped) +
      ". They are grey in the figures, and in no RMSE or percentile. skipped.csv lists them.");
  Table table{"Skipped grid points", grid.key_header()};
  table.header.back() = "reason";
  table.label_columns = table.header.size();
  for (const Gap& gap : grid.gaps) {
    table.rows.emplace_back(grid.point_cells(gap.at)).push_back(gap.skipped.reason);
  }
  add_table(page, grid, std::move(table), true);
}

void add_coverage_table(Page& page, const Summary& summary, const GridView& pooled) {
  Table table = keyed_table("Position error in metres, over all positions", pooled,
                            {"positions", "skipped", "trials", "failed", "RMSE"});
  for (const int percent : coverage_percentiles) {
    table.header.push_back(fmt::format("{}%", percent));
  }
  auto cell = pooled.cells.begin();
  for (const Coverage& row : summary.coverage) {
    if (row.positions > 0) {
      std::vector cells{std::to_string(row.positions), std::to_string(row.skipped_positions),
                        std::to_string(row.pooled.trials), row.pooled.failures(),
                        three_digits(row.pooled.metrics.front().rmse)};
      for (const int percent : coverage_percentiles) {
        cells.push_back(three_digits(row.percentiles_m[percent]));
      }
      add_row(table, pooled, *cell++, cells);
    }
  }
  for (const Gap& gap : pooled.gaps) {
    auto& row = table.rows.emplace_back(pooled.point_cells(gap.at));
    row.insert(row.end(), {"skipped", "0", "all", "0"});
    row.resize(table.header.size(), three_digits(no_value));
  }
  add_table(page, pooled, std::move(table));
}

void add_paired_table(Page& page, const GridView& grid) {
  Table table = keyed_table("RMSE over the best method's", grid,
                            {"best", "ratio", "95% interval", "both gave\na position",
                             "only this\nfailed", "only the\nbest failed", "both\nfailed"});
  ++table.label_columns;
  for (const Cell& cell : grid.cells) {
    if (const std::optional<PairedComparison>& paired = cell.results->paired;
        paired && !paired->is_best) {
      add_row(table, grid, cell,
              {estimator_label(paired->best_method, paired->best_selection),
               three_digits(paired->ratio), interval_cell(paired->ratio_low, paired->ratio_high),
               std::to_string(paired->pairs), std::to_string(paired->failed_alone),
               std::to_string(paired->best_failed_alone), std::to_string(paired->both_failed)});
    }
  }
  add_table(page, grid, std::move(table));
}

void add_position_table(Page& page, const GridView& grid) {
  Table table = keyed_table("Position error in metres", grid,
                            {"trials", "failed", "RMSE", "95% interval", "median",
                             "90th percentile", "bound", "paths (median)"});
  auto gap = grid.gaps.begin();
  const auto add_gaps_before = [&](std::size_t channel) {
    for (; gap != grid.gaps.end() && gap->skipped.channel < channel; ++gap) {
      auto& row = table.rows.emplace_back(grid.point_cells(gap->at));
      row.insert(row.end(), {"skipped", "0"});
      row.resize(table.header.size(), three_digits(no_value));
    }
  };
  for (const Cell& cell : grid.cells) {
    const SeriesSummary& results = *cell.results;
    add_gaps_before(results.series.channel);
    const MetricSummary& position = results.metrics.front();
    const MetricSummary* paths = results.find("paths");
    add_row(table, grid, cell,
            {std::to_string(results.trials), results.failures(), three_digits(position.rmse),
             interval_cell(position.rmse_low, position.rmse_high), three_digits(position.median),
             three_digits(position.p90), rmse_cell(results.bound()),
             paths == nullptr || std::isnan(paths->median) ? three_digits(no_value)
                                                           : fmt::format("{:.0f}", paths->median)});
  }
  add_gaps_before(max_series);
  add_table(page, grid, std::move(table));
  add_table(page, grid, metric_table("RMS of further metrics", grid, MetricGroup::further), true);
}

void add_cluster_tables(Page& page, const Summary& summary, const GridView& grid) {
  add_table(page, grid,
            metric_table("RMSE of the clusters' mean and spread, all surfaces", grid,
                         MetricGroup::cluster));
  add_table(page, grid, metric_table("RMSE of the map, all surfaces", grid, MetricGroup::map));
  const std::vector<Surface>& surfaces = summary.config.scene.surfaces;
  for (std::size_t i = 0; i < std::min(surfaces.size(), most_surfaces); ++i) {
    const std::string& name = surfaces[i].name;
    add_table(page, grid, metric_table("Cluster of " + name, grid, MetricGroup::cluster, name),
              true);
    add_table(page, grid, metric_table("Map of " + name, grid, MetricGroup::map, name), true);
  }
  if (surfaces.size() > most_surfaces) {
    page.paragraph("The other surfaces are in summary.csv.");
  }
}

void add_run_details(Page& page, const std::filesystem::path& folder, const Summary& summary,
                     const GridView& grid) {
  if (!grid.cells.empty()) {
    add_worst_trials(page, folder, summary.config.sweep, grid);
    add_stage_times(page, summary.stages);
  }
  page.section("Configuration");
  Table runs{"Runs into this folder", {"started", "build", "backend", "ranks", "threads"}, {}, 3};
  for (const RunRecord& run : summary.runs) {
    runs.rows.push_back({run.started, run.build, run.backend, std::to_string(run.ranks),
                         std::to_string(run.threads)});
  }
  add_table(page, grid, std::move(runs));
  page.listing(keys_to_toml(summary.config));
}

}  // namespace scatterloc::report
