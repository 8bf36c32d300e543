#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "host/results/metric_columns.hpp"
#include "host/results/row_checksums.hpp"
#include "host/results/summary.hpp"

namespace scatterloc {

/// Trials first, first + 1, ... end - 1.
struct TrialRange {
  std::uint64_t first = 0;
  std::uint64_t end = 0;

  std::uint64_t size() const { return end - first; }
  bool operator==(const TrialRange&) const = default;
};

using SeriesId = std::int64_t;

/// The part of a store that one series' summary covers.
struct StoredSeries {
  SeriesId id = 0;
  TrialRange range;
  std::uint64_t trials = 0;  // those of the range that are stored
};

/// trials.sqlite, whose tables docs/files.md describes. It holds one scene and seed: the first
/// run's. A series is known by its grid point and by the settings in which it differs from those.
class TrialStore {
 public:
  enum class Access { read, write };

  /// A reader sees the store as it was when it opened it. An empty name gives a temporary store.
  /// Throws InputError if the file is cut short, or damaged in any table but that of the trials.
  TrialStore(const std::filesystem::path& file, Access access);

  Database& database() { return database_; }

  /// Reads the whole file, and throws InputError if it is damaged.
  void verify_trials() const;

  /// Throws InputError, naming the key, if `config` differs from the stored scene, seed or
  /// estimator options in a key that it does not sweep.
  void require_compatible(const Config& config) const;

  /// Whether its runs left wide bands whole: by their key, or since they came before the reduction.
  bool keeps_bands_whole() const;

  /// Records a run and its series. `config_text` is its run.toml.
  void begin_run(const Config& config, const std::string& config_text, const RunRecord& run);

  /// For each of list_series(config.sweep); one that was never run gets an id without trials.
  std::vector<SeriesId> series_ids(const Config& config) const;

  /// The record is safe from a crash after the next `commit`.
  void add(SeriesId series, const TrialRecord& record);
  void commit();

  /// The stored trials of `range`, in order.
  void for_each(SeriesId series, TrialRange range,
                const std::function<void(const TrialRecord&)>& visit) const;

  /// The position errors of the trials in `range` that both series hold, in order; NaN for a
  /// failure.
  void for_each_pair(SeriesId first, SeriesId second, TrialRange range,
                     const std::function<void(std::uint64_t trial, double, double)>& visit) const;

  /// False for a metric that came after every run into this store.
  bool holds(const Metric& metric) const { return columns_->holds(metric); }

  bool has_trials(SeriesId series) const;
  std::vector<TrialRange> missing(SeriesId series, TrialRange range) const;

  std::string latest_config_text() const;

  /// From the latest run back. Runs in a row with one text count once.
  void for_each_config_text(const std::function<void(const std::string&)>& visit) const;

  std::vector<RunRecord> runs() const;
  std::vector<StageTime> stage_times() const;

 private:
  void check_format(Access access);
  void begin();
  std::map<std::string, std::string> stored_settings() const;
  bool has_wide_series(std::string_view base_subcarriers) const;
  std::map<std::string, std::string> base_settings(const Config& config) const;
  /// Nothing for a series whose point has no link.
  std::vector<std::optional<std::string>> settings_texts(const Config& config,
                                                         std::span<const Series> series) const;

  Database database_;
  RowChecksums checksums_{database_};
  std::optional<MetricColumns> columns_;  // once the format is known
  std::optional<Statement> insert_;
  std::int64_t run_ = 0;
  std::vector<StageTime> uncommitted_times_;  // for each stage that has a name
  std::vector<std::size_t> method_stages_;    // for each series of the run, an index into those
};

}  // namespace scatterloc
