#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "host/base/monitor.hpp"
#include "host/map/map_plane.hpp"
#include "host/position/observed_link.hpp"

namespace scatterloc {

/// Links of one static scene, each solved alone.
struct SceneLinks {
  std::span<Fix> fixes;
  /// What the solver takes of a link; it may have no paths. Many threads call it at once.
  std::function<ObservedLink(std::size_t link)> observe;
  bool may_move = true;  // else the positions stay, as when the links' description is in doubt
};

struct SharedMap {
  std::vector<MapPlane> planes;  // the most seen first
  std::size_t moved = 0;         // links whose position it replaced
  std::size_t gained = 0;        // links that have a position only by it
  double foreign_share = 0;      // of links that seem to be of other scenes; if any, none is gained
};

/// Fits planes to all links, and gives each the position that the other links' map allows, where
/// that is the better. If there are planes, they become every fix's surfaces. It runs on all
/// threads, and the result does not depend on their number. If the monitor stops it, the fixes stay
/// as they were.
std::optional<SharedMap> share_map(const SceneLinks& links, const Monitor& monitor);

}  // namespace scatterloc
