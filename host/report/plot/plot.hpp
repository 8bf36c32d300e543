#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "kernels/common/portable.hpp"

namespace scatterloc::report {

/// A point that an axis cannot show (not finite, or not positive on a log scale) is left out, and
/// breaks the line through it.
struct PlotPoint {
  double x = no_value;
  double y = no_value;
  double low = no_value;  // an interval around y
  double high = no_value;
};

enum class Mark {
  curve,      // markers joined by a line, with the intervals
  line,       // a line alone
  steps,      // a distribution function
  dots,       // many small, translucent markers
  spots,      // some middle-sized markers
  landmarks,  // a few large markers
  bars,       // from 0 to x, at height y
  hairline,   // a thin line
  wall,       // a thick one
  area,       // translucent polygons with an outline
};

/// Colours that readers with any kind of colour blindness can tell apart (Okabe and Ito's).
enum class Color { blue, vermilion, green, purple, orange, sky, black, grey };

/// Such as "0072b2".
std::string_view color_code(Color color);

/// The colours up to `sky`, over and over.
Color nth_color(std::size_t index);

struct Trace {
  std::string label;  // empty: not in the legend
  Mark mark = Mark::curve;
  Color color = Color::blue;
  int marker = 0;  // 0 is a disc, 1 a square, 2 a triangle, 3 a diamond; then open shapes
  int dash = 0;    // 0 is solid, 1 dashed, 2 dotted, 3 dash-dotted
  std::vector<PlotPoint> points;
};

struct Tick {
  double at;
  std::string label;
};

struct Scale {
  std::string label;
  bool log = false;
  std::vector<Tick> ticks;  // empty: chosen from the range
  double min = no_value;    // absent: chosen from the data
  double max = no_value;
};

/// A rectangle whose colour shows a value. One without extent is drawn as a disc.
struct Tile {
  double left = 0, right = 0, bottom = 0, top = 0;  // cut off at the frame, so may be infinite
  double value = no_value;
  bool is_skipped = false;  // a grid point that cannot exist
};

/// Tiles, which lie beneath the traces.
struct Heat {
  std::vector<Tile> tiles;
  Scale scale;                 // of the colours, with both limits; without a label there is no bar
  std::string missing_label;   // what a tile without a value stands for
  bool prints_values = false;  // where the tiles are large enough
};

/// A short text, centred on a point or as near as other such texts allow.
struct Annotation {
  double x = 0, y = 0;
  std::string text;
  Color color = Color::black;
};

/// All text is shown as it is, whatever characters it holds.
struct Plot {
  std::string title;
  Scale x, y;
  bool equal_scale = false;  // for maps; points outside given limits are left out
  std::vector<Trace> traces;
  bool large = false;  // half as wide again
  Heat heat;
  std::vector<Annotation> annotations;
  bool has_frame = true;  // with the axes' ticks and labels

  /// Whether any point or tile can be shown.
  bool has_points() const;
};

/// One `<svg>` element for each plot, from one run of gnuplot. Their ids differ, so they can share
/// a page. Throws std::runtime_error, with the remedy, if gnuplot is missing or fails.
std::vector<std::string> draw(std::span<const Plot> plots);

}  // namespace scatterloc::report
