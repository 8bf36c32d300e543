#include "host/results/summary.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include "host/base/slow_step.hpp"
#include "host/results/coverage.hpp"
#include "host/results/paired_comparison.hpp"
#include "host/results/quantiles.hpp"
#include "host/results/rmse_interval.hpp"
#include "host/results/trial_quota.hpp"

namespace scatterloc {
namespace {

/// One row of the summary while its series is scanned.
class MetricTally {
 public:
  /// Of trial metric `index`.
  MetricTally(std::size_t index, std::uint64_t sampled_trials)
      : row_{std::string(trial_metrics()[index].name), "all"}, index_(index) {
    if (trial_metrics()[index].is_sampled) {
      sampled_trials_ = sampled_trials;
    }
  }

  /// Of surface metric `index`, over `count` surfaces from `first`.
  MetricTally(std::size_t index, const std::string& name, std::size_t first, std::size_t count)
      : row_{std::string(surface_metrics()[index].name), name},
        index_(first * surface_metrics().size() + index),
        surface_count_(count) {}

  void prepare(std::vector<double> probabilities, std::size_t buffer_size) {
    search_.emplace(std::move(probabilities), buffer_size);
  }

  void add(const TrialRecord& record, bool first_pass) {
    double squares = 0;
    int count = 0;
    const auto take = [&](double value) {
      if (!std::isnan(value)) {
        search_->add(static_cast<float>(value));
        squares += value * value;
        ++count;
      }
    };
    if (surface_count_ == 0 && record.trial < sampled_trials_.value_or(max_trials)) {
      const double value = record.values[index_];
      if (sampled_trials_ && value >= std::numeric_limits<float>::max()) {
        unbounded_ += first_pass ? 1 : 0;
      } else {
        take(value);
      }
    }
    for (std::size_t i = 0; i < surface_count_; ++i) {
      const std::size_t at = index_ + i * surface_metrics().size();
      take(at < record.surface_values.size() ? record.surface_values[at] : no_value);
    }
    if (first_pass && count > 0) {
      by_trial_.add(squares / count);
      squares_ += squares;
      values_ += count;
    }
  }

  bool next_pass() { return search_->next_pass(); }
  const std::vector<double>& quantiles() const { return search_->quantiles(); }

  /// One trial's surfaces are not independent, so the interval's relative width comes from each
  /// trial's mean square.
  MetricSummary finish(std::uint64_t trials, std::size_t median_index,
                       std::size_t p90_index) const {
    MetricSummary row = row_;
    row.trials = sampled_trials_ ? by_trial_.count() + unbounded_ : trials;
    row.failed = row.trials - by_trial_.count();
    row.rmse = values_ > 0 ? std::sqrt(squares_ / static_cast<double>(values_)) : no_value;
    const double scale = row.rmse > 0 ? row.rmse / by_trial_.rmse() : 1;
    row.rmse_low = scale * by_trial_.interval().low;
    row.rmse_high = scale * by_trial_.interval().high;
    row.median = values_ > 0 ? quantiles()[median_index] : no_value;
    row.p90 = values_ > 0 ? quantiles()[p90_index] : no_value;
    return row;
  }

 private:
  MetricSummary row_;
  std::size_t index_;  // of its first value in a record
  std::size_t surface_count_ = 0;
  std::optional<std::uint64_t> sampled_trials_;
  std::uint64_t unbounded_ = 0;  // sampled trials whose value is infinite
  SquaredErrors by_trial_;
  double squares_ = 0;
  std::uint64_t values_ = 0;
  std::optional<QuantileSearch> search_;
};

/// The position's error comes first, with every percentile.
std::vector<MetricTally> make_tallies(const TrialStore& store, const Config& config,
                                      const Method& method) {
  const Scene& scene = config.scene;
  const auto has_row = [&](const Metric& metric) {
    return store.holds(metric) &&
           (metric.is_summarised == nullptr || metric.is_summarised(scene, method));
  };
  std::vector<MetricTally> tallies;
  for (std::size_t index = 0; index < trial_metrics().size(); ++index) {
    if (index == 0 || has_row(trial_metrics()[index])) {
      tallies.emplace_back(index, config.sweep.bound_trials);
    }
  }
  const std::size_t surface_count = scene.surfaces.size();
  for (std::size_t index = 0; index < surface_metrics().size() && surface_count > 0; ++index) {
    if (has_row(surface_metrics()[index])) {
      tallies.emplace_back(index, "all", 0, surface_count);
      for (std::size_t i = 0; i < surface_count; ++i) {
        tallies.emplace_back(index, scene.surfaces[i].name, i, 1);
      }
    }
  }
  for (MetricTally& tally : tallies) {
    tally.prepare(
        &tally == tallies.data() ? even_probabilities(error_quantile_count) : std::vector{0.5, 0.9},
        buffered_quantile_values / tallies.size());
  }
  return tallies;
}

void count_trial(const TrialRecord& record, SeriesSummary& summary) {
  ++summary.trials;
  ++summary.statuses[record.status];
  const double error_m = record.position_error_m();
  if (!std::isnan(error_m)) {
    std::vector<BadTrial>& worst = summary.worst;
    worst.insert(std::ranges::upper_bound(worst, error_m, std::greater{}, &BadTrial::error_m),
                 {record.trial, error_m});
    worst.resize(std::min(worst.size(), worst_trial_count));
  }
}

SeriesSummary summarize_series(const TrialStore& store, SeriesId id, TrialRange range,
                               const Config& config, const Series& series) {
  SeriesSummary summary{series};
  const MethodTable methods;
  const Method& method = methods[series.method];
  std::vector<MetricTally> tallies = make_tallies(store, config, method);
  for (bool first_pass = true, again = true; again; first_pass = false) {
    store.for_each(id, range, [&](const TrialRecord& record) {
      if (first_pass) {
        count_trial(record, summary);
      }
      for (MetricTally& tally : tallies) {
        tally.add(record, first_pass);
      }
    });
    again = std::ranges::count_if(tallies, &MetricTally::next_pass) > 0;
  }
  summary.error_quantiles_m = tallies[0].quantiles();
  summary.metrics.push_back(tallies[0].finish(summary.trials, 50, 90));
  for (std::size_t i = 1; i < tallies.size(); ++i) {
    const MetricSummary row = tallies[i].finish(summary.trials, 0, 1);
    // A user's estimator need not give paths at all.
    if (row.trials > (method.is_own ? row.failed : 0)) {
      summary.metrics.push_back(row);
    }
  }
  return summary;
}

/// The channels of the wanted series that have no trials at all.
std::vector<std::size_t> empty_channels(std::span<const Series> series,
                                        std::span<const StoredSeries> stored,
                                        const SeriesFilter& wanted) {
  std::set<std::size_t> channels;
  for (const Series& one : series) {
    if (!wanted || wanted(one)) {
      channels.insert(one.channel);
    }
  }
  for (std::size_t i = 0; i < series.size(); ++i) {
    if (stored[i].trials > 0) {
      channels.erase(series[i].channel);
    }
  }
  return {channels.begin(), channels.end()};
}

}  // namespace

const MetricSummary* SeriesSummary::bound() const {
  const MetricSummary* row = find(shows_scale_bound ? "position_bound_m" : "position_peb_m");
  return shows_scale_bound || (row != nullptr && row->failed == 0) ? row : nullptr;
}

std::string SeriesSummary::failures() const {
  std::vector<std::string> counts;
  for (const auto& [status, count] : statuses) {
    if (status != to_string(FixStatus::ok) && count > 0) {
      counts.push_back(fmt::format("{} {}", count, status));
    }
  }
  return counts.empty() ? "0" : fmt::format("{}", fmt::join(counts, ", "));
}

const MetricSummary* SeriesSummary::find(std::string_view metric, std::string_view surface) const {
  const auto found = std::ranges::find_if(metrics, [&](const MetricSummary& row) {
    return row.metric == metric && row.surface == surface;
  });
  return found != metrics.end() ? &*found : nullptr;
}

Summary summarize(const TrialStore& store, const Config& config, const SeriesFilter& wanted,
                  const Monitor& monitor, std::optional<std::vector<SkippedPoint>> skipped) {
  store.require_compatible(config);
  Summary summary{.config = config, .stages = store.stage_times(), .runs = store.runs()};
  const std::vector<Series> series = list_series(config.sweep);
  const std::vector<SeriesId> ids = store.series_ids(config);
  std::vector<StoredSeries> stored(series.size());
  std::vector<std::size_t> summarised;  // for each of summary.series, its index in `series`
  SlowStep step(monitor, "summarising the series", series.size());
  for (std::size_t i = 0; i < series.size(); ++i) {
    step.advance();
    // Most have no trials when a large grid is stopped early.
    if ((wanted && !wanted(series[i])) || !store.has_trials(ids[i])) {
      continue;
    }
    TrialQuota quota(config.sweep);
    quota.advance(store, ids[i]);
    const TrialRange range{0, quota.pending().end};
    SeriesSummary one =
        summarize_series(store, ids[i], range, config_at(config, series[i].point), series[i]);
    stored[i] = {ids[i], range, one.trials};
    if (one.trials > 0) {
      summary.series.push_back(std::move(one));
      summarised.push_back(i);
    }
  }
  summary.skipped = skipped
                        ? std::move(*skipped)
                        : skipped_among(config, empty_channels(series, stored, wanted), monitor);
  for (std::size_t i = 0; i < series.size(); ++i) {
    const bool is_whole = stored[i].trials > 0 && stored[i].trials == stored[i].range.size();
    summary.complete = summary.complete && (is_whole || (wanted && !wanted(series[i])) ||
                                            is_skipped(summary.skipped, series[i].channel));
  }

  std::vector<Competitor> competitors;
  competitors.reserve(summarised.size());
  for (std::size_t k = 0; k < summarised.size(); ++k) {
    competitors.push_back({&summary.series[k], {&stored[summarised[k]], 1}});
  }
  compare_in_pairs(store, competitors);
  summary.coverage = pool_positions(store, config.sweep, series, stored, summary.skipped);

  const bool shows_scale_bound = std::ranges::none_of(summary.series, [](const SeriesSummary& one) {
    return one.find("position_peb_m") != nullptr;
  });
  for (SeriesSummary& one : summary.series) {
    one.shows_scale_bound = shows_scale_bound;
  }
  return summary;
}

}  // namespace scatterloc
