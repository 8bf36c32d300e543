#pragma once

#include <span>

#include "host/results/trial_store.hpp"

namespace scatterloc {

/// An estimator's results at a grid point, and the trials behind them.
struct Competitor {
  SeriesSummary* results;
  std::span<const StoredSeries> parts;  // one, or one for each position that is pooled
};

/// Sets each one's `paired`. Those of one grid point must be neighbours. The best has the least
/// RMSE among those that give a position at least half as often as any other.
void compare_in_pairs(const TrialStore& store, std::span<const Competitor> competitors);

}  // namespace scatterloc
