#include "host/results/coverage.hpp"

#include <algorithm>
#include <cmath>

#include "host/results/paired_comparison.hpp"
#include "host/results/quantiles.hpp"

namespace scatterloc {
namespace {

/// Where positions have unequal numbers of trials, each trial is counted a whole number of times,
/// and at least so often. The positions' weights then agree within 0.1%.
constexpr double least_copies = 1024;

/// How often each trial of a position counts.
std::vector<std::uint64_t> copies_for_equal_weights(std::span<const StoredSeries> positions) {
  const std::uint64_t most = std::ranges::max(positions, {}, &StoredSeries::trials).trials;
  const bool are_equal = std::ranges::all_of(
      positions, [&](const StoredSeries& each) { return each.trials == 0 || each.trials == most; });
  std::vector<std::uint64_t> copies(positions.size(), 1);
  for (std::size_t i = 0; i < positions.size() && !are_equal; ++i) {
    copies[i] = std::llround(least_copies * most / std::max<std::uint64_t>(positions[i].trials, 1));
  }
  return copies;
}

void pool_trials(const TrialStore& store, std::span<const StoredSeries> positions, Coverage& row) {
  const std::vector<std::uint64_t> copies = copies_for_equal_weights(positions);
  QuantileSearch search(even_probabilities(error_quantile_count), buffered_quantile_values);
  MetricSummary error{"position_m", "all"};
  double squares = 0;
  double located = 0;
  for (bool first_pass = true; first_pass || search.next_pass(); first_pass = false) {
    for (std::size_t i = 0; i < positions.size(); ++i) {
      const auto add = [&](const TrialRecord& record) {
        const double error_m = record.position_error_m();
        const bool failed = std::isnan(error_m);
        search.add(static_cast<float>(failed ? infinity : error_m), copies[i]);
        if (first_pass) {
          ++error.trials;
          ++row.pooled.statuses[record.status];
          error.failed += failed ? 1 : 0;
          squares += failed ? 0 : square(error_m) * copies[i];
          located += failed ? 0 : copies[i];
        }
      };
      if (positions[i].trials > 0) {
        store.for_each(positions[i].id, positions[i].range, add);
      }
    }
  }
  row.percentiles_m = search.quantiles();
  row.percentiles_m.resize(error_quantile_count, no_value);
  error.rmse = located > 0 ? std::sqrt(squares / located) : no_value;
  error.rmse_low = error.rmse_high = no_value;
  error.median = row.percentiles_m[50];
  error.p90 = row.percentiles_m[90];
  row.pooled.trials = error.trials;
  row.pooled.metrics = {error};
}

}  // namespace

std::vector<Coverage> pool_positions(const TrialStore& store, const SweepPlan& plan,
                                     std::span<const Series> series,
                                     std::span<const StoredSeries> stored,
                                     std::span<const SkippedPoint> skipped) {
  if (std::ranges::none_of(plan.axes, moves_receiver)) {
    return {};
  }
  std::vector<Coverage> rows;
  for (const Series& pooled : list_series(pooled_plan(plan))) {
    rows.push_back({{pooled}});
  }
  const std::vector<std::size_t> channels = pooled_channels(plan);
  const std::size_t series_each = series.size() / channels.size();
  std::vector<std::vector<StoredSeries>> positions(rows.size());
  for (std::size_t i = 0; i < series.size(); ++i) {
    const std::size_t row = channels[series[i].channel] * series_each + i % series_each;
    positions[row].push_back(stored[i]);
    rows[row].positions += stored[i].trials > 0 ? 1 : 0;
    rows[row].skipped_positions += is_skipped(skipped, series[i].channel) ? 1 : 0;
  }
  std::vector<Competitor> competitors;
  for (std::size_t row = 0; row < rows.size(); ++row) {
    pool_trials(store, positions[row], rows[row]);
    if (rows[row].positions > 0) {
      competitors.push_back({&rows[row].pooled, positions[row]});
    }
  }
  compare_in_pairs(store, competitors);
  std::erase_if(rows, [&](const Coverage& row) {
    return row.positions == 0 && row.skipped_positions < positions.front().size();
  });
  return rows;
}

}  // namespace scatterloc
