#pragma once

#include <functional>
#include <span>
#include <vector>

#include "host/map/link_evidence.hpp"

// What kind of thing a plane is, from the bounces that links put on it.
namespace scatterloc {

/// What some links have seen of a plane.
struct PlaneTally {
  std::vector<Vector3> points;
  Vector3 station = Vector3::Zero();  // of one of them
  double distance_m = 0;              // of each point or its receiver, whichever is further, summed
  int links = 0, crossed = 0;
  int reflections = 0;  // as a mirror, in single and double bounces
  int mirrored = 0, diffuse = 0, rivals = 0, mirrored_rivals = 0;  // single bounces
};

std::vector<PlaneTally> tally_planes(std::size_t count, std::span<const LinkEvidence> links,
                                     const std::function<bool(std::size_t link)>& counts);

/// Sets its extent, and its odds of mirroring and scattering.
void describe_plane(const PlaneTally& tally, KnownPlane& plane);

/// Of the planes, those that are walls, the most seen first. `covariance` is of their coordinates.
std::vector<int> walls_among(std::span<const KnownPlane> planes,
                             std::span<const double> roughness_m, const Eigen::MatrixXd& covariance,
                             std::span<const PlaneTally> tallies);

/// Of the part seen.
Vector3 middle_of(const KnownPlane& plane);

/// Sets the part seen to where nearly all of at least one point lie.
void bound_by(std::span<const Vector3> points, KnownPlane& plane);

}  // namespace scatterloc
