#include "host/tables/summary_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>

#include "host/base/text_table.hpp"
#include "host/base/value_reading.hpp"
#include "kernels/common/portable.hpp"

namespace scatterloc {
namespace {

/// Digits past these would be noise. Grid values are written exactly.
constexpr int statistic_digits = 6;

/// More positions or skipped points than this would bury the rest of what is printed.
constexpr std::size_t most_printed_points = 20;

std::vector<std::string> joined(std::vector<std::string> cells,
                                const std::vector<std::string>& more) {
  cells.insert(cells.end(), more.begin(), more.end());
  return cells;
}

std::vector<std::string> point_header(const SweepPlan& plan) {
  std::vector<std::string> cells{"los", "S", "alpha"};
  std::ranges::transform(plan.axes, std::back_inserter(cells), &Axis::key);
  cells.emplace_back("SNR dB");
  return cells;
}

std::vector<std::string> point_labels(const GridPoint& point) {
  const Propagation& propagation = point.propagation;
  std::vector<std::string> cells{to_label({propagation.los}), to_label({propagation.scattering}),
                                 to_label({propagation.alpha})};
  std::ranges::transform(point.axis_values, std::back_inserter(cells), to_short_label);
  cells.push_back(to_label({point.snr_db}));
  return cells;
}

std::vector<std::string> label_header(const SweepPlan& plan) {
  return joined({"method", "selection"}, point_header(plan));
}

std::vector<std::string> labels(const Series& series) {
  return joined({series.method, to_string(series.selection)}, point_labels(series.point));
}

std::string rmse_of(const MetricSummary* row) {
  return short_number(row != nullptr ? row->rmse : no_value);
}

/// By estimator, so that each curve reads down the page.
template <typename Row, typename SeriesOf>
std::vector<const Row*> in_reading_order(const std::vector<Row>& rows, const SeriesOf& series_of) {
  std::vector<const Row*> order(rows.size());
  std::ranges::transform(rows, order.begin(), [](const Row& each) { return &each; });
  std::ranges::stable_sort(order, {}, [&](const Row* each) {
    const Series& series = std::invoke(series_of, *each);
    return std::tie(series.method, series.selection);
  });
  return order;
}

bool is_plain_word(const std::string& word, std::string_view punctuation) {
  return !word.empty() && std::ranges::all_of(word, [&](unsigned char c) {
    return std::isalnum(c) != 0 || punctuation.find(c) != std::string_view::npos;
  });
}

/// What --axis reads as this one value.
std::string axis_argument(const Value& value) {
  if (const auto* text = value.as<std::string>()) {
    return is_plain_word(*text, "_-+./:") && word_value(*text) == value ? *text : to_toml(value);
  }
  return to_label(value.as<Value::List>() != nullptr ? Value{Value::List{value}} : value);
}

std::string shell_word(const std::string& word) {
  if (is_plain_word(word, "_-+=.,/:")) {
    return word;
  }
  std::string text = "'";
  for (const char c : word) {
    text += c == '\'' ? "'\\''" : std::string(1, c);
  }
  return text + "'";
}

/// How many items an axis' lists have; 0 if it holds none.
std::size_t item_count(const Axis& axis) {
  const auto list = std::ranges::find_if(
      axis.values, [](const Value& value) { return value.as<Value::List>() != nullptr; });
  return list != axis.values.end() ? list->as<Value::List>()->size() : 0;
}

void write_axis_value(TableWriter& table, const Value& value) {
  if (const auto* items = value.as<Value::List>()) {
    std::ranges::for_each(*items, [&](const Value& item) { write_axis_value(table, item); });
  } else if (const auto* number = value.as<double>()) {
    table.number(*number);
  } else if (const auto* count = value.as<std::int64_t>()) {
    table.integer(*count);
  } else {
    table.text(to_label(value));
  }
}

/// The columns of a plan's extra axes: one for each, or for each item of its lists.
class AxisColumns {
 public:
  explicit AxisColumns(const SweepPlan& plan) {
    for (const Axis& axis : plan.axes) {
      const std::size_t items = items_.emplace_back(item_count(axis));
      for (std::size_t i = 0; i < std::max<std::size_t>(items, 1); ++i) {
        names_.push_back(items > 0 ? fmt::format("{}[{}]", axis.key, i) : axis.key);
      }
    }
  }

  const std::vector<std::string>& names() const { return names_; }

  void write(TableWriter& table, const GridPoint& point) const {
    for (std::size_t i = 0; i < items_.size(); ++i) {
      const Value& value = point.axis_values[i];
      // Among lists, one number stands for equal items.
      const bool repeats = items_[i] > 0 && value.as<Value::List>() == nullptr;
      write_axis_value(table, repeats ? Value{Value::List(items_[i], value)} : value);
    }
  }

 private:
  std::vector<std::string> names_;
  std::vector<std::size_t> items_;
};

std::vector<std::string> point_columns() {
  return {"los", "scattering", "alpha", "snr_db"};
}

void write_point(TableWriter& table, const GridPoint& point) {
  table.text(to_label({point.propagation.los})).number(point.propagation.scattering);
  table.number(point.propagation.alpha).number(point.snr_db);
}

std::vector<std::string> series_columns() {
  return joined({"method", "selection"}, point_columns());
}

void write_series(TableWriter& table, const Series& series) {
  write_point(table.text(series.method).text(to_string(series.selection)), series.point);
}

std::vector<std::string> percentile_names() {
  std::vector<std::string> names(coverage_percentiles.size());
  std::ranges::transform(coverage_percentiles, names.begin(),
                         [](int percent) { return fmt::format("p{}", percent); });
  return names;
}

std::string format_points(const Summary& summary) {
  const std::vector<std::string> header = label_header(summary.config.sweep);
  TextTable positions{joined(
      header, {"trials", "RMSE", "95% low", "95% high", "median", "p90", "bound", "failed"})};
  TextTable maps{joined(header, {"delay m", "AoD az", "AoD zen", "AoA az", "AoA zen", "centre m",
                                 "spread m", "normal"})};
  for (const SeriesSummary* series : in_reading_order(summary.series, &SeriesSummary::series)) {
    const MetricSummary& error = series->metrics[0];
    positions.push_back(joined(
        labels(series->series),
        {std::to_string(series->trials), short_number(error.rmse), short_number(error.rmse_low),
         short_number(error.rmse_high), short_number(error.median), short_number(error.p90),
         rmse_of(series->bound()), series->failures()}));
    if (rmse_of(series->find("mean_delay_m")) == "-") {
      continue;
    }
    maps.push_back(labels(series->series));
    for (const char* metric :
         {"mean_delay_m", "mean_aod_az_deg", "mean_aod_zen_deg", "mean_aoa_az_deg",
          "mean_aoa_zen_deg", "map_center_m", "map_spread_m", "plane_normal_deg"}) {
      maps.back().push_back(rmse_of(series->find(metric)));
    }
  }
  const std::string map_text =
      "RMSE of cluster means and of the map, over all surfaces; angles in degrees\n" +
      format_table(maps, 3) + "\n";
  const bool is_under_bound = std::ranges::any_of(summary.series, [](const SeriesSummary& series) {
    const MetricSummary* bound = series.bound();
    return bound != nullptr && !series.shows_scale_bound &&
           series.metrics[0].rmse_high < bound->rmse_low;
  });
  return (maps.size() > 1 ? map_text : "") + "Position error in metres\n" +
         format_table(positions, 3) +
         (is_under_bound ? "The bound holds for unbiased estimators; a fit with fewer paths than "
                           "there are can be under it.\n"
                         : "");
}

std::string format_coverage(const Summary& summary) {
  TextTable table{joined(joined(label_header(pooled_plan(summary.config.sweep)),
                                {"positions", "skipped", "trials", "failed", "RMSE"}),
                         percentile_names())};
  const auto series_of = [](const Coverage& row) -> const Series& { return row.pooled.series; };
  for (const Coverage* row : in_reading_order(summary.coverage, series_of)) {
    const MetricSummary& error = row->pooled.metrics.front();
    table.push_back(joined(
        labels(row->pooled.series),
        {std::to_string(row->positions), std::to_string(row->skipped_positions),
         std::to_string(error.trials), std::to_string(error.failed), short_number(error.rmse)}));
    for (const int percent : coverage_percentiles) {
      table.back().push_back(short_number(row->percentiles_m[percent]));
    }
  }
  return "Position error in metres over all positions; in the percentiles a failed trial is "
         "infinite\n" +
         format_table(table, 3);
}

std::string format_skipped(const Summary& summary, bool has_files) {
  const SweepPlan& plan = summary.config.sweep;
  if (has_files && summary.skipped.size() > most_printed_points) {
    return describe_skipped(plan, summary.skipped) + ". skipped.csv lists them.\n";
  }
  TextTable table{joined(point_header(plan), {"reason"})};
  for (const SkippedPoint& skipped : summary.skipped) {
    table.push_back(joined(point_labels(skipped.point), {skipped.reason}));
  }
  return "Grid points that cannot exist and are skipped\n" + format_table(table, table[0].size());
}

}  // namespace

void write_summary(const TableTarget& target, const Summary& summary) {
  const AxisColumns axes(summary.config.sweep);
  TableWriter table(
      target, joined(joined(series_columns(), {"metric", "surface", "trials", "failed", "rmse",
                                               "rmse_low", "rmse_high", "median", "p90"}),
                     axes.names()));
  for (const SeriesSummary& results : summary.series) {
    for (const MetricSummary& row : results.metrics) {
      write_series(table, results.series);
      table.text(row.metric).text(row.surface);
      table.integer(static_cast<std::int64_t>(row.trials));
      table.integer(static_cast<std::int64_t>(row.failed));
      for (const double statistic : {row.rmse, row.rmse_low, row.rmse_high, row.median, row.p90}) {
        table.number(statistic, statistic_digits);
      }
      axes.write(table, results.series.point);
      table.end_row();
    }
  }
  table.commit();
}

void write_coverage(const TableTarget& target, const Summary& summary) {
  const AxisColumns axes(pooled_plan(summary.config.sweep));
  TableWriter table(target,
                    joined(joined(series_columns(), axes.names()),
                           joined({"positions", "trials", "failed", "rmse"}, percentile_names())));
  for (const Coverage& row : summary.coverage) {
    const MetricSummary& error = row.pooled.metrics.front();
    write_series(table, row.pooled.series);
    axes.write(table, row.pooled.series.point);
    table.integer(static_cast<std::int64_t>(row.positions));
    table.integer(static_cast<std::int64_t>(error.trials));
    table.integer(static_cast<std::int64_t>(error.failed));
    table.number(error.rmse, statistic_digits);
    for (const int percent : coverage_percentiles) {
      table.number(row.percentiles_m[percent], statistic_digits);
    }
    table.end_row();
  }
  table.commit();
}

void write_skipped(const TableTarget& target, const Summary& summary) {
  const AxisColumns axes(summary.config.sweep);
  TableWriter table(target, joined(joined(point_columns(), axes.names()), {"reason"}));
  for (const SkippedPoint& skipped : summary.skipped) {
    write_point(table, skipped.point);
    axes.write(table, skipped.point);
    table.text(skipped.reason).end_row();
  }
  table.commit();
}

SweepTables::SweepTables(const Summary& results) {
  write_summary({.memory = &summary}, results);
  write_coverage({.memory = &coverage}, results);
  write_skipped({.memory = &skipped}, results);
}

std::vector<std::string> sweep_table_names(const SweepPlan& plan, bool skips_points) {
  std::vector<std::string> names{"summary.csv"};
  if (std::ranges::any_of(plan.axes, moves_receiver)) {
    names.emplace_back("coverage.csv");
  }
  if (skips_points) {
    names.emplace_back("skipped.csv");
  }
  return names;
}

void write_sweep_tables(const std::filesystem::path& folder, const Summary& summary) {
  for (const std::string& name :
       sweep_table_names(summary.config.sweep, !summary.skipped.empty())) {
    const auto write = name == "coverage.csv"  ? write_coverage
                       : name == "skipped.csv" ? write_skipped
                                               : write_summary;
    write({folder / name}, summary);
  }
}

std::string format_summary(const Summary& summary, bool has_files) {
  const bool has_many_positions = std::ranges::any_of(
      summary.coverage, [](const Coverage& row) { return row.positions > most_printed_points; });
  std::vector<std::string> parts;
  if (!has_files || !has_many_positions) {
    parts.push_back(format_points(summary));
  }
  if (!summary.coverage.empty()) {
    parts.push_back(format_coverage(summary) +
                    (parts.empty() ? "summary.csv has each position.\n" : ""));
  }
  if (!summary.skipped.empty()) {
    parts.push_back(format_skipped(summary, has_files));
  }
  return fmt::format("{}", fmt::join(parts, "\n"));
}

std::string replay_command(const std::filesystem::path& folder, const SweepPlan& plan,
                           const Series& series, std::uint64_t trial) {
  const GridPoint& point = series.point;
  const std::string name = folder.string();
  std::string command = fmt::format(
      "scatterloc replay {} --trial {} --snr {} --los {} --scattering {} --alpha {}",
      shell_word(name.starts_with('-') ? "./" + name : name), trial, point.snr_db,
      to_label({point.propagation.los}), point.propagation.scattering, point.propagation.alpha);
  for (std::size_t i = 0; i < plan.axes.size(); ++i) {
    command +=
        " --axis " + shell_word(plan.axes[i].key + "=" + axis_argument(point.axis_values[i]));
  }
  const MethodTable methods;
  const Method& method = methods[series.method];
  return command + (method.is_own ? "" : " --method " + series.method) +
         (method.selects_paths ? " --selection " + to_string(series.selection) : "");
}

}  // namespace scatterloc
