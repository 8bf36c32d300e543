#pragma once

#include <filesystem>

#include "host/report/grid_view.hpp"
#include "host/report/plot/page.hpp"

// The sections of a sweep's report that are mostly tables.

namespace scatterloc::report {

/// Adds nothing if every trial is stored.
void add_incomplete_notice(Page& page, const Summary& summary);

/// Adds nothing if no point is skipped.
void add_skipped_notice(Page& page, const Summary& summary, const GridView& grid);

/// The rows of coverage.csv.
void add_coverage_table(Page& page, const Summary& summary, const GridView& pooled);

void add_paired_table(Page& page, const GridView& grid);

void add_position_table(Page& page, const GridView& grid);

/// The errors of the clusters and of the map: over all surfaces, then for each.
void add_cluster_tables(Page& page, const Summary& summary, const GridView& grid);

/// The worst trials, the time per stage, the runs and the configuration.
void add_run_details(Page& page, const std::filesystem::path& folder, const Summary& summary,
                     const GridView& grid);

}  // namespace scatterloc::report
