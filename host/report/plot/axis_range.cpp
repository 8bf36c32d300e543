#include "host/report/plot/axis_range.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common/portable.hpp"

namespace scatterloc::report {
namespace {

constexpr double largest_shown = 1e100;  // so that spans and their multiples stay finite

void include(Range& range, const Scale& axis, double value) {
  if (can_show(axis, value)) {
    range = {std::min(range.min, value), std::max(range.max, value)};
  }
}

/// The data's range with a margin, or the axis' own limits where it has them.
Range with_margin(Range data, const Scale& axis) {
  constexpr double margin = 0.06;
  Range range{};
  if (axis.log) {
    const double spread = data.max / data.min;
    const double factor = std::max(std::pow(spread, margin), std::sqrt(2.5 / spread));
    range = {data.min / factor, data.max * factor};
  } else {
    const double size = std::max(std::abs(data.min), std::abs(data.max));
    const double pad = data.span() > 1e-9 * size ? margin * data.span() : std::max(1.0, size / 10);
    range = {data.min - pad, data.max + pad};
  }
  const Range limited{std::isnan(axis.min) ? range.min : axis.min,
                      std::isnan(axis.max) ? range.max : axis.max};
  return limited.span() > 0 ? limited : range;
}

Range widened_to(Range range, double span) {
  const double pad = std::max(0.0, span - range.span()) / 2;
  return {range.min - pad, range.max + pad};
}

}  // namespace

bool can_show(const Scale& axis, double value) {
  return std::abs(value) < largest_shown && (!axis.log || value > 1 / largest_shown);
}

bool can_show(const Plot& plot, const PlotPoint& point) {
  return can_show(plot.x, point.x) && can_show(plot.y, point.y);
}

std::array<Range, 2> choose_ranges(const Plot& plot, double width_over_height) {
  Range x{infinity, -infinity};
  Range y = x;
  for (const Trace& trace : plot.traces) {
    for (const PlotPoint& point : trace.points) {
      if (can_show(plot, point)) {
        include(x, plot.x, point.x);
        include(y, plot.y, point.y);
        include(y, plot.y, point.high);
        // An interval that reaches toward zero would stretch a log axis without limit.
        include(y, plot.y, plot.y.log ? std::max(point.low, point.y / 4) : point.low);
      }
    }
  }
  for (const Tile& tile : plot.heat.tiles) {
    include(x, plot.x, tile.left);
    include(x, plot.x, tile.right);
    include(y, plot.y, tile.bottom);
    include(y, plot.y, tile.top);
  }
  x = with_margin(x, plot.x);
  y = with_margin(y, plot.y);
  if (plot.equal_scale) {
    return {widened_to(x, y.span() * width_over_height),
            widened_to(y, x.span() / width_over_height)};
  }
  return {x, y};
}

std::vector<Plot> with_common_y_range(std::vector<Plot> plots) {
  Range common{infinity, -infinity};
  for (const Plot& plot : plots) {
    if (plot.has_points()) {
      const Range own = choose_ranges(plot, 1)[1];
      common = {std::min(common.min, own.min), std::max(common.max, own.max)};
    }
  }
  for (Plot& plot : plots) {
    plot.y.min = common.min;
    plot.y.max = common.max;
  }
  return plots;
}

std::vector<double> log_ticks(Range range) {
  const double decades = std::log10(range.max / range.min);
  const std::vector<double> multiples = decades > 2.6   ? std::vector<double>{1}
                                        : decades > 0.9 ? std::vector<double>{1, 2, 5}
                                                        : std::vector<double>{1, 1.5, 2, 3, 5, 7};
  const int step = 1 + static_cast<int>(decades / 7);
  std::vector<double> ticks;
  const int first = static_cast<int>(std::floor(std::log10(range.min) / step)) * step;
  for (int decade = first; decade <= std::log10(range.max); decade += step) {
    for (const double multiple : multiples) {
      const double value = multiple * std::pow(10.0, decade);
      if (value >= range.min && value <= range.max) {
        ticks.push_back(value);
      }
    }
  }
  return ticks;
}

std::vector<double> linear_ticks(Range range, int most) {
  const double least_step = range.span() / (most - 1);
  const double decade = std::pow(10.0, std::floor(std::log10(least_step)));
  double step = 10 * decade;
  for (const double multiple : {5, 2, 1}) {
    step = multiple * decade >= least_step ? multiple * decade : step;
  }
  std::vector<double> ticks;
  const double first = std::ceil(range.min / step);
  for (int i = 0; i < most && (first + i) * step <= range.max; ++i) {
    ticks.push_back((first + i) * step + 0.0);  // never -0
  }
  return ticks;
}

}  // namespace scatterloc::report
