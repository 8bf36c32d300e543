#include "host/results/paired_comparison.hpp"

#include <algorithm>
#include <cmath>

#include "host/results/rmse_interval.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// Of the highest rate of positions. Below it, a low RMSE mostly shows that hard trials were
/// shunned.
constexpr double least_rate_of_best = 0.5;

double located_share(const Competitor& competitor) {
  const MetricSummary& error = competitor.results->metrics.front();
  return error.trials > 0 ? 1 - static_cast<double>(error.failed) / error.trials : 0;
}

/// Null if none gave a position.
const Competitor* best_of(std::span<const Competitor> competitors) {
  const double highest = located_share(std::ranges::max(competitors, {}, located_share));
  const Competitor* best = nullptr;
  for (const Competitor& each : competitors) {
    if (highest > 0 && located_share(each) >= least_rate_of_best * highest &&
        (best == nullptr || each.results->metrics[0].rmse < best->results->metrics[0].rmse)) {
      best = &each;
    }
  }
  return best;
}

PairedComparison compare(const TrialStore& store, const Competitor& own, const Competitor& best) {
  SCATTERLOC_EXPECT(own.parts.size() == best.parts.size());
  PairedComparison result{best.results->series.method, best.results->series.selection,
                          &own == &best};
  if (result.is_best) {
    return result;
  }
  PairedErrors errors;
  for (std::size_t i = 0; i < own.parts.size(); ++i) {
    // Positions weigh alike, though a stopping rule gives them unequal numbers of trials.
    const auto trials = static_cast<double>(std::min(own.parts[i].trials, best.parts[i].trials));
    const auto add = [&](std::uint64_t trial, double error_m, double best_error_m) {
      if (std::isnan(error_m)) {
        ++(std::isnan(best_error_m) ? result.both_failed : result.failed_alone);
      } else if (std::isnan(best_error_m)) {
        ++result.best_failed_alone;
      } else {
        ++result.pairs;
        errors.add(trial, square(error_m) / trials, square(best_error_m) / trials);
      }
    };
    if (trials > 0) {
      store.for_each_pair(own.parts[i].id, best.parts[i].id,
                          {0, std::min(own.parts[i].range.end, best.parts[i].range.end)}, add);
    }
  }
  const Interval interval = errors.interval();
  result.ratio = errors.ratio();
  result.ratio_low = interval.low;
  result.ratio_high = interval.high;
  return result;
}

}  // namespace

void compare_in_pairs(const TrialStore& store, std::span<const Competitor> competitors) {
  while (!competitors.empty()) {
    const Series& first = competitors.front().results->series;
    const auto end = std::ranges::find_if(competitors, [&](const Competitor& each) {
      const Series& series = each.results->series;
      return series.channel != first.channel || series.point.snr_db != first.point.snr_db;
    });
    const std::span<const Competitor> at_point(competitors.begin(), end);
    if (const Competitor* best = best_of(at_point); best != nullptr && at_point.size() > 1) {
      for (const Competitor& each : at_point) {
        each.results->paired = compare(store, each, *best);
      }
    }
    competitors = competitors.subspan(at_point.size());
  }
}

}  // namespace scatterloc
