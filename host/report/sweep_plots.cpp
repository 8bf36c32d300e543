#include "host/report/sweep_plots.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "host/report/plot/axis_range.hpp"
#include "host/report/plot/map_plots.hpp"
#include "host/scene/channel.hpp"
#include "host/trial/replay.hpp"
#include "kernels/cpu/cpu_backend.hpp"

namespace scatterloc::report {
namespace {

/// Beyond so many values, markers and intervals would hide a curve.
constexpr std::size_t most_marked_values = 60;
constexpr std::size_t most_curve_values = 400;

/// Says so on the page if some slices or values are left out.
std::vector<Slice> panels_along(Page& page, const GridView& grid, std::size_t dimension) {
  const std::size_t most_panels = grid.has_many_positions() ? 3 : 12;
  std::vector<Slice> slices = grid.slices_along({dimension});
  if (slices.size() > most_panels) {
    page.paragraph(fmt::format("{} of {} panels are shown; summary.csv has the values of all.",
                               most_panels, slices.size()));
  }
  if (const std::size_t values = grid.dimensions[dimension].values.size();
      values > most_curve_values) {
    page.paragraph(fmt::format("A curve shows {} of the {} values.", most_curve_values, values));
  }
  return spread_evenly(std::move(slices), most_panels);
}

/// Curves through a slice, with a break and a grey band where points are skipped.
class CurvePanel {
 public:
  CurvePanel(const GridView& grid, const Slice& slice, std::size_t along)
      : grid_(grid), slice_(slice), dimension_(grid.dimensions[along]) {
    std::map<std::size_t, std::vector<const Cell*>> by_value;
    for (const Cell* cell : slice.cells) {
      by_value[cell->at[along]].push_back(cell);
    }
    for (const Gap* gap : slice.gaps) {
      by_value.try_emplace(gap->at[along]);
    }
    for (auto& [value, cells] :
         spread_evenly(std::vector<std::pair<std::size_t, std::vector<const Cell*>>>(
                           by_value.begin(), by_value.end()),
                       most_curve_values)) {
      columns_.push_back({dimension_.position(value), std::move(cells)});
    }
  }

  /// A curve for each estimator.
  Plot plot(const char* label,
            const std::function<PlotPoint(double x, const SeriesSummary&)>& point_of) const {
    Plot plot{slice_.title, dimension_.axis(), {label, true}};
    for (std::size_t i = 0; i < grid_.estimators.size(); ++i) {
      plot.traces.push_back(estimator_style(grid_.estimators[i], i));
      plot.traces.back().mark = columns_.size() > most_marked_values ? Mark::line : Mark::curve;
    }
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      const auto& [x, cells] = columns_[i];
      for (const Cell* cell : cells) {
        plot.traces[cell->estimator].points.push_back(point_of(x, *cell->results));
      }
      if (cells.empty()) {
        std::ranges::for_each(plot.traces, [](Trace& trace) { trace.points.emplace_back(); });
        plot.heat.tiles.push_back(band_at(i, plot.x.log));
        plot.heat.tiles.push_back({x, x, infinity, infinity, no_value, true});  // keeps x in view
      }
    }
    return plot;
  }

  Plot rmse_plot(const char* metric, const char* label) const {
    return plot(label, [&](double x, const SeriesSummary& results) {
      return rmse_point(x, results.find(metric));
    });
  }

  Trace bound() const {
    Trace bound = bound_style();
    for (const auto& [x, cells] : columns_) {
      bound.points.push_back({x, bound_among(cells)});
    }
    const auto has_value = [](const PlotPoint& point) { return !std::isnan(point.y); };
    if (std::ranges::count_if(bound.points, has_value) == 1) {
      bound.mark = Mark::curve;
    }
    return bound;
  }

 private:
  struct Column {
    double x;
    std::vector<const Cell*> cells;  // none where the point is skipped
  };

  /// It reaches halfway to the neighbours.
  Tile band_at(std::size_t i, bool is_log) const {
    const auto toward = [&](std::size_t other) {
      return is_log ? std::sqrt(columns_[i].x * columns_[other].x)
                    : (columns_[i].x + columns_[other].x) / 2;
    };
    const bool is_first = i == 0, is_last = i + 1 == columns_.size();
    return {is_first ? -infinity : toward(i - 1),
            is_last ? infinity : toward(i + 1),
            -infinity,
            infinity,
            no_value,
            true};
  }

  const GridView& grid_;
  const Slice& slice_;
  const Dimension& dimension_;
  std::vector<Column> columns_;
};

void add_rmse_curves(Page& page, const GridView& grid, std::size_t along, const char* remark) {
  page.subsection("Against " + grid.dimensions[along].name + remark);
  std::vector<Plot> plots;
  for (const Slice& slice : panels_along(page, grid, along)) {
    const CurvePanel panel(grid, slice, along);
    plots.push_back(panel.rmse_plot("position_m", "position RMSE (m)"));
    plots.back().traces.push_back(panel.bound());
  }
  page.figures(with_common_y_range(std::move(plots)));
}

std::vector<PlotPoint> error_distribution(const SeriesSummary& results) {
  const std::vector<double>& quantiles = results.error_quantiles_m;
  const double located = 1 - static_cast<double>(results.metrics.front().failed) / results.trials;
  std::vector<PlotPoint> curve;
  curve.reserve(quantiles.size());
  for (std::size_t i = 0; i < quantiles.size(); ++i) {
    curve.push_back({quantiles[i], located * i / (quantiles.size() - 1)});
  }
  return curve;
}

/// A curve for each estimator at up to three values of the dimension.
Plot distribution_plot(const GridView& grid, const Slice& slice, std::size_t along,
                       const ErrorCurve& curve_of) {
  std::set<std::size_t> values;
  std::set<std::size_t> estimators;
  for (const Cell* cell : slice.cells) {
    values.insert(cell->at[along]);
    estimators.insert(cell->estimator);
  }
  const auto shown = spread_evenly(std::vector(values.begin(), values.end()),
                                   std::clamp<std::size_t>(8 / estimators.size(), 1, 3));
  Plot plot{slice.title, {"position error (m)", true}, {"share of trials", false, {}, 0, 1.02}};
  for (const std::size_t estimator : estimators) {
    for (const Cell* cell : slice.cells) {
      const auto rank = std::ranges::find(shown, cell->at[along]);
      if (cell->estimator != estimator || rank == shown.end()) {
        continue;
      }
      Trace trace = estimator_style(
          grid.estimators[estimator] + ", " + grid.dimensions[along].phrase(*rank), estimator);
      trace.mark = Mark::line;
      trace.dash = static_cast<int>(shown.end() - rank) - 1;
      trace.points = curve_of(*cell->results);
      plot.traces.push_back(std::move(trace));
    }
  }
  return plot;
}

/// The scene and the trial's true scatter points.
std::vector<MapLayer> true_map(const Replay& replay, const ChannelModel& model) {
  constexpr std::size_t most_points = 600;
  MapLayer outlines{{"surfaces", Mark::line, Color::grey}};
  for (const SurfaceModel& surface : model.surfaces) {
    outlines.add_outline(corners_of(surface));
  }
  MapLayer points{{"true points", Mark::dots, Color::grey}};
  for (const TruePath& path : spread_evenly(replay.paths, most_points)) {
    if (path.kind != PathKind::direct) {
      points.points.push_back(to_vector(path.point));
    }
  }
  return {outlines, points};
}

std::vector<MapLayer> estimated_map(const GridView& grid, const ReplayedFix& replayed) {
  const Trace style = grid.style_of(replayed.method, replayed.selection);
  MapLayer points{{style.label + " points", Mark::spots, style.color, style.marker + 4}};
  MapLayer receiver{{style.label + " receiver", Mark::spots, style.color, style.marker}};
  if (replayed.fix.ok()) {
    receiver.points.push_back(replayed.fix.position);
    for (const MappedPath& path : replayed.fix.paths) {
      if (path.point && path.role == PathRole::single_bounce) {
        points.points.push_back(*path.point);
      }
    }
  }
  return {points, receiver};
}

/// The trials are safe by now, so an estimator that throws costs only its own map.
MethodTable without_exceptions(const MethodTable& methods) {
  std::vector<Method> own = methods.own();
  for (Method& method : own) {
    method.locate = [locate = method.locate](const MethodInput& input) {
      try {
        return locate(input);
      } catch (...) {
        return std::vector(input.selections.size(), Fix{FixStatus::no_position});
      }
    };
  }
  return MethodTable(std::move(own));
}

}  // namespace

PlotPoint rmse_point(double x, const MetricSummary* metric) {
  return metric == nullptr ? PlotPoint{x}
                           : PlotPoint{x, metric->rmse, metric->rmse_low, metric->rmse_high};
}

Trace bound_style() {
  return {"bound", Mark::line, Color::grey, 8, 1};
}

void add_position_rmse(Page& page, const GridView& grid, const GridView& pooled) {
  page.section("Position RMSE");
  page.paragraph(
      "Bars are 95% intervals. A trial without a position is not in the RMSE: the table counts it "
      "as failed.");
  if (std::ranges::any_of(grid.cells,
                          [](const Cell& cell) { return cell.results->shows_scale_bound; })) {
    page.paragraph(
        "These trials have no position error bound: sweep.bound_trials is 0, they were stored "
        "without it, or the paths are too many. The bound shown is the looser one, with all known "
        "but the scene's scale.");
  } else {
    page.paragraph(
        "The bound is the position error bound: the Cramér-Rao bound with all scatter points and "
        "gains unknown, and the arrays known. It binds unbiased estimators only, and one that fits "
        "fewer paths than there are can fall below it. It is left out where it is infinite, or was "
        "not stored.");
  }
  for (const std::size_t along : pooled.swept) {
    if (grid.has_many_positions() && pooled.dimensions[along].values.size() > 1) {
      add_rmse_curves(page, pooled, along, ", over all positions");
    }
  }
  for (const std::size_t along :
       grid.has_many_positions() ? grid.position_dimensions() : grid.swept) {
    add_rmse_curves(page, grid, along, "");
  }
}

void add_error_distributions(Page& page, const GridView& grid) {
  page.section("Error distributions");
  page.paragraph(
      "The cumulative distribution (CDF) of the position error. Failed trials keep a curve "
      "below 1.");
  add_distribution_plots(page, grid, error_distribution);
}

void add_distribution_plots(Page& page, const GridView& grid, const ErrorCurve& curve_of) {
  std::vector<Plot> plots;
  for (const Slice& slice : panels_along(page, grid, grid.swept.front())) {
    plots.push_back(distribution_plot(grid, slice, grid.swept.front(), curve_of));
  }
  page.figures(std::move(plots));
}

void add_ratio_plots(Page& page, const GridView& grid) {
  const std::size_t along = grid.swept.front();
  if (grid.dimensions[along].values.size() < 2) {
    return;
  }
  const auto ratio_at = [](double x, const SeriesSummary& results) {
    const std::optional<PairedComparison>& paired = results.paired;
    return paired ? PlotPoint{x, paired->ratio, paired->ratio_low, paired->ratio_high}
                  : PlotPoint{x};
  };
  std::vector<Plot> plots;
  for (const Slice& slice : panels_along(page, grid, along)) {
    plots.push_back(CurvePanel(grid, slice, along).plot("RMSE over the best method's", ratio_at));
  }
  page.figures(with_common_y_range(std::move(plots)));
}

void add_map_rmse(Page& page, const GridView& grid) {
  const std::size_t along = grid.swept.front();
  const std::vector<Slice> slices = panels_along(page, grid, along);
  for (const auto& [metric, label] : {std::pair{"map_center_m", "cluster centre RMSE (m)"},
                                      {"map_spread_m", "cluster spread RMSE (m)"}}) {
    std::vector<Plot> plots;
    plots.reserve(slices.size());
    for (const Slice& slice : slices) {
      plots.push_back(CurvePanel(grid, slice, along).rmse_plot(metric, label));
    }
    page.figures(with_common_y_range(std::move(plots)));
  }
}

void add_trial_maps(Page& page, const GridView& grid, const Config& config, const GridPoint& point,
                    const MethodTable& methods) {
  Config for_maps = config;
  for_maps.sweep.selections.resize(1);
  for_maps.sweep.bound_trials = 0;  // a map shows no bound
  const Replay replay = replay_trial(for_maps, point, 0, *cpu::make_backend(), methods);

  std::vector<MapLayer> layers =
      true_map(replay, make_channel_model(replay.scene, point.propagation));
  layers.push_back(
      {{"transmitter", Mark::landmarks, Color::black, 2}, {replay.scene.link.tx_position}});
  layers.push_back(
      {{"true receiver", Mark::landmarks, Color::black, 8}, {replay.scene.rx_position}});
  for (const ReplayedFix& replayed : replay.fixes) {
    if (!replayed.fix.ok()) {
      page.paragraph(fmt::format("{} gave no position in the next trial ({}), and so no map.",
                                 replayed.method, to_string(replayed.fix.status)));
    }
    for (MapLayer& layer : estimated_map(grid, replayed)) {
      layers.push_back(std::move(layer));
    }
  }
  page.figures(map_plots(point_title(config.sweep, point), layers));
}

void add_maps(Page& page, const Summary& summary, const GridView& grid,
              const MethodTable& methods) {
  constexpr double budget_s = 5;
  double trial_s = 1e-6;
  for (const StageTime& stage : summary.stages) {
    trial_s += stage.seconds / std::max<std::uint64_t>(stage.calls, 1);
  }
  // Whoever interrupted a run should not be kept waiting for a slow trial.
  const auto count =
      static_cast<std::size_t>(std::clamp(budget_s / trial_s, summary.complete ? 1.0 : 0.0, 3.0));

  page.section("Maps");
  page.paragraph(count == 0 ? "The maps are drawn once the run is complete."
                            : "Trial 0, from above (x-y) and from the side (x-z). Estimates far "
                              "outside the scene are not in view.");
  for (const std::string& name : summary.config.sweep.external) {
    if (!methods[name].locate) {
      page.paragraph(name + " is drawn only by the program that supplies it.");
    }
  }
  for (const Slice& slice : spread_evenly(grid.slices_along({grid.swept.front()}), count)) {
    add_trial_maps(page, grid, summary.config, slice.cells.back()->results->series.point,
                   summary.complete ? without_exceptions(methods) : MethodTable());
  }
}

}  // namespace scatterloc::report
