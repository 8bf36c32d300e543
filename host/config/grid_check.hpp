#pragma once

#include <span>
#include <string>
#include <vector>

#include "host/base/monitor.hpp"
#include "host/config/grid.hpp"

// Which points of a grid can be simulated. The scenes are checked on all threads, and a stop of the
// monitor throws Interrupted.

namespace scatterloc {

/// A grid point that cannot exist. Lists of them are in the order of list_series.
struct SkippedPoint {
  GridPoint point;
  std::size_t channel = 0;
  std::string reason;  // such as "no path reaches the receiver"
};

struct GridCheck {
  std::vector<std::string> warnings;  // one for each key
  std::vector<SkippedPoint> skipped;
};

/// A point is skipped if its scene is impossible, or if its values are refused together although
/// each is accepted elsewhere in the grid. Throws InputError if a value is refused wherever it
/// occurs, or if no point is left.
GridCheck check_grid(const Config& config, const Monitor& monitor = {});

/// What check_grid skips among these channels, of a grid that has passed it before.
std::vector<SkippedPoint> skipped_among(const Config& config, std::span<const std::size_t> channels,
                                        const Monitor& monitor = {});

bool is_skipped(std::span<const SkippedPoint> skipped, std::size_t channel);

/// A sentence with their number and their commonest reasons.
std::string describe_skipped(const SweepPlan& plan, std::span<const SkippedPoint> skipped);

}  // namespace scatterloc
