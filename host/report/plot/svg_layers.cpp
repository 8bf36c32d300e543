#include "host/report/plot/svg_layers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "host/report/plot/markup.hpp"

namespace scatterloc::report {
namespace {

/// Pale yellow through green to dark blue. The lightness falls steadily, so the order survives
/// colour blindness and a grey print.
constexpr std::array<std::array<double, 3>, 6> color_ramp{{{252, 244, 163},
                                                           {178, 220, 118},
                                                           {84, 186, 143},
                                                           {40, 139, 160},
                                                           {48, 86, 150},
                                                           {42, 28, 92}}};
constexpr int color_levels = 48;
constexpr int missing_level = -1;
constexpr int skipped_level = -2;

/// Paths are written in whole tenths of a pixel, which is short and leaves no seams.
constexpr double path_units = 10;

constexpr double small_font = 11;          // pixels
constexpr double small_digit_width = 6.3;  // likewise
constexpr std::string_view font_family = "font-family='Arial,Helvetica,sans-serif'";

/// 0 at the start of the range and 1 at its end.
double share_along(bool log, Range range, double value) {
  if (log) {
    return value > 0 ? std::log(value / range.min) / std::log(range.max / range.min) : 0;
  }
  return (value - range.min) / range.span();
}

struct Pixel {
  double x, y;
};

/// A point outside the frame is moved to its edge.
Pixel pixel_of(const Plot& plot, const Frame& frame, double x, double y) {
  return {
      frame.left + frame.width * std::clamp(share_along(plot.x.log, frame.x, x), 0.0, 1.0),
      frame.top + frame.height * (1 - std::clamp(share_along(plot.y.log, frame.y, y), 0.0, 1.0))};
}

bool is_in_view(const Frame& frame, double x, double y) {
  return x >= frame.x.min && x <= frame.x.max && y >= frame.y.min && y <= frame.y.max;
}

int level_of(const Tile& tile, const Scale& scale) {
  const double share = share_along(scale.log, {scale.min, scale.max}, tile.value);
  if (tile.is_skipped || std::isnan(tile.value) || std::isnan(share)) {
    return tile.is_skipped ? skipped_level : missing_level;
  }
  return static_cast<int>(std::clamp(share * color_levels, 0.0, color_levels - 1.0));
}

std::string color_of(int level) {
  if (level < 0) {
    return std::string(level == skipped_level ? skipped_color : missing_color);
  }
  const double place = (level + 0.5) / color_levels * (color_ramp.size() - 1);
  const auto below = static_cast<std::size_t>(place);
  std::string code;
  for (std::size_t channel = 0; channel < 3; ++channel) {
    code += fmt::format(
        "{:02x}", std::lround(std::lerp(color_ramp[below][channel], color_ramp[below + 1][channel],
                                        place - static_cast<double>(below))));
  }
  return code;
}

long in_path_units(double pixels) {
  return std::lround(pixels * path_units);
}

std::string rectangle_path(Pixel top_left, Pixel bottom_right) {
  const long x = in_path_units(top_left.x), y = in_path_units(top_left.y);
  const long width = in_path_units(bottom_right.x) - x;
  return fmt::format("M{} {}h{}v{}h{}z", x, y, width, in_path_units(bottom_right.y) - y, -width);
}

std::string filled_paths(const std::map<int, std::string>& by_level) {
  std::string svg;
  for (const auto& [level, path] : by_level) {
    svg += fmt::format("<path fill='#{}' shape-rendering='crispEdges' d='{}'/>\n", color_of(level),
                       path);
  }
  return svg;
}

/// A disc is a line of no length with round ends. Larger values lie on top.
std::string disc_paths(const std::map<int, std::string>& by_level, std::size_t count) {
  constexpr std::size_t most_with_rims = 300;  // which set pale discs off from the page
  const double diameter = std::clamp(130 / std::sqrt(static_cast<double>(count)), 3.0, 10.0);
  std::string svg;
  const auto add = [&](std::string_view color, double width, const std::string& path) {
    svg += fmt::format("<path stroke='#{}' stroke-width='{}' stroke-linecap='round' d='{}'/>\n",
                       color, in_path_units(width), path);
  };
  for (const auto& [level, path] : by_level) {
    if (count <= most_with_rims) {
      add("555555", diameter + 1.4, path);
    }
    add(color_of(level), diameter, path);
  }
  return svg;
}

std::string in_path_scale(const std::string& paths) {
  return fmt::format("<g transform='scale({})'>\n{}</g>\n", 1 / path_units, paths);
}

std::string centered_text(Pixel at, std::string_view text, std::string_view attributes = "") {
  return fmt::format("<text x='{:.1f}' y='{:.1f}'{}>{}</text>\n", at.x, at.y + 0.36 * small_font,
                     attributes, escape_markup(text));
}

std::string text_group(const std::string& texts, double size, std::string_view attributes = "") {
  return fmt::format("<g {} font-size='{}' text-anchor='middle'{}>\n{}</g>\n", font_family, size,
                     attributes, texts);
}

/// Nothing unless every value fits its tile.
std::string printed_values(const Plot& plot, const Frame& frame) {
  std::string texts;
  for (const Tile& tile : plot.heat.tiles) {
    const int level = level_of(tile, plot.heat.scale);
    if (level < 0) {
      continue;
    }
    const Pixel first = pixel_of(plot, frame, tile.left, tile.top);
    const Pixel last = pixel_of(plot, frame, tile.right, tile.bottom);
    const std::string text = three_digits(tile.value);
    if (last.x - first.x < small_digit_width * text.size() || last.y - first.y < small_font + 2) {
      return "";
    }
    texts += centered_text({(first.x + last.x) / 2, (first.y + last.y) / 2}, text,
                           level > 0.55 * color_levels ? " fill='white'" : "");
  }
  return text_group(texts, small_font);
}

}  // namespace

std::string tile_layer(const Plot& plot, const Frame& frame) {
  std::map<int, std::string> rectangles, discs;
  std::size_t disc_count = 0;
  for (const Tile& tile : plot.heat.tiles) {
    const int level = level_of(tile, plot.heat.scale);
    const Pixel corner = pixel_of(plot, frame, tile.left, tile.top);
    if (tile.left < tile.right) {
      rectangles[level] += rectangle_path(corner, pixel_of(plot, frame, tile.right, tile.bottom));
    } else if (is_in_view(frame, tile.left, tile.top)) {
      discs[level] += fmt::format("M{} {}h0", in_path_units(corner.x), in_path_units(corner.y));
      ++disc_count;
    }
  }
  return fmt::format("<g class='tiles'>{}{}</g>\n",
                     in_path_scale(filled_paths(rectangles) +
                                   disc_paths(discs, std::max<std::size_t>(disc_count, 1))),
                     plot.heat.prints_values ? printed_values(plot, frame) : "");
}

std::string annotation_layer(const Plot& plot, const Frame& frame) {
  constexpr double line_height = small_font + 2;
  std::vector<std::pair<Pixel, double>> placed;  // centres and half widths
  std::string texts;
  for (const Annotation& note : plot.annotations) {
    if (!is_in_view(frame, note.x, note.y)) {
      continue;
    }
    const Pixel wanted = pixel_of(plot, frame, note.x, note.y);
    const double half_width = small_digit_width * note.text.size() / 2 + 1;
    for (const int lines_down : {0, -1, 1}) {  // where all are taken it is left out
      const Pixel at{wanted.x, wanted.y + lines_down * line_height};
      if (std::ranges::none_of(placed, [&](const auto& other) {
            return std::abs(other.first.x - at.x) < other.second + half_width &&
                   std::abs(other.first.y - at.y) < line_height - 1;
          })) {
        placed.emplace_back(at, half_width);
        texts += centered_text(
            at, note.text,
            note.color == Color::black
                ? ""
                : fmt::format(" fill='#{}' font-weight='bold'", color_code(note.color)));
        break;
      }
    }
  }
  return text_group(texts, small_font + 1,
                    " stroke='white' stroke-width='3.5' stroke-linejoin='round' "
                    "paint-order='stroke'");
}

std::string color_bar(const Heat& heat, const Frame& frame, double top) {
  const Scale& scale = heat.scale;
  constexpr double thickness = 10;
  const auto x_at = [&](double share) { return frame.left + frame.width * share; };
  std::map<int, std::string> steps;
  for (int level = 0; level < color_levels; ++level) {
    steps[level] = rectangle_path({x_at(level / double{color_levels}), top},
                                  {x_at((level + 1.0) / color_levels), top + thickness});
  }
  for (const int side : {-1, 1}) {
    if (std::ranges::any_of(heat.tiles, [&](const Tile& tile) {
          return side < 0 ? tile.value < scale.min : tile.value > scale.max;
        })) {
      const long half = in_path_units(thickness / 2);
      steps[side < 0 ? 0 : color_levels - 1] +=
          fmt::format("M{} {}l{} {}l{} {}z", in_path_units(x_at(side < 0 ? 0 : 1)),
                      in_path_units(top), 2 * side * half, half, -2 * side * half, half);
    }
  }
  const Range range{scale.min, scale.max};
  std::string ticks, texts;
  for (const double value : scale.log ? log_ticks(range) : linear_ticks(range, 6)) {
    const double x = x_at(share_along(scale.log, range, value));
    ticks += fmt::format("M{:.1f} {:.1f}v3", x, top + thickness);
    texts += centered_text({x, top + thickness + 11}, fmt::format("{:g}", value));
  }
  texts += centered_text({x_at(0.5), top + thickness + 28}, scale.label);
  return in_path_scale(filled_paths(steps)) +
         fmt::format("<path stroke='black' stroke-width='0.8' d='{}'/>\n", ticks) +
         text_group(texts, 13);
}

void share_log_colors(std::vector<Plot>& plots) {
  constexpr std::size_t values_per_extreme = 100;  // at each end
  constexpr double least_ratio = 2.5;              // which holds two ticks
  constexpr double largest_ratio = 1e3;  // below the median; a noiseless point lies further down
  std::vector<double> values;
  for (const Plot& plot : plots) {
    for (const Tile& tile : plot.heat.tiles) {
      if (can_show({.log = true}, tile.value)) {
        values.push_back(tile.value);
      }
    }
  }
  std::ranges::sort(values);
  const std::size_t extremes = values.size() / values_per_extreme;
  const double low =
      values.empty() ? 1 : std::max(values[extremes], values[values.size() / 2] / largest_ratio);
  const double high = values.empty() ? 1 : values[values.size() - 1 - extremes];
  const double widening = std::sqrt(std::max(1.0, least_ratio * low / high));
  for (Plot& plot : plots) {
    plot.heat.scale = {plot.heat.scale.label, true, {}, low / widening, high * widening};
  }
}

}  // namespace scatterloc::report
