#pragma once

#include <span>
#include <vector>

#include "host/position/known_map.hpp"
#include "host/position/observed_path.hpp"

namespace scatterloc {

/// The search for the pose takes so many paths; the rest join in the final fit.
inline constexpr std::size_t searched_paths = 64;

struct RankedPath : ObservedPath {
  double single_odds = 1;     // that it bounced once, judged by its rank alone
  double direct_odds = 0;     // that it is the direct path, before its angles are looked at
  bool is_vouched = false;    // as direct, by the user
  bool stands_out = false;    // it is far stronger than all others of its station
  int constraint_count = 2;   // that it puts on the receiver as a single bounce
  std::vector<Route> routes;  // that it could have taken over the map
};

/// What holds for all paths of a link, and so for any part of them.
struct LinkTraits {
  const KnownMap* map = nullptr;
  bool planar = false;        // every path is level, and every station at one height
  bool sees_heading = false;  // some arrival changes with it
  int station_count = 0;
  double shortest_m = 0;  // as measured
  double median_m = 0;
  double spread_m = 0;  // how much longer than the shortest a path usually is
  double strongest_power = 0;
  double own_angle_rad = 0;  // what the better paths have
};

/// A link's distinct paths, with those most likely to have bounced at most once first: the strong
/// and the short. Stations take turns.
struct RankedPaths : LinkTraits {
  std::vector<RankedPath> paths;

  RankedPaths first(std::size_t count) const;

  /// The constraints that a path puts on the receiver as the direct one.
  int direct_constraint_count(const RankedPath& path) const {
    return path.constraint_count + (planar ? 2 : 3);
  }
};

/// Leaves out repeated paths. With `assume_direct`, each station's earliest strong path is vouched
/// for.
RankedPaths rank_paths(std::span<const ObservedPath> paths, bool assume_direct = false);

/// Whether two paths differ by no more than their own errors and this noise explain.
bool indistinguishable(const ObservedPath& a, const ObservedPath& b, const PathNoise& noise);

}  // namespace scatterloc
