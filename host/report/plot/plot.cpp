#include "host/report/plot/plot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "host/report/plot/axis_range.hpp"
#include "host/report/plot/gnuplot.hpp"
#include "host/report/plot/markup.hpp"
#include "host/report/plot/svg_layers.hpp"

namespace scatterloc::report {
namespace {

// Sizes in pixels. At the width of a journal column, 3.5 in, an ordinary figure's text is 7.5 pt.
constexpr double top_margin = 28;
constexpr double right_margin = 24;
constexpr double x_axis_height = 52;
constexpr double bare_margin = 8;  // beside and below a plot without a frame
constexpr double lowest_map_frame = 150;
constexpr double legend_row_height = 19.5;
constexpr double character_width = 7;
constexpr std::size_t longest_text = 60;  // characters

constexpr std::array<std::string_view, 8> color_codes{"0072b2", "d55e00", "009e73", "cc79a7",
                                                      "e69f00", "56b4e9", "000000", "999999"};
constexpr std::array<int, 10> point_types{7, 5, 9, 13, 6, 4, 8, 12, 2, 1};
constexpr std::array<std::string_view, 4> dash_types{"solid", "(7,4)", "(2,3)", "(9,3,2,3)"};

bool starts_character(char byte) {
  return (static_cast<unsigned char>(byte) & 0xC0U) != 0x80U;
}

std::size_t character_count(std::string_view text) {
  return std::min<std::size_t>(std::ranges::count_if(text, starts_character), longest_text);
}

std::string shortened(std::string_view text) {
  std::size_t characters = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (starts_character(text[i]) && ++characters > longest_text) {
      return std::string(text.substr(0, i)) + "…";
    }
  }
  return std::string(text);
}

/// Keeps all text away from gnuplot, whose language can run commands. It lays out a stand-in of
/// the same length, and the text takes that one's place in the finished drawing.
class Texts {
 public:
  /// A quoted stand-in for the script.
  std::string operator()(std::string_view text) {
    if (text.empty()) {
      return "''";
    }
    texts_.push_back(escape_markup(shortened(text)));
    // gnuplot allows more for each character than the font needs.
    const std::size_t width = character_count(text) * 4 / 5;
    return fmt::format("'{:x<{}}'", fmt::format("{}{}", sign, texts_.size() - 1), width);
  }

  std::string restore(std::string_view svg) const {
    std::string restored;
    for (auto at = svg.find(sign); at != std::string_view::npos; at = svg.find(sign)) {
      std::size_t index = 0;
      const char* end = std::from_chars(&svg[at + 1], svg.data() + svg.size(), index).ptr;
      restored.append(svg.substr(0, at)).append(texts_.at(index));
      svg.remove_prefix(svg.find_first_not_of('x', end - svg.data()));
    }
    return restored.append(svg);
  }

 private:
  static constexpr char sign = '~';  // occurs nowhere else in gnuplot's SVG
  std::vector<std::string> texts_;
};

bool has_points(const Plot& plot, const Trace& trace) {
  return std::ranges::any_of(trace.points, [&](const auto& p) { return can_show(plot, p); });
}

/// The label and colour of each kind of tile without a value.
std::vector<std::pair<std::string, std::string_view>> tile_legend(const Heat& heat) {
  std::vector<std::pair<std::string, std::string_view>> entries;
  if (std::ranges::any_of(heat.tiles, &Tile::is_skipped)) {
    entries.emplace_back("skipped", skipped_color);
  }
  if (std::ranges::any_of(heat.tiles,
                          [](const Tile& t) { return !t.is_skipped && std::isnan(t.value); })) {
    entries.emplace_back(heat.missing_label, missing_color);
  }
  return entries;
}

struct Layout {
  double figure_width;
  double frame_height;
  double left_margin = 62;
  double axis_height = x_axis_height;
  double bar_height = 0;
  int legend_rows = 0;
  double legend_height = 0;

  explicit Layout(const Plot& plot)
      : figure_width(plot.large ? 666 : 440), frame_height(plot.large ? 400 : 240) {
    for (const Tick& tick : plot.y.ticks) {
      left_margin = std::max(left_margin, 16 + character_width * character_count(tick.label));
    }
    left_margin = std::min(left_margin, figure_width / 2);
    if (!plot.has_frame) {
      left_margin = axis_height = bare_margin;
    }
    bar_height = plot.heat.scale.label.empty() ? 0 : color_bar_height;
    if (const double shape = (plot.y.max - plot.y.min) / (plot.x.max - plot.x.min);
        plot.equal_scale && shape > 0) {
      frame_height = std::round(
          std::clamp(shape * frame_width(), lowest_map_frame, plot.large ? 440.0 : 354.0));
    }
    int entries = 0;
    std::size_t longest = 0;
    for (const auto& [label, color] : tile_legend(plot.heat)) {
      ++entries;
      longest = std::max(longest, character_count(label));
    }
    for (const Trace& trace : plot.traces) {
      if (!trace.label.empty() && has_points(plot, trace)) {
        ++entries;
        longest = std::max(longest, character_count(trace.label));
      }
    }
    const double entry_width = 70 + character_width * std::max<std::size_t>(longest, 5);
    const int legend_columns = std::max(1, static_cast<int>(figure_width / entry_width));
    legend_rows = (entries + legend_columns - 1) / legend_columns;
    legend_height = std::round(legend_rows * legend_row_height + 4);
  }

  double frame_width() const { return figure_width - left_margin - right_margin; }
  double below_axis() const { return bar_height + legend_height; }
  double height() const { return top_margin + frame_height + axis_height + below_axis(); }

  /// Of a plot that has points.
  Frame frame(const Plot& plot) const {
    const auto [x, y] = choose_ranges(plot, frame_width() / frame_height);
    return {left_margin, top_margin, frame_width(), frame_height, x, y};
  }
};

std::string frame_commands(const Layout& layout, std::size_t number) {
  const double height = layout.height();
  return fmt::format(
      "reset\n"
      "set terminal svg size {},{:.0f} dynamic noenhanced butt font 'Arial,13' "
      "background 'white'\n"
      "set output '{}.svg'\n"
      "set lmargin at screen {}\nset rmargin at screen {}\n"
      "set tmargin at screen {}\nset bmargin at screen {}\n"
      "set key at screen 0.5,{} center top vertical maxrows {} Left reverse samplen 2.5 width 1\n"
      "set grid lt 1 lw 0.6 lc rgb '#e2e2e2'\nset border lw 0.8\nset tics nomirror scale 0.5\n"
      "set errorbars 0.8 dt solid lw 1\nset pointintervalbox 0\nset clip two\n",
      layout.figure_width, height, number, layout.left_margin / layout.figure_width,
      1 - right_margin / layout.figure_width, 1 - top_margin / height,
      (layout.axis_height + layout.below_axis()) / height, layout.legend_height / height,
      std::max(1, layout.legend_rows));
}

std::string axis_commands(char name, const Scale& axis, Range range, Texts& texts) {
  std::string commands = fmt::format("set {0}range [{1:.15e}:{2:.15e}]\nset format {0} '%.8g'\n",
                                     name, range.min, range.max);
  std::vector<std::string> ticks;
  ticks.reserve(axis.ticks.size());
  for (const Tick& tick : axis.ticks) {
    ticks.push_back(fmt::format("{} {:e}", texts(tick.label), tick.at));
  }
  if (axis.log) {
    commands += fmt::format("set logscale {}\n", name);
    for (const double value : axis.ticks.empty() ? log_ticks(range) : std::vector<double>{}) {
      ticks.push_back(fmt::format("'{0:g}' {0:e}", value));
    }
  }
  if (!ticks.empty()) {
    commands += fmt::format("set {}tics ({})\n", name, fmt::join(ticks, ", "));
  }
  return commands;
}

/// Labels are placed by hand, so that every figure has its frame in the same place.
std::string label_commands(const Plot& plot, const Layout& layout, Texts& texts) {
  const double height = layout.height();
  const double middle = (layout.left_margin + layout.frame_width() / 2) / layout.figure_width;
  const bool title_fits = character_width * character_count(plot.title) < layout.frame_width();
  std::string commands = fmt::format("set label {} at screen {},{} center\n", texts(plot.title),
                                     title_fits ? middle : 0.5, 1 - 13 / height);
  if (!plot.has_frame) {
    return commands;
  }
  commands += fmt::format("set label {} at screen {},{} center\n", texts(plot.x.label), middle,
                          (layout.below_axis() + 15) / height);
  commands +=
      fmt::format("set label {} at screen {},{} center rotate by 90\n", texts(plot.y.label),
                  10 / layout.figure_width, 1 - (top_margin + layout.frame_height / 2) / height);
  return commands;
}

/// Columns x, y, low and high. A blank line breaks the curve.
std::string data_block(const Plot& plot, const Trace& trace, std::size_t number, Range y) {
  std::string block = fmt::format("$s{} << END\n", number);
  for (const PlotPoint& point : trace.points) {
    if (!can_show(plot, point)) {
      block += '\n';
      continue;
    }
    const auto within = [&](double end) {
      return std::isnan(end) ? point.y : std::clamp(end, y.min, y.max);
    };
    block += fmt::format("{:.10g} {:.10g} {:.10g} {:.10g}\n", point.x, point.y, within(point.low),
                         within(point.high));
  }
  return block + "END\n";
}

/// A white edge beneath a wall on tiles, or beneath a mast's triangle, to set it off from the dark.
std::string halo_clause(const Plot& plot, const Trace& trace, std::size_t number) {
  constexpr int triangle = 2;
  if (trace.mark == Mark::wall && !plot.heat.tiles.empty()) {
    return fmt::format("$s{} using 1:2 with lines lc rgb 'white' lw 5 notitle, ", number);
  }
  if (trace.mark == Mark::landmarks && trace.marker == triangle) {
    return fmt::format("$s{} using 1:2 with points lc rgb 'white' pt {} ps 1.8 notitle, ", number,
                       point_types[triangle]);
  }
  return "";
}

std::string trace_clause(const Trace& trace, std::size_t number, Texts& texts) {
  const std::string_view color = color_code(trace.color);
  const int point_type = point_types[trace.marker % point_types.size()];
  const std::string line =
      fmt::format("lc rgb '#{}' lw 1.7 dt {}", color, dash_types[trace.dash % dash_types.size()]);
  const std::string data = fmt::format("$s{}", number);
  const std::string title = texts(trace.label);
  switch (trace.mark) {
    case Mark::curve:
      return fmt::format(
          "{0} using 1:2:3:4 with yerrorbars lc rgb '#{1}' pt -1 notitle, "
          "{0} using 1:2 with linespoints {2} pt {3} ps 0.75 title {4}",
          data, color, line, point_type, title);
    case Mark::line:
      return fmt::format("{} using 1:2 with lines {} title {}", data, line, title);
    case Mark::hairline:
    case Mark::wall:
      return fmt::format("{} using 1:2 with lines lc rgb '#{}' lw {} dt {} title {}", data, color,
                         trace.mark == Mark::wall ? 3 : 0.8,
                         dash_types[trace.dash % dash_types.size()], title);
    case Mark::area:
      return fmt::format(
          "{0} using 1:2 with filledcurves closed fs transparent solid 0.16 noborder lc rgb '#{1}' "
          "title {2}, {0} using 1:2 with lines lc rgb '#{1}' lw 1.2 notitle",
          data, color, title);
    case Mark::steps:
      return fmt::format("{} using 1:2 with steps {} title {}", data, line, title);
    case Mark::dots:
      return fmt::format("{} using 1:2 with points lc rgb '#50{}' pt {} ps 0.45 title {}", data,
                         color, point_type, title);
    case Mark::spots:
    case Mark::landmarks:
      return fmt::format("{} using 1:2 with points lc rgb '#{}' lw 1.5 pt {} ps {} title {}", data,
                         color, point_type, trace.mark == Mark::spots ? 0.8 : 1.2, title);
    case Mark::bars:
      return fmt::format(
          "{} using ($1/2):2:($1/2):(0.3) with boxxyerror fs solid noborder lc rgb '#{}' title {}",
          data, color, title);
  }
  return {};
}

std::string plot_commands(const Plot& plot, std::size_t number, Texts& texts) {
  const Layout layout(plot);
  std::string commands = frame_commands(layout, number);
  commands += label_commands(plot, layout, texts);
  if (!plot.has_points()) {
    return commands + "unset tics\nset label 'no values' at graph 0.5,0.5 center\n" +
           "plot [0:1] [0:1] 2 notitle\nunset output\n";
  }
  const Frame frame = layout.frame(plot);
  commands += axis_commands('x', plot.x, frame.x, texts);
  commands += axis_commands('y', plot.y, frame.y, texts);
  commands += plot.has_frame ? "" : "unset tics\nunset border\nunset grid\n";
  std::vector<std::string> clauses;
  if (!plot.heat.tiles.empty()) {
    commands += "set tics out\nset xtics offset 0,0.35\n";
    clauses.emplace_back("NaN notitle");  // there may be no trace
  }
  for (const Trace& trace : plot.traces) {
    if (has_points(plot, trace)) {
      commands += data_block(plot, trace, clauses.size(), frame.y);
      clauses.push_back(halo_clause(plot, trace, clauses.size()) +
                        trace_clause(trace, clauses.size(), texts));
    }
  }
  for (const auto& [label, color] : tile_legend(plot.heat)) {
    clauses.push_back(fmt::format("keyentry with boxes fs solid noborder lc rgb '#{}' title {}",
                                  color, texts(label)));
  }
  return commands + fmt::format("plot {}\nunset output\n", fmt::join(clauses, ", "));
}

/// Removes every `open`...`close` stretch.
std::string without(std::string_view svg, std::string_view open, std::string_view close) {
  std::string kept;
  for (auto at = svg.find(open); at != std::string_view::npos; at = svg.find(open)) {
    kept.append(svg.substr(0, at));
    svg.remove_prefix(std::min(svg.find(close, at), svg.size() - close.size()) + close.size());
  }
  return kept.append(svg);
}

/// gnuplot's file as an element that can stand in a page beside others.
std::string as_element(std::string_view file, std::size_t number) {
  std::string svg = without(file.substr(file.find("<svg")), "<title>", "</title>");
  svg = without(svg, "<filter", "</filter>");
  svg = replace_all(svg, "stroke-width='0.222'", "stroke-width='0.33'");  // of open markers
  svg = replace_all(svg, "font-family=\"Arial\"", "font-family=\"Arial,Helvetica,sans-serif\"");
  for (const std::string_view before_id : {"id='", "id=\"", "href='#"}) {
    svg = replace_all(svg, before_id, fmt::format("{}f{}", before_id, number));
  }
  return svg;
}

/// Puts the tiles beneath gnuplot's traces, and the colour bar and annotations above them.
std::string with_layers(std::string svg, const Plot& plot) {
  if (!plot.has_points() || (plot.heat.tiles.empty() && plot.annotations.empty())) {
    return svg;
  }
  const Layout layout(plot);
  const Frame frame = layout.frame(plot);
  std::string above = annotation_layer(plot, frame);
  if (layout.bar_height > 0) {
    above += color_bar(plot.heat, frame, layout.height() - layout.below_axis());
  }
  svg.insert(svg.rfind("</svg>"), above);
  if (!plot.heat.tiles.empty()) {
    svg.insert(svg.rfind("<g", svg.find("gnuplot_plot_1\"")), tile_layer(plot, frame));
  }
  return svg;
}

}  // namespace

std::string_view color_code(Color color) {
  return color_codes[static_cast<std::size_t>(color)];
}

Color nth_color(std::size_t index) {
  return static_cast<Color>(index % static_cast<std::size_t>(Color::black));
}

bool Plot::has_points() const {
  const auto can_show_tile = [&](const Tile& tile) {
    return can_show(*this, {tile.left, tile.top});
  };
  return std::ranges::any_of(heat.tiles, can_show_tile) ||
         std::ranges::any_of(traces, [&](const auto& s) { return report::has_points(*this, s); });
}

std::vector<std::string> draw(std::span<const Plot> plots) {
  if (plots.empty()) {
    return {};
  }
  std::vector<Texts> texts(plots.size());
  std::string script;
  for (std::size_t i = 0; i < plots.size(); ++i) {
    script += plot_commands(plots[i], i, texts[i]);
  }
  std::vector<std::string> drawings = run_gnuplot(script, plots.size());
  for (std::size_t i = 0; i < plots.size(); ++i) {
    drawings[i] = with_layers(texts[i].restore(as_element(drawings[i], i)), plots[i]);
  }
  return drawings;
}

}  // namespace scatterloc::report
