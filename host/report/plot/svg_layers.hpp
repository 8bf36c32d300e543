#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "host/report/plot/axis_range.hpp"

// The parts of a figure that are written as SVG directly. gnuplot's own polygons and labels take
// ten times the bytes, which thousands of tiles cannot afford.

namespace scatterloc::report {

inline constexpr std::string_view skipped_color = "d4d4d4";
inline constexpr std::string_view missing_color = "ec8a76";

inline constexpr double color_bar_height = 52;  // pixels, with its ticks and label

/// A plot's frame in pixels from the figure's top left, and the ranges that it shows.
struct Frame {
  double left, top, width, height;
  Range x, y;
};

std::string tile_layer(const Plot& plot, const Frame& frame);
std::string annotation_layer(const Plot& plot, const Frame& frame);

/// As wide as the frame, from the height `top` down. An end is pointed if values lie beyond it.
std::string color_bar(const Heat& heat, const Frame& frame, double top);

/// Gives the plots' tiles one logarithmic scale of colours, so that they can be compared. A few
/// extreme values fall outside it, and take the colours of its ends.
void share_log_colors(std::vector<Plot>& plots);

}  // namespace scatterloc::report
