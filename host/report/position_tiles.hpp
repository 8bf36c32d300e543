#pragma once

#include <span>
#include <vector>

#include "host/report/plot/map_plots.hpp"

namespace scatterloc::report {

/// How a set of receivers is laid out as heat maps.
struct PositionTiles {
  /// From above, unless the positions differ in height and lie in one upright plane.
  MapView view;
  /// Where positions hide each other, each value of the third coordinate gets a map: these values,
  /// ascending. Otherwise one NaN.
  std::vector<double> depths_m;
  std::vector<std::size_t> depth_of;  // for each position, an index into those
  std::vector<Tile> tiles;            // for each position, without a value
};

/// On a lattice, even or not, tiles meet halfway between neighbours. Scattered positions, such as
/// those of a route, get equal squares.
PositionTiles lay_out_positions(std::span<const Vector3> positions);

}  // namespace scatterloc::report
