#pragma once

#include <functional>

#include "host/report/grid_view.hpp"
#include "host/report/plot/page.hpp"

// The sections of a sweep's report that are mostly figures.

namespace scatterloc::report {

/// With many positions, the axes that leave the receiver in place are shown for `pooled`.
void add_position_rmse(Page& page, const GridView& grid, const GridView& pooled);

/// A distribution function of a series' position error.
using ErrorCurve = std::function<std::vector<PlotPoint>(const SeriesSummary&)>;

void add_error_distributions(Page& page, const GridView& grid);
void add_distribution_plots(Page& page, const GridView& grid, const ErrorCurve& curve_of);

/// Each estimator's RMSE over the best one's, against the first swept axis.
void add_ratio_plots(Page& page, const GridView& grid);

void add_map_rmse(Page& page, const GridView& grid);

/// Runs trial 0 at `point` again, and adds its true and estimated maps for each method that
/// the table can run.
void add_trial_maps(Page& page, const GridView& grid, const Config& config, const GridPoint& point,
                    const MethodTable& methods = {});

/// The same for a few points of the grid, as many as take a few seconds.
void add_maps(Page& page, const Summary& summary, const GridView& grid, const MethodTable& methods);

/// The RMSE and its interval at `x`; nothing that can be shown if the metric is null.
PlotPoint rmse_point(double x, const MetricSummary* metric);

Trace bound_style();

}  // namespace scatterloc::report
