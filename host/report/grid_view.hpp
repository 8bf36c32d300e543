#pragma once

#include <string>
#include <vector>

#include "host/report/plot/plot.hpp"
#include "host/results/summary.hpp"

namespace scatterloc::report {

/// One axis of the grid, with the values that have results or are skipped.
struct Dimension {
  std::string name;        // for a table's header or a plot's axis: "SNR (dB)"
  std::string short_name;  // before a value: "SNR"
  std::string unit;        // after a value: " dB"
  std::vector<Value> values;
  bool moves_receiver = false;

  bool numeric() const;
  std::string phrase(std::size_t value) const;  // "SNR 5 dB"

  /// Numbers stand at their value, on a log scale if they grow by factors; others in a row.
  Scale axis() const;
  double position(std::size_t value) const;

  /// The values in a row, at 0, 1, 2 and so on, with as many ticks as have room.
  Scale row_axis(bool is_upright = false) const;
};

/// SNR, lobe exponent, scattering and direct path, without values. A plan's extra axes follow.
std::vector<Dimension> standard_dimensions();

/// Such as "direct path off, S 0.6, α 10, SNR 5 dB", less the dimensions numbered `left_out`.
std::string point_title(const SweepPlan& plan, const GridPoint& point,
                        const std::vector<std::size_t>& left_out = {});

/// A series with its place in the grid.
struct Cell {
  const SeriesSummary* results;
  std::vector<std::size_t> at;  // for each dimension, an index into its values
  std::size_t estimator;        // into GridView::estimators
};

/// A skipped point with its place in the grid.
struct Gap {
  SkippedPoint skipped;
  std::vector<std::size_t> at;
};

/// The cells that differ only in some dimensions and in their estimator, in the first one's order.
struct Slice {
  std::string title;  // the values of the other dimensions
  std::string brief;  // the same, of those that are swept
  std::vector<const Cell*> cells;
  std::vector<const Gap*> gaps;
};

/// A summary arranged for plots and tables. It points into the summary.
struct GridView {
  explicit GridView(const Summary& summary);

  /// The view of summary.coverage, in which the receiver's positions are pooled.
  static GridView pooled(const Summary& summary);

  /// Only those that have cells.
  std::vector<Slice> slices_along(const std::vector<std::size_t>& free_dimensions) const;

  /// The swept dimensions that move the receiver.
  std::vector<std::size_t> position_dimensions() const;

  /// Whether a single position is of less interest than all of them together.
  bool has_many_positions() const;

  Trace style_of(const std::string& method, Selection selection) const;

  /// The columns that tell a table's rows apart: the swept dimensions and the estimator.
  std::vector<std::string> key_header() const;
  std::vector<std::string> key_cells(const Cell& cell) const;
  std::vector<std::string> point_cells(const std::vector<std::size_t>& at) const;  // no estimator

  SweepPlan plan;
  std::vector<Dimension> dimensions;
  std::vector<std::size_t> swept;  // the dimensions with several values; the SNR if none has
  std::vector<std::string> estimators;
  std::vector<Cell> cells;
  std::vector<Gap> gaps;

 private:
  GridView(SweepPlan grid_plan, const std::vector<const SeriesSummary*>& results,
           const std::vector<SkippedPoint>& skipped);
};

/// Such as "ml" or "esprit (mean)".
std::string estimator_label(const std::string& method, Selection selection);

/// The bound at the point of these cells, from the one with the most trials; NaN if none has one.
double bound_among(const std::vector<const Cell*>& cells);

/// An estimator's look, the same in every figure. The default sweep's methods have the first
/// numbers.
Trace estimator_style(const std::string& label, std::size_t number);

/// At most `limit` of the items, evenly spread, with the first and the last.
template <typename T>
std::vector<T> spread_evenly(std::vector<T> items, std::size_t limit) {
  if (items.size() <= limit) {
    return items;
  }
  std::vector<T> chosen;
  chosen.reserve(limit);
  for (std::size_t i = 0; i < limit; ++i) {
    const std::size_t last = items.size() - 1;
    chosen.push_back(std::move(items[limit == 1 ? last : i * last / (limit - 1)]));
  }
  return chosen;
}

}  // namespace scatterloc::report
