#include "host/map/map_surfaces.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "host/map/cluster_statistics.hpp"
#include "host/map/map_fit.hpp"
#include "host/map/plane_tally.hpp"
#include "host/map/planes.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// A floor's rectangle is the smallest of so many, turned through a right angle. One along x and y
/// stays unless another has less than this share of its area.
constexpr int floor_turns = 45;
constexpr double turned_area_share = 0.85;

double area_of(const KnownPlane& plane) {
  return (plane.high_m - plane.low_m).prod();
}

KnownPlane bounded(KnownPlane plane, const Vector3& first_axis, std::span<const Vector3> points) {
  const Vector3 normal = plane.normal();
  plane.frame << first_axis, normal.cross(first_axis), normal;
  bound_by(points, plane);
  return plane;
}

KnownPlane rectangle_of(const KnownPlane& plane, std::span<const Vector3> points) {
  const KnownPlane usual = bounded(plane, first_axis_of(plane.normal()), points);
  KnownPlane best = usual;
  for (int turn = 1; is_level(plane.normal()) && turn < floor_turns; ++turn) {
    const double angle_rad = pi / 2 * turn / floor_turns;
    const KnownPlane turned =
        bounded(plane, usual.frame * Vector3(std::cos(angle_rad), std::sin(angle_rad), 0), points);
    best = area_of(turned) < area_of(best) ? turned : best;
  }
  return area_of(best) < turned_area_share * area_of(usual) ? best : usual;
}

/// What the links have on one plane.
struct PlanePoints {
  std::vector<Vector3> points;
  int links = 0;
  Matrix3 turn_covariance = Matrix3::Zero();  // summed over them
};

MapPlane outline(const KnownPlane& plane, Matrix3 covariance, const PlanePoints& seen) {
  const KnownPlane rectangle = seen.points.empty() ? plane : rectangle_of(plane, seen.points);
  const Eigen::Array2d size_m = rectangle.high_m - rectangle.low_m;
  const Vector3 center = middle_of(rectangle);
  // The links may all share their transmitter's turn, and then it does not average out.
  covariance += seen.turn_covariance / std::max(seen.links, 1);
  const Vector3 levers = plane.levers(center);
  return {.center = center,
          .normal = plane.normal(),
          .axes = {rectangle.frame.col(0), rectangle.frame.col(1)},
          .size_m = {size_m[0], size_m[1]},
          .offset_sigma_m = std::sqrt(levers.dot(covariance * levers)),
          .normal_sigma_rad = std::sqrt(covariance.diagonal().head<2>().sum()),
          .points = static_cast<int>(seen.points.size()),
          .links = seen.links};
}

/// Adds the fix's points on one plane to `seen`, and describes them.
SurfaceEstimate surface_of(const Fix& fix, int index, const KnownPlane& plane,
                           const LinkEvidence& evidence, PlanePoints& seen) {
  std::vector<Vector3> points;
  std::vector<Ray> rays;
  for (const MappedPath& path : fix.paths) {
    if (path.surface == index) {
      points.push_back(*path.point);
      rays.push_back(corrected(path.ray, fix.clock_offset_m, fix.heading_rad));
    }
  }
  if (points.empty()) {
    return {};
  }
  seen.points.insert(seen.points.end(), points.begin(), points.end());
  ++seen.links;
  seen.turn_covariance += turn_covariance({&plane, 1}, evidence.station, evidence.station_turn_rad);
  return {static_cast<int>(points.size()), ray_statistics(rays), point_statistics(points),
          PlaneEstimate{plane.normal(), plane.normal().dot(plane.anchor)}};
}

}  // namespace

std::vector<MapPlane> outline_planes(const KnownMap& map, std::span<const LinkEvidence> evidence,
                                     std::span<Fix> fixes) {
  SCATTERLOC_EXPECT(evidence.size() == fixes.size());
  const int count = std::ssize(map.planes);
  std::vector<PlanePoints> seen(count);
  for (std::size_t k = 0; k < fixes.size(); ++k) {
    Fix& fix = fixes[k];
    fix.surfaces.clear();
    for (int index = 0; index < count; ++index) {
      const SurfaceEstimate surface =
          surface_of(fix, index, map.planes[index], evidence[k], seen[index]);
      if (fix.observed && surface.path_count > 0) {  // a list of paths has no surfaces of its own
        fix.surfaces.resize(index);
        fix.surfaces.push_back(surface);
      }
    }
  }
  std::vector<MapPlane> planes;
  planes.reserve(count);
  for (int index = 0; index < count; ++index) {
    planes.push_back(outline(map.planes[index], map.covariance_of(index, index), seen[index]));
  }
  return planes;
}

}  // namespace scatterloc
