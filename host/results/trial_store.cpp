#include "host/results/trial_store.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <utility>

#include "host/config/keys.hpp"
#include "kernels/common/band_requests.hpp"
#include "kernels/common/errors.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

constexpr std::int64_t application_id = 0x53634C63;  // "ScLc"

/// Version 2 added metrics' columns and version 3 checksums, so earlier ones are read as they are.
constexpr std::int64_t format_version = 3;

/// The tables besides `trials`, which are small enough to check whenever the store is opened.
constexpr std::array describing_tables{"settings", "runs", "stages", "series"};

/// The stages' rows are named in this order, with the built-in methods and then own ones between.
constexpr std::array stages_before_methods{"channel", "mdl", "cp"};
constexpr const char* own_methods_stage = "external";
constexpr const char* last_stage = "scoring";

std::vector<std::string> stage_names() {
  std::vector<std::string> names(stages_before_methods.begin(), stages_before_methods.end());
  std::ranges::move(built_in_names(), std::back_inserter(names));
  names.insert(names.end(), {own_methods_stage, last_stage});
  return names;
}

/// MetricColumns adds the columns of later metrics, and RowChecksums its own.
constexpr const char* schema = R"(
CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE runs (id INTEGER PRIMARY KEY, started TEXT, build TEXT, backend TEXT, ranks INTEGER,
  threads INTEGER, config TEXT);
CREATE TABLE stages (run INTEGER, stage TEXT, seconds REAL, calls INTEGER,
  PRIMARY KEY (run, stage));
CREATE TABLE series (id INTEGER PRIMARY KEY, method TEXT, selection TEXT, los INTEGER,
  scattering REAL, alpha REAL, snr_db REAL, settings TEXT,
  UNIQUE (method, selection, los, scattering, alpha, snr_db, settings));
CREATE TABLE trials (series INTEGER, trial INTEGER, status TEXT, position_m REAL,
  position_bound_m REAL, paths INTEGER, cp_misfit REAL, clock_offset_s REAL, heading_deg REAL,
  x REAL, y REAL, z REAL, sigma_m REAL, surface_errors BLOB,
  PRIMARY KEY (series, trial)) WITHOUT ROWID;
)";

/// All that decides a trial besides its grid point, as TOML values.
std::map<std::string, std::string> fixed_settings(const Config& config) {
  std::map<std::string, std::string> settings{
      {"surface", fmt::format("{} surfaces", config.scene.surfaces.size())}};
  for (const auto& [key, value] : identifying_settings(config)) {
    if (!key.starts_with("sweep.") || key == "sweep.seed") {
      settings[key] = to_toml(value);
    }
  }
  return settings;
}

Statement& with_series(Statement& statement, const Series& series, const std::string& settings) {
  const Propagation& propagation = series.point.propagation;
  return statement.with(series.method, to_string(series.selection), propagation.los ? 1 : 0,
                        propagation.scattering, propagation.alpha, series.point.snr_db, settings);
}

}  // namespace

TrialStore::TrialStore(const std::filesystem::path& file, Access access)
    : database_(file, access == Access::write) {
  // The default rollback journal stays: a write-ahead log fails on network file systems.
  database_.execute("PRAGMA cache_size = -4096; PRAGMA trusted_schema = OFF; BEGIN");
  database_.require_whole();
  check_format(access);
  for (const char* table : describing_tables) {
    checksums_.verify(table);
  }
  columns_.emplace(database_, trial_metrics(), surface_metrics());
}

void TrialStore::verify_trials() const {
  database_.require_sound_structure();
  checksums_.verify("trials");
}

void TrialStore::check_format(Access access) {
  if (Statement(database_, "SELECT count(*) FROM sqlite_master").run() == 0) {
    if (access == Access::read) {
      throw InputError(database_.name() + ": holds no run yet; run the sweep again");
    }
    database_.execute(schema);
    database_.execute(fmt::format("PRAGMA application_id = {}; PRAGMA user_version = {}",
                                  application_id, format_version)
                          .c_str());
  }
  if (Statement(database_, "PRAGMA application_id").run() != application_id) {
    throw InputError(database_.name() + ": another program's database; choose another folder");
  }
  const std::int64_t version = Statement(database_, "PRAGMA user_version").run();
  if (version < 1 || version > format_version) {
    throw InputError(fmt::format(
        "{}: has format version {}, and this release reads up to {}; upgrade scatterloc",
        database_.name(), version, format_version));
  }
}

/// A store from before the reduction of wide bands gets that key as its trials had it.
std::map<std::string, std::string> TrialStore::stored_settings() const {
  std::map<std::string, std::string> settings;
  for (Statement rows(database_, "SELECT key, value FROM settings"); rows.step();) {
    settings[std::string(rows.bytes(0))] = rows.bytes(1);
  }
  const auto subcarriers = settings.find(subcarrier_count_key);
  if (subcarriers != settings.end() && !settings.contains(reduce_band_key) &&
      has_wide_series(subcarriers->second)) {
    settings[reduce_band_key] = "false";
  }
  return settings;
}

bool TrialStore::has_wide_series(std::string_view base_subcarriers) const {
  // A series names the count only where it differs. A cast reads the number that a text starts
  // with.
  constexpr const char* select = R"(
SELECT 1 FROM series WHERE ?3 <= CAST(CASE instr(settings, ?1) WHEN 0 THEN ?2
  ELSE substr(settings, instr(settings, ?1) + length(?1)) END AS INTEGER))";
  const std::string named = fmt::format("{} = ", subcarrier_count_key);
  return Statement(database_, select)
      .with(named, base_subcarriers, band::fewest_wide_subcarriers)
      .step();
}

bool TrialStore::keeps_bands_whole() const {
  return stored_settings()[reduce_band_key] == "false";
}

/// Any other key that came after the release that made the store counts as having its default.
std::map<std::string, std::string> TrialStore::base_settings(const Config& config) const {
  std::map<std::string, std::string> settings = stored_settings();
  if (settings.empty()) {
    return fixed_settings(config);
  }
  Config defaults;
  defaults.scene.surfaces.assign(config.scene.surfaces.size(), {});
  settings.merge(fixed_settings(defaults));
  return settings;
}

void TrialStore::require_compatible(const Config& config) const {
  std::set<std::string> swept;
  for (const Axis& axis : config.sweep.axes) {
    std::ranges::copy(keys_of(config, axis), std::inserter(swept, swept.end()));
  }
  if (swept.contains(subcarrier_index_key)) {
    swept.insert(subcarrier_count_key);  // which a list of indices sets
  }
  const std::map<std::string, std::string> base = base_settings(config);
  const std::map<std::string, std::string> given = fixed_settings(config);
  std::vector<std::string> differences;
  for (const auto& [key, value] : given) {
    const bool comparable =
        !key.starts_with("surface[") || given.at("surface") == base.at("surface");
    if (comparable && !swept.contains(key) && base.at(key) != value) {
      differences.push_back(
          fmt::format("\n  {}: {:.200} there, {:.200} here", key, base.at(key), value));
    }
  }
  if (!differences.empty()) {
    std::string message = database_.name() + ": holds trials of another configuration";
    for (std::size_t i = 0; i < std::min<std::size_t>(differences.size(), 10); ++i) {
      message += differences[i];
    }
    throw InputError(message +
                     "\nchoose another --out, or add --overwrite to discard those trials");
  }
}

std::vector<std::optional<std::string>> TrialStore::settings_texts(
    const Config& config, std::span<const Series> series) const {
  const std::map<std::string, std::string> base = base_settings(config);
  std::vector<std::optional<std::string>> texts;
  for (std::size_t i = 0; i < series.size(); ++i) {
    if (i > 0 && series[i].point.axis_values == series[i - 1].point.axis_values) {
      texts.push_back(texts.back());
      continue;
    }
    const std::optional<Config> here = try_config_at(config, series[i].point);
    if (!here) {
      texts.emplace_back();
      continue;
    }
    std::string& text = *texts.emplace_back("");
    for (const auto& [key, value] : fixed_settings(*here)) {
      if (base.at(key) != value) {
        text += fmt::format("{}{} = {}", text.empty() ? "" : "; ", key, value);
      }
    }
  }
  return texts;
}

void TrialStore::begin_run(const Config& config, const std::string& config_text,
                           const RunRecord& run) {
  begin();
  require_compatible(config);
  database_.execute(fmt::format("PRAGMA user_version = {}", format_version).c_str());
  columns_->add_missing_to(database_);
  checksums_.add_column_to("trials");
  for (const char* table : describing_tables) {
    checksums_.add_column_to(table);
  }
  Statement add_setting(database_, "INSERT OR IGNORE INTO settings (key, value) VALUES (?, ?)");
  for (const auto& [key, value] : base_settings(config)) {
    add_setting.with(key, value).run();
  }
  run_ = Statement(database_,
                   "INSERT INTO runs (started, build, backend, ranks, threads, config) "
                   "VALUES (?, ?, ?, ?, ?, ?) RETURNING id")
             .with(run.started, run.build, run.backend, run.ranks, run.threads, config_text)
             .run();
  const std::vector<Series> series = list_series(config.sweep);
  const auto settings = settings_texts(config, series);
  Statement add_series(database_,
                       "INSERT OR IGNORE INTO series (method, selection, los, scattering, alpha, "
                       "snr_db, settings) VALUES (?, ?, ?, ?, ?, ?, ?)");
  const std::vector<std::string> stages = stage_names();
  uncommitted_times_.clear();
  std::ranges::transform(stages, std::back_inserter(uncommitted_times_),
                         [](const std::string& name) { return StageTime{name}; });
  method_stages_.clear();
  for (std::size_t i = 0; i < series.size(); ++i) {
    if (settings[i]) {
      with_series(add_series, series[i], *settings[i]).run();
    }
    const bool is_own = MethodTable()[series[i].method].is_own;
    method_stages_.push_back(
        std::ranges::find(stages, is_own ? own_methods_stage : series[i].method) - stages.begin());
  }
  for (const char* table : describing_tables) {
    checksums_.seal(table);
  }
  std::vector<std::string> columns{"series", "trial", "status"};
  std::ranges::move(columns_->names(), std::back_inserter(columns));
  insert_.emplace(database_, RowChecksums::insert_sql("trials", columns).c_str());
  commit();
}

std::vector<SeriesId> TrialStore::series_ids(const Config& config) const {
  const std::vector<Series> series = list_series(config.sweep);
  const auto settings = settings_texts(config, series);
  Statement find(database_,
                 "SELECT id FROM series WHERE (method, selection, los, scattering, alpha, snr_db, "
                 "settings) = (?, ?, ?, ?, ?, ?, ?)");
  std::vector<SeriesId> ids(series.size());
  for (std::size_t i = 0; i < series.size(); ++i) {
    ids[i] = settings[i] ? with_series(find, series[i], *settings[i]).run() : 0;
  }
  return ids;
}

void TrialStore::begin() {
  if (!database_.in_transaction()) {
    database_.execute("BEGIN IMMEDIATE");
  }
}

void TrialStore::add(SeriesId series, const TrialRecord& record) {
  SCATTERLOC_EXPECT(insert_ && record.series < method_stages_.size());
  begin();
  columns_->bind(record, insert_->with(series, record.trial, record.status));
  insert_->run();
  for (std::size_t stage = 0; stage < stage_count; ++stage) {
    StageTime& time = Stage(stage) == Stage::scoring ? uncommitted_times_.back()
                      : Stage(stage) == Stage::method
                          ? uncommitted_times_[method_stages_[record.series]]
                          : uncommitted_times_[stage];
    time.seconds += record.seconds[stage];
    time.calls += record.seconds[stage] > 0 ? 1 : 0;
  }
}

void TrialStore::commit() {
  if (!database_.in_transaction()) {
    return;
  }
  Statement add_time(database_,
                     "INSERT INTO stages (run, stage, seconds, calls) VALUES (?1, ?2, ?3, ?4) "
                     "ON CONFLICT (run, stage) DO UPDATE "
                     "SET seconds = seconds + ?3, calls = calls + ?4, checksum = NULL");
  for (StageTime& time : uncommitted_times_) {
    if (time.calls > 0) {
      add_time.with(run_, time.stage, time.seconds, time.calls).run();
      time = {time.stage};
    }
  }
  checksums_.seal("stages");
  database_.execute("COMMIT");
}

void TrialStore::for_each(SeriesId series, TrialRange range,
                          const std::function<void(const TrialRecord&)>& visit) const {
  const std::string select = fmt::format(
      "SELECT trial, status, {} FROM trials WHERE series = ? AND trial >= ? AND trial < ? "
      "ORDER BY trial",
      columns_->sql_list());
  Statement row(database_, select.c_str());
  TrialRecord record;
  for (row.with(series, range.first, range.end); row.step(); visit(record)) {
    record.trial = row.integer(0);
    record.status = row.bytes(1);
    columns_->read(row, 2, record);
  }
}

void TrialStore::for_each_pair(
    SeriesId first, SeriesId second, TrialRange range,
    const std::function<void(std::uint64_t trial, double, double)>& visit) const {
  Statement row(database_,
                "SELECT a.trial, a.position_m, b.position_m FROM trials a JOIN trials b "
                "USING (trial) WHERE a.series = ? AND b.series = ? AND a.trial >= ? "
                "AND a.trial < ? ORDER BY a.trial");
  for (row.with(first, second, range.first, range.end); row.step();) {
    visit(row.integer(0), row.number(1), row.number(2));
  }
}

bool TrialStore::has_trials(SeriesId series) const {
  return Statement(database_, "SELECT 1 FROM trials WHERE series = ? LIMIT 1").with(series).step();
}

std::vector<TrialRange> TrialStore::missing(SeriesId series, TrialRange range) const {
  Statement row(database_,
                "SELECT trial FROM trials WHERE series = ? AND trial >= ? AND trial < ? "
                "ORDER BY trial");
  std::vector<TrialRange> gaps;
  std::uint64_t expected = range.first;
  const auto reach = [&](std::uint64_t trial) {
    if (trial > expected) {
      gaps.push_back({expected, trial});
    }
    expected = trial + 1;
  };
  for (row.with(series, range.first, range.end); row.step();) {
    reach(row.integer(0));
  }
  reach(range.end);
  return gaps;
}

std::string TrialStore::latest_config_text() const {
  Statement row(database_, "SELECT config FROM runs ORDER BY id DESC LIMIT 1");
  if (!row.step()) {
    throw InputError(database_.name() + ": holds no run yet; run the sweep again");
  }
  return std::string(row.bytes(0));
}

void TrialStore::for_each_config_text(const std::function<void(const std::string&)>& visit) const {
  Statement row(database_, "SELECT config FROM runs ORDER BY id DESC");
  for (std::string later; row.step();) {
    if (row.bytes(0) != later) {
      later = row.bytes(0);
      visit(later);
    }
  }
}

std::vector<RunRecord> TrialStore::runs() const {
  std::vector<RunRecord> runs;
  Statement row(database_,
                "SELECT started, build, backend, ranks, threads FROM runs "
                "WHERE id IN (SELECT run FROM stages) ORDER BY id");
  while (row.step()) {
    runs.push_back({std::string(row.bytes(0)), std::string(row.bytes(1)), std::string(row.bytes(2)),
                    static_cast<int>(row.integer(3)), static_cast<int>(row.integer(4))});
  }
  return runs;
}

std::vector<StageTime> TrialStore::stage_times() const {
  std::vector<StageTime> times;
  Statement row(database_,
                "SELECT sum(seconds), sum(calls) FROM stages WHERE stage = ? GROUP BY stage");
  for (const std::string& stage : stage_names()) {
    for (row.with(stage); row.step();) {
      times.push_back({stage, row.number(0), static_cast<std::uint64_t>(row.integer(1))});
    }
  }
  return times;
}

}  // namespace scatterloc
