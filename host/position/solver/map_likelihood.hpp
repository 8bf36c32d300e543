#pragma once

#include <vector>

#include "host/position/solver/path_likelihood.hpp"
#include "host/position/solver/route_miss.hpp"

// Known planes as further explanations of a path.

namespace scatterloc {

/// The routes that a path could have taken, wherever the receiver is. `angle_rad` is the most noise
/// to expect. A mirrored route stands for the diffuse one too.
std::vector<Route> likely_routes(const ObservedPath& path, const KnownMap& map,
                                 const PosePrior& prior, double angle_rad);

struct RouteMatch {
  RouteMiss miss;
  double ratio;  // the path's likelihood on this route over that as an outlier

  /// That it puts on the pose, for its chi-squared.
  int constraint_count(const ObservedPath& path) const;
};

/// What a map adds to a path's likelihood ratio.
struct MapMatch {
  std::vector<RouteMatch> routes;
  double ratio = 0;  // of them all
  // The conservative ratio of a single bounce grows by the first, as a share, and then the second.
  double single_boost = 0;
  double double_ratio = 0;

  /// Null if there is none.
  const RouteMatch* best() const;
};

/// `found` is the match of `bounce`, which is the path as a single bounce anywhere.
MapMatch match_routes(const ObservedPath& path, std::span<const Route> routes, const KnownMap& map,
                      const PoseFrame& pose, const PathLikelihood& likelihood,
                      const BounceMiss& bounce, const BounceMatch& found);

}  // namespace scatterloc
