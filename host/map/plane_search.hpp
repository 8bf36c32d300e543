#pragma once

#include "host/map/sightings.hpp"

namespace scatterloc {

/// What fewer links see is no wall.
inline constexpr int fewest_links_on_plane = 5;

/// Each path is tried on every plane, so this keeps the work in proportion to the links.
inline constexpr std::size_t most_planes = 64;

struct FoundPlane {
  struct Member {
    std::size_t sighting;
    bool is_mirrored;
  };

  KnownPlane plane;
  std::vector<Member> members;
};

/// The planes, beside those `known`, on which the sightings of many links lie far more densely than
/// just before and behind. A place counts once, however many links see it. The best come first.
std::vector<FoundPlane> search_planes(std::span<const Sighting> sightings,
                                      std::span<const KnownPlane> known);

}  // namespace scatterloc
