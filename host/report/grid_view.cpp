#include "host/report/grid_view.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "host/report/plot/axis_range.hpp"

namespace scatterloc::report {
namespace {

std::optional<double> as_number(const Value& value) {
  if (const auto* whole = value.as<std::int64_t>()) {
    return static_cast<double>(*whole);
  }
  if (const auto* real = value.as<double>()) {
    return *real;
  }
  return std::nullopt;
}

std::vector<Dimension> dimensions_of(const SweepPlan& plan) {
  std::vector<Dimension> dimensions = standard_dimensions();
  for (const Axis& axis : plan.axes) {
    dimensions.push_back({axis.key, axis.key, "", {}, moves_receiver(axis)});
  }
  return dimensions;
}

/// In the order of dimensions_of.
std::vector<Value> values_at(const GridPoint& point) {
  std::vector<Value> values{{point.snr_db},
                            {point.propagation.alpha},
                            {point.propagation.scattering},
                            {point.propagation.los}};
  values.insert(values.end(), point.axis_values.begin(), point.axis_values.end());
  return values;
}

std::vector<const SeriesSummary*> results_of(const Summary& summary) {
  std::vector<const SeriesSummary*> results(summary.series.size());
  std::ranges::transform(summary.series, results.begin(), [](const auto& each) { return &each; });
  return results;
}

/// Finds a value's index among those of a dimension, which may be thousands.
class ValueIndex {
 public:
  std::size_t find_or_add(const Value& value) {
    return indices_.emplace(to_toml(value), indices_.size()).first->second;
  }

 private:
  std::map<std::string, std::size_t> indices_;
};

template <typename T>
std::size_t find_or_append(std::vector<T>& items, const T& item) {
  const auto index = static_cast<std::size_t>(std::ranges::find(items, item) - items.begin());
  if (index == items.size()) {
    items.push_back(item);
  }
  return index;
}

}  // namespace

bool Dimension::numeric() const {
  return std::ranges::all_of(values, [](const Value& v) { return as_number(v).has_value(); });
}

std::string Dimension::phrase(std::size_t value) const {
  return fmt::format("{} {}{}", short_name, to_short_label(values[value]), unit);
}

double Dimension::position(std::size_t value) const {
  if (!numeric()) {
    return static_cast<double>(value);
  }
  if (const double number = *as_number(values[value]); std::isfinite(number)) {
    return number;
  }
  // A noiseless point stands a little to the right of the others.
  return value < 2 ? (value == 0 ? 0 : position(0) + 10)
                   : position(value - 1) + (position(value - 1) - position(0)) / 3;
}

Scale Dimension::axis() const {
  constexpr std::size_t most_ticks = 7;
  Scale axis{name};
  const std::size_t last = values.size() - 1;
  if (!numeric()) {
    Scale row = row_axis();
    row.min = -0.4;
    row.max = last + 0.4;
    return row;
  }
  axis.log = unit.empty() && last >= 2 && position(0) > 0 && position(last) >= 8 * position(0) &&
             position(1) - position(0) < (position(last) - position(last - 1)) / 3;
  const auto gap = [&](std::size_t i, std::size_t j) {
    return axis.log ? std::log(position(j) / position(i)) : position(j) - position(i);
  };
  for (std::size_t i = 0; i < last; ++i) {
    if (gap(i, i + 1) < gap(0, last) / (most_ticks + 2)) {
      return axis;  // a tick at each value would crowd
    }
  }
  for (std::size_t i = 0; i <= last; ++i) {
    axis.ticks.push_back({position(i), to_short_label(values[i])});
  }
  axis.ticks = spread_evenly(std::move(axis.ticks), most_ticks + 3);
  return axis;
}

Scale Dimension::row_axis(bool is_upright) const {
  constexpr std::size_t characters_across = 50;
  constexpr std::size_t most_ticks = 10;
  std::size_t longest = 0;
  for (const Value& value : values) {
    longest = std::max(longest, to_short_label(value).size());
  }
  std::size_t room =
      std::min(is_upright ? most_ticks : characters_across / (longest + 1), most_ticks);
  // A long list of positions reads better by number than by two or three of its items.
  const bool is_numbered = values.size() > most_ticks && !numeric() && longest > 8;
  room = is_numbered ? most_ticks - 3 : std::max<std::size_t>(room, 2);
  Scale axis{
      is_numbered ? name + " (place in the list)" : name, false, {}, -0.5, values.size() - 0.5};
  if (is_numbered) {
    for (const double place : linear_ticks({0, values.size() - 1.0}, static_cast<int>(room))) {
      axis.ticks.push_back({place, fmt::format("{:.0f}", place)});
    }
    return axis;
  }
  const std::size_t stride = (values.size() + room - 1) / room;
  for (std::size_t i = 0; i < values.size(); i += stride) {
    axis.ticks.push_back({static_cast<double>(i), to_short_label(values[i])});
  }
  return axis;
}

std::vector<Dimension> standard_dimensions() {
  return {{"SNR (dB)", "SNR", " dB"},
          {"lobe exponent α", "α", ""},
          {"scattering S", "S", ""},
          {"direct path", "direct path", ""}};
}

std::string point_title(const SweepPlan& plan, const GridPoint& point,
                        const std::vector<std::size_t>& left_out) {
  std::vector<Dimension> dimensions = dimensions_of(plan);
  const std::vector<Value> values = values_at(point);
  std::vector<std::string> phrases;
  for (std::size_t d = dimensions.size(); d-- > 0;) {
    if (std::ranges::count(left_out, d) == 0) {
      dimensions[d].values = {values[d]};
      phrases.push_back(dimensions[d].phrase(0));
    }
  }
  return fmt::format("{}", fmt::join(phrases, ", "));
}

GridView::GridView(const Summary& summary)
    : GridView(summary.config.sweep, results_of(summary), summary.skipped) {}

GridView GridView::pooled(const Summary& summary) {
  std::vector<const SeriesSummary*> results;
  std::vector<SkippedPoint> skipped;
  for (const Coverage& row : summary.coverage) {
    const Series& series = row.pooled.series;
    if (row.positions > 0) {
      results.push_back(&row.pooled);
    } else if (skipped.empty() || skipped.back().channel != series.channel ||
               skipped.back().point.snr_db != series.point.snr_db) {
      skipped.push_back({series.point, series.channel, "no position can exist"});
    }
  }
  return {pooled_plan(summary.config.sweep), results, skipped};
}

GridView::GridView(SweepPlan grid_plan, const std::vector<const SeriesSummary*>& results,
                   const std::vector<SkippedPoint>& skipped)
    : plan(std::move(grid_plan)),
      dimensions(dimensions_of(plan)),
      estimators(default_sweep_methods()) {
  std::multimap<std::size_t, const GridPoint*> by_channel;
  for (const SeriesSummary* each : results) {
    by_channel.emplace(each->series.channel, &each->series.point);
  }
  for (const SkippedPoint& each : skipped) {
    by_channel.emplace(each.channel, &each.point);
  }
  std::vector<ValueIndex> indices(dimensions.size());
  const auto place = [&](const GridPoint& point) {
    std::vector<std::size_t> at;
    for (const Value& value : values_at(point)) {
      std::vector<Value>& values = dimensions[at.size()].values;
      at.push_back(indices[at.size()].find_or_add(value));
      if (at.back() == values.size()) {
        values.push_back(value);
      }
    }
    return at;
  };
  for (const auto& [channel, point] : by_channel) {
    place(*point);
  }
  for (std::size_t d = 0; d < dimensions.size(); ++d) {
    if (dimensions[d].numeric()) {
      std::ranges::sort(dimensions[d].values, {}, [](const Value& v) { return *as_number(v); });
      indices[d] = {};
      std::ranges::for_each(dimensions[d].values,
                            [&](const Value& v) { indices[d].find_or_add(v); });
    }
    if (dimensions[d].values.size() > 1) {
      swept.push_back(d);
    }
  }
  if (swept.empty()) {
    swept.push_back(0);
  }
  for (const SeriesSummary* each : results) {
    const Series& series = each->series;
    cells.push_back({each, place(series.point),
                     find_or_append(estimators, estimator_label(series.method, series.selection))});
  }
  for (const SkippedPoint& each : skipped) {
    gaps.push_back({each, place(each.point)});
  }
}

std::vector<Slice> GridView::slices_along(const std::vector<std::size_t>& free_dimensions) const {
  const auto others_of = [&](std::vector<std::size_t> at) {
    for (const std::size_t d : free_dimensions) {
      at[d] = 0;
    }
    std::ranges::reverse(at);
    return at;
  };
  std::map<std::vector<std::size_t>, Slice> by_others;
  for (const Cell& cell : cells) {
    by_others[others_of(cell.at)].cells.push_back(&cell);
  }
  for (const Gap& gap : gaps) {
    if (const auto slice = by_others.find(others_of(gap.at)); slice != by_others.end()) {
      slice->second.gaps.push_back(&gap);
    }
  }
  std::vector<std::size_t> free_or_fixed = free_dimensions;
  for (std::size_t d = 0; d < dimensions.size(); ++d) {
    if (dimensions[d].values.size() == 1) {
      free_or_fixed.push_back(d);
    }
  }
  std::vector<Slice> slices;
  for (auto& [others, slice] : by_others) {
    std::ranges::stable_sort(slice.cells, {},
                             [&](const Cell* c) { return c->at[free_dimensions.front()]; });
    const GridPoint& point = slice.cells.front()->results->series.point;
    slice.title = point_title(plan, point, free_dimensions);
    slice.brief = point_title(plan, point, free_or_fixed);
    slices.push_back(std::move(slice));
  }
  return slices;
}

std::vector<std::size_t> GridView::position_dimensions() const {
  std::vector<std::size_t> found;
  std::ranges::copy_if(swept, std::back_inserter(found),
                       [&](std::size_t d) { return dimensions[d].moves_receiver; });
  return found;
}

bool GridView::has_many_positions() const {
  constexpr std::size_t few = 8;  // each can still have its panels
  std::size_t positions = 1;
  for (const std::size_t d : position_dimensions()) {
    positions *= dimensions[d].values.size();
  }
  return positions > few;
}

Trace GridView::style_of(const std::string& method, Selection selection) const {
  const std::string label = estimator_label(method, selection);
  return estimator_style(label, std::ranges::find(estimators, label) - estimators.begin());
}

std::vector<std::string> GridView::key_header() const {
  std::vector<std::string> header;
  for (const std::size_t d : std::vector(swept.rbegin(), swept.rend())) {
    header.push_back(dimensions[d].unit.empty() ? dimensions[d].short_name : dimensions[d].name);
  }
  header.emplace_back("method");
  return header;
}

std::vector<std::string> GridView::key_cells(const Cell& cell) const {
  std::vector<std::string> row = point_cells(cell.at);
  row.push_back(estimators[cell.estimator]);
  return row;
}

std::vector<std::string> GridView::point_cells(const std::vector<std::size_t>& at) const {
  std::vector<std::string> row;
  for (const std::size_t d : std::vector(swept.rbegin(), swept.rend())) {
    row.push_back(to_short_label(dimensions[d].values[at[d]]));
  }
  return row;
}

std::string estimator_label(const std::string& method, Selection selection) {
  return selection == Selection::all ? method
                                     : fmt::format("{} ({})", method, to_string(selection));
}

double bound_among(const std::vector<const Cell*>& cells) {
  const SeriesSummary* fullest = nullptr;
  for (const Cell* cell : cells) {
    if (cell->results->bound() != nullptr &&
        (fullest == nullptr || cell->results->trials > fullest->trials)) {
      fullest = cell->results;
    }
  }
  return fullest != nullptr ? fullest->bound()->rmse : no_value;
}

Trace estimator_style(const std::string& label, std::size_t number) {
  const Color color = number == 0   ? Color::vermilion
                      : number == 1 ? Color::blue
                                    : nth_color(number);
  return {label, Mark::curve, color, static_cast<int>(number < 2 ? 1 - number : number)};
}

}  // namespace scatterloc::report
