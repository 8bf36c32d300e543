#pragma once

#include <span>
#include <vector>

#include "host/map/link_evidence.hpp"
#include "host/map/map_plane.hpp"

namespace scatterloc {

/// The planes with the rectangles that the fixes' points cover. `evidence` has one for each fix,
/// whose surfaces become its points on each plane.
std::vector<MapPlane> outline_planes(const KnownMap& map, std::span<const LinkEvidence> evidence,
                                     std::span<Fix> fixes);

}  // namespace scatterloc
