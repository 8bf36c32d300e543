#pragma once

#include "host/report/grid_view.hpp"
#include "host/report/plot/page.hpp"

// The sections of a sweep's report that show the error as a colour.

namespace scatterloc::report {

/// The error over the receiver's positions, with the scene drawn on it. Some axis must move it.
void add_coverage_maps(Page& page, const Config& config, const GridView& grid);

/// The error over each other pair of swept axes. Adds nothing if there is none.
void add_heat_maps(Page& page, const GridView& grid, const GridView& pooled);

}  // namespace scatterloc::report
