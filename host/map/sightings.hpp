#pragma once

#include <span>
#include <vector>

#include "host/position/observed_link.hpp"

namespace scatterloc {

/// A bounce as evidence of a plane. Its errors include those of its link's pose.
struct Sighting {
  std::size_t link = 0, path = 0;
  int mirror = -1;  // a known plane that the path met first; the station is then its image
  Vector3 station, receiver, point;
  Matrix3 covariance;
  /// Were it a mirror reflection: two directions across its plane, and that plane's normal.
  Matrix3 mirror_frame;
  Matrix3 mirror_covariance;  // of that plane's two tilts, and of the point's height over it
  double length_m = 0;
};

/// The link's bounces that are on no plane yet, or the best placed if they are many.
std::vector<Sighting> sightings_of(std::size_t index, const ObservedLink& link,
                                   const PoseSolution& solution,
                                   std::span<const KnownPlane> planes);

/// Sightings from different links that coincide within their errors, as those of a pole do.
struct Place {
  Sighting merged;
  std::vector<std::size_t> sightings;
};

/// Each sighting is in one.
std::vector<Place> find_places(std::span<const Sighting> sightings);

}  // namespace scatterloc
