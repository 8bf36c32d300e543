#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "host/config/grid_check.hpp"

namespace scatterloc {

class TrialStore;

/// With its series, one row of summary.csv. A number that cannot be given is NaN.
struct MetricSummary {
  std::string metric;
  std::string surface;  // a name, or "all"
  std::uint64_t trials = 0;
  std::uint64_t failed = 0;
  double rmse = 0, rmse_low = 0, rmse_high = 0, median = 0, p90 = 0;
};

struct BadTrial {
  std::uint64_t trial = 0;
  double error_m = 0;
};

/// An estimator beside the best one of its grid point, on the trials that both ran.
struct PairedComparison {
  std::string best_method;
  Selection best_selection = Selection::all;
  bool is_best = false;
  std::uint64_t pairs = 0;  // trials in which both gave a position
  std::uint64_t failed_alone = 0, best_failed_alone = 0, both_failed = 0;
  double ratio = 1, ratio_low = no_value, ratio_high = no_value;  // of the RMSEs, over the pairs
};

inline constexpr int error_quantile_count = 101;
inline constexpr std::size_t worst_trial_count = 5;

struct SeriesSummary {
  Series series;
  std::uint64_t trials = 0;
  std::map<std::string, std::uint64_t> statuses;  // trials by status
  std::vector<MetricSummary> metrics;             // position_m comes first
  /// The position error at probabilities 0, 0.01, ... 1 among the trials that gave a position;
  /// empty if none did.
  std::vector<double> error_quantiles_m;
  std::vector<BadTrial> worst;  // largest error first
  /// No series of the summary has a position error bound. One table never mixes the two kinds.
  bool shows_scale_bound = false;
  std::optional<PairedComparison> paired;  // if there is another estimator, and any gave a position

  /// The bound that tables and plots show. Null where it is missing, or infinite for a trial.
  const MetricSummary* bound() const;

  /// Such as "2 ambiguous, 1 degenerate", or "0".
  std::string failures() const;

  /// Null if the metric does not apply to this series.
  const MetricSummary* find(std::string_view metric, std::string_view surface = "all") const;
};

/// One estimator at a point of pooled_plan, over all positions of the receiver: a row of
/// coverage.csv. Each position has the same weight, however many trials it has.
struct Coverage {
  /// Its one metric is position_m, without an interval. In its median and p90, and in
  /// `percentiles_m`, a failed trial is an infinite error.
  SeriesSummary pooled;
  std::size_t positions = 0;  // that have trials
  std::size_t skipped_positions = 0;
  std::vector<double> percentiles_m;  // 0, 1, ... 100; NaN without trials
};

/// Thread time in one stage, over all runs into the store. A call is one trial at one SNR.
struct StageTime {
  std::string stage;  // channel, mdl, cp, a built-in method's name, external or scoring
  double seconds = 0;
  std::uint64_t calls = 0;
};

/// One invocation that added to the store.
struct RunRecord {
  std::string started;  // UTC, ISO 8601
  std::string build;    // version and compiler
  std::string backend;  // name and description
  int ranks = 1;
  int threads = 1;  // of the first rank
};

struct Summary {
  Config config;
  std::vector<SeriesSummary> series;  // in list_series' order, less those with no trial stored
  bool complete = true;               // whether every requested trial is stored
  std::vector<StageTime> stages;
  std::vector<RunRecord> runs;
  std::vector<SkippedPoint> skipped;
  std::vector<Coverage> coverage;  // if an axis moves the receiver
};

/// The stored trials that `config` asks for. The result does not depend on the order in which they
/// were stored, and the memory used does not grow with their number. Without `skipped`, which is
/// check_grid's, the points that have no trials are checked again.
Summary summarize(const TrialStore& store, const Config& config, const SeriesFilter& wanted = {},
                  const Monitor& monitor = {},
                  std::optional<std::vector<SkippedPoint>> skipped = std::nullopt);

}  // namespace scatterloc
