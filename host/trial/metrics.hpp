#pragma once

#include <string_view>
#include <vector>

#include "host/methods/method.hpp"
#include "host/trial/truth.hpp"

namespace scatterloc {

/// What one method made of one trial, beside the truth.
struct TrialOutcome {
  const Scene& scene;
  const TruthSummary& truth;
  const Method& method;
  const Fix& fix;
  double noise_variance = 0;
  const Decomposition* decomposition = nullptr;  // if the method used one

  bool located() const { return fix.ok() && fix.position.allFinite(); }
};

/// A true surface and the cluster that was matched to it.
struct SurfaceOutcome {
  const Surface& surface;
  const SurfaceTruth& truth;
  const SurfaceEstimate& estimate;
};

/// The report's table that shows a metric.
enum class MetricGroup { position, further, cluster, map };

/// An entry of the table of metrics. It has one of the two functions, which give `no_value` where
/// a trial has none.
struct Metric {
  /// In summary.csv, and the column in trials.sqlite: lower-case letters, digits and underscores.
  std::string_view name;
  std::string_view label;  // heads its column in the report
  MetricGroup group = MetricGroup::further;
  double (*of_trial)(const TrialOutcome&) = nullptr;
  double (*of_surface)(const SurfaceOutcome&) = nullptr;
  /// Whether summary.csv has a row for it, whose values must not be negative. Null: always.
  bool (*is_summarised)(const Scene&, const Method&) = nullptr;
  /// Only the first sweep.bound_trials get it. Its row counts only the trials that have it, and is
  /// left out if none has.
  bool is_sampled = false;
  /// It marks the trials in which something happened. Its row is as a sampled metric's.
  bool is_event = false;
};

/// The table's two kinds of entry, each in the order of summary.csv. The position's error is first.
const std::vector<Metric>& trial_metrics();
const std::vector<Metric>& surface_metrics();

/// A bound at a noise variance of 1, taken to another; `no_value` if it is infinite.
double bound_at(double unit_noise_bound_m, double noise_variance);

}  // namespace scatterloc
