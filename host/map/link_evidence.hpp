#pragma once

#include <span>
#include <vector>

#include "host/position/observed_link.hpp"

namespace scatterloc {

/// What one link says of a map's planes, whatever its own pose.
struct LinkEvidence {
  /// A path's last bounce, and a plane.
  struct Bounce {
    std::size_t ray;  // its place in Fix::paths
    int plane;
    Vector3 point;
    bool is_mirrored;  // it has the directions of that plane's mirror
    int mirror = -1;   // the plane that it met before, if any
  };

  /// Normal equations over the coordinates of these planes, with the pose eliminated.
  std::vector<int> planes;
  Eigen::MatrixXd information;
  Eigen::VectorXd slope;

  std::vector<Bounce> bounces;
  std::vector<int> crossed;    // a plane for each time that a path passes through the part seen
  std::vector<Bounce> rivals;  // that head for a plane's part, and are on no plane

  Vector3 station = Vector3::Zero();
  double range_m = 0;
  double station_turn_rad = 0;  // its stated error, which turns the scene as this link sees it
};

/// Empty unless the solution is `ok`. Its routes name `planes`.
LinkEvidence evidence_of(const ObservedLink& link, const PoseSolution& solution,
                         std::span<const KnownPlane> planes);

}  // namespace scatterloc
