#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "host/config/config.hpp"

namespace scatterloc {

struct GridPoint {
  std::vector<Value> axis_values;  // one for each of SweepPlan::axes
  Propagation propagation;
  double snr_db = 0;
};

/// One estimator at one grid point.
struct Series {
  GridPoint point;
  std::string method;  // its name in the table of methods
  Selection selection = Selection::all;
  std::size_t channel = 0;  // series of one channel differ only in SNR and estimator
};

/// Picks part of a grid; an empty one takes all.
using SeriesFilter = std::function<bool(const Series&)>;

/// A point of each channel, without an SNR. The order is that of list_series.
std::vector<GridPoint> list_channels(const SweepPlan& plan);

/// For each extra axis, then for los, scattering and alpha: which of its values a channel has.
std::vector<std::size_t> value_indices(const SweepPlan& plan, std::size_t channel);

/// All series, ordered by extra axes, los, scattering, alpha, SNR, method and selection.
std::vector<Series> list_series(const SweepPlan& plan);

/// `config` with the extra axes' keys set as at `point`, and its link resolved for them.
Config config_at(const Config& config, const GridPoint& point);

/// Nothing where the axes' values give no link, as with beams that do not fit the array.
std::optional<Config> try_config_at(const Config& config, const GridPoint& point);

/// Such as "los off, S 0.6, alpha 10, 5 dB, radio.subcarriers 20".
std::string describe(const SweepPlan& plan, const GridPoint& point);

/// The same without the SNR.
std::string describe_channel(const SweepPlan& plan, const GridPoint& point);

/// Checks the grid's size, and the names of surfaces and estimators. Throws InputError.
void validate_plan(const Config& config);

/// Whether the axis sets rx.position, or a coordinate of it.
bool moves_receiver(const Axis& axis);

/// The plan without such axes: the grid that remains when the receiver's positions are pooled.
SweepPlan pooled_plan(SweepPlan plan);

/// The channel of pooled_plan(plan) into which each channel of `plan` falls.
std::vector<std::size_t> pooled_channels(const SweepPlan& plan);

/// Where the receiver is, also at a point that is skipped.
Vector3 receiver_at(const Config& config, const GridPoint& point);

}  // namespace scatterloc
