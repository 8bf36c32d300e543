#pragma once

#include <span>
#include <vector>

#include "host/scene/geometry.hpp"

namespace scatterloc {

/// The plane normal . (x - anchor) = 0.
struct Plane {
  Vector3 anchor, normal;

  double height(const Vector3& point) const { return normal.dot(point - anchor); }
};

/// Whether a plane with this unit normal is a floor or a ceiling.
bool is_level(const Vector3& normal);

/// The first axis of Surface::size_m: level, and along x on a floor.
Vector3 first_axis_of(const Vector3& normal);

/// An estimated scatter point. Its covariance is a needle where its two rays are nearly parallel.
struct UncertainPoint {
  Vector3 position;
  Matrix3 covariance;
  double snr;  // its path's energy over the noise variance
};

struct PlaneGrouping {
  std::vector<Plane> planes;  // normals point toward the two ends
  std::vector<int> labels;    // each point's plane, or -1
};

/// Groups points into `count` planes, or with a count of 0 into as many as they support. A plane
/// comes from many points, or from one strong point that is taken as a mirror reflection. The
/// former are seeded from triples and fitted by iteratively reweighted least squares (IRLS).
PlaneGrouping find_planes(std::span<const UncertainPoint> points, const Vector3& tx,
                          const Vector3& rx, int count);

}  // namespace scatterloc
