#pragma once

#include <array>
#include <filesystem>
#include <string>
#include <vector>

#include "host/formats/table_writer.hpp"
#include "host/results/summary.hpp"

namespace scatterloc {

/// summary.csv: the standard columns, then those of the extra axes.
void write_summary(const TableTarget& target, const Summary& summary);

/// coverage.csv, and skipped.csv. Either has no rows where it does not apply.
void write_coverage(const TableTarget& target, const Summary& summary);
void write_skipped(const TableTarget& target, const Summary& summary);

inline constexpr std::array coverage_percentiles{50, 67, 80, 90};

/// The tables of a sweep in memory.
struct SweepTables {
  explicit SweepTables(const Summary& results);

  MemoryTable summary, coverage, skipped;
};

/// The files that write_sweep_tables writes.
std::vector<std::string> sweep_table_names(const SweepPlan& plan, bool skips_points);

/// summary.csv, and those of the other two that apply.
void write_sweep_tables(const std::filesystem::path& folder, const Summary& summary);

/// The tables that a sweep prints. Long lists of positions are left to the files, if it
/// `has_files`.
std::string format_summary(const Summary& summary, bool has_files);

/// The shell command that replays a trial of the run in `folder`.
std::string replay_command(const std::filesystem::path& folder, const SweepPlan& plan,
                           const Series& series, std::uint64_t trial);

}  // namespace scatterloc
