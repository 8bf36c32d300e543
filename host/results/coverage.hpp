#pragma once

#include <span>
#include <vector>

#include "host/results/trial_store.hpp"

namespace scatterloc {

/// The rows of coverage.csv; none unless an axis moves the receiver. `series` is list_series(plan),
/// and `stored` has an entry for each. A row that still awaits its first trial is left out.
std::vector<Coverage> pool_positions(const TrialStore& store, const SweepPlan& plan,
                                     std::span<const Series> series,
                                     std::span<const StoredSeries> stored,
                                     std::span<const SkippedPoint> skipped);

}  // namespace scatterloc
