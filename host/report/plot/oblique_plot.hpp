#pragma once

#include "host/report/plot/map_plots.hpp"

namespace scatterloc::report {

/// The layers in three dimensions, to scale: a parallel projection from obliquely above, with the
/// longer side of the scene across the page. What map_plot leaves out of view is left out here too.
Plot oblique_plot(const std::string& title, const std::vector<MapLayer>& layers);

}  // namespace scatterloc::report
