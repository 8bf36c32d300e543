#include "host/report/position_tiles.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "host/report/grid_view.hpp"
#include "host/report/plot/axis_range.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc::report {
namespace {

using Spot = std::pair<double, double>;  // across and upward

/// Of the crossings of the rows and columns, a lattice fills more than this share.
constexpr double least_filled_share = 0.5;

/// Of the longer side: the side of a square or the width of a lone row, so that it can be seen.
constexpr double thinnest_share = 1.0 / 36;
constexpr double widest_share = 1.0 / 8;

/// To a micrometre, so that rounding does not split a row.
double snapped(double coordinate_m) {
  return std::round(coordinate_m * 1e6) / 1e6;
}

std::vector<double> distinct_values(std::span<const Vector3> positions, int coordinate) {
  std::set<double> values;
  for (const Vector3& position : positions) {
    values.insert(snapped(position[coordinate]));
  }
  return {values.begin(), values.end()};
}

std::size_t index_among(const std::vector<double>& values, double coordinate_m) {
  return std::ranges::lower_bound(values, snapped(coordinate_m)) - values.begin();
}

/// The median distance to the nearest other spot, from a sample.
double usual_spacing(const std::vector<Spot>& spots) {
  constexpr std::size_t sample_size = 101;
  std::vector<double> nearest;
  for (const Spot& from : spread_evenly(spots, sample_size)) {
    double least = infinity;
    for (const Spot& to : spots) {
      if (to != from) {
        least = std::min(least, std::hypot(to.first - from.first, to.second - from.second));
      }
    }
    nearest.push_back(least);
  }
  std::ranges::sort(nearest);
  return nearest[nearest.size() / 2];
}

/// An outer tile reaches as far outward as inward.
Range extent_among(const std::vector<double>& values, double coordinate_m, double lone_width) {
  const std::size_t i = index_among(values, coordinate_m);
  const double below = i > 0 ? values[i] - values[i - 1] : no_value;
  const double above = i + 1 < values.size() ? values[i + 1] - values[i] : no_value;
  const double either = values.size() > 1 ? std::fmax(below, above) : lone_width;
  return {values[i] - (std::isnan(below) ? either : below) / 2,
          values[i] + (std::isnan(above) ? either : above) / 2};
}

}  // namespace

PositionTiles lay_out_positions(std::span<const Vector3> positions) {
  SCATTERLOC_EXPECT(!positions.empty());
  const std::array values{distinct_values(positions, 0), distinct_values(positions, 1),
                          distinct_values(positions, 2)};
  const auto varies = [&](int coordinate) { return values[coordinate].size() > 1; };
  const bool is_upright = varies(2) && !(varies(0) && varies(1));
  const MapView view = is_upright ? MapView{varies(1) ? 1 : 0, 2} : from_above;
  const int depth = 3 - view.across - view.upward;
  const std::vector<double>& columns = values[view.across];
  const std::vector<double>& rows = values[view.upward];

  std::set<Spot> spots;
  for (const Vector3& position : positions) {
    spots.emplace(snapped(position[view.across]), snapped(position[view.upward]));
  }
  const bool is_layered = varies(depth) && spots.size() < positions.size() &&
                          values[depth].size() <= positions.size() / 2;
  const bool is_lattice = spots.size() > least_filled_share * columns.size() * rows.size();
  const double span_m = std::max(columns.back() - columns.front(), rows.back() - rows.front());
  const double side_m = spots.size() == 1
                            ? 1
                            : std::clamp(usual_spacing({spots.begin(), spots.end()}),
                                         thinnest_share * span_m, widest_share * span_m);

  PositionTiles layout{view, is_layered ? values[depth] : std::vector{no_value}};
  for (const Vector3& position : positions) {
    const auto extent = [&](int coordinate) {
      const double at = position[coordinate];
      return is_lattice
                 ? extent_among(values[coordinate], at, std::max(side_m, widest_share * span_m / 2))
                 : Range{at - side_m / 2, at + side_m / 2};
    };
    const Range across = extent(view.across), upward = extent(view.upward);
    layout.tiles.push_back({across.min, across.max, upward.min, upward.max});
    layout.depth_of.push_back(is_layered ? index_among(values[depth], position[depth]) : 0);
  }
  return layout;
}

}  // namespace scatterloc::report
