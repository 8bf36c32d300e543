#pragma once

#include <array>
#include <vector>

#include "host/report/plot/plot.hpp"

namespace scatterloc::report {

struct Range {
  double min, max;

  double span() const { return max - min; }
};

bool can_show(const Scale& axis, double value);
bool can_show(const Plot& plot, const PlotPoint& point);

/// The x and y ranges of a plot that has points. Neither is empty. With equal_scale their spans
/// are in the ratio `width_over_height`.
std::array<Range, 2> choose_ranges(const Plot& plot, double width_over_height);

/// Gives panels that stand together one y range, so that they can be compared at a glance.
std::vector<Plot> with_common_y_range(std::vector<Plot> plots);

/// Round values for a log axis: whole decades if there are many, and values between if few.
std::vector<double> log_ticks(Range range);

/// Multiples of 1, 2 or 5 times a power of ten; at most `most`, which is 2 or more.
std::vector<double> linear_ticks(Range range, int most);

}  // namespace scatterloc::report
