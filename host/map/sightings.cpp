#include "host/map/sightings.hpp"

#include <Eigen/Geometry>
#include <Eigen/LU>
#include <algorithm>
#include <numeric>

#include "host/position/solver/path_constraints.hpp"
#include "host/position/solver/route_miss.hpp"

namespace scatterloc {
namespace {

/// Bounds the search for planes, whose work grows with the square of all sightings.
constexpr std::size_t most_sightings_per_link = 24;

/// With less weight, a path may as well have bounced twice.
constexpr double least_sighting_weight = 0.5;

/// Chance exceeds it once in 1000 times, in three dimensions.
constexpr double same_place_chi2 = 16;

/// Likewise for the two misses of a bounce.
constexpr double unfolded_bounce_chi2 = 14;

/// Some errors are common to a place's sightings, so more than these do not sharpen it.
constexpr double most_averaged = 9;

double spread_of(const Sighting& sighting) {
  return sighting.covariance.trace();
}

void add_mirror(const RouteMiss& bounce, const PoseMatrix& pose_covariance, Sighting& sighting) {
  const Vector3 out = sighting.point - sighting.station;
  const Vector3 back = sighting.point - sighting.receiver;
  const Vector3 sum = out.normalized() + back.normalized();
  const Vector3 normal = -sum.normalized();
  const Vector3 side = sideways(normal);
  sighting.mirror_frame << side, normal.cross(side), normal;
  const auto tilt_by = [&](const Vector3& leg) -> Eigen::Matrix<double, 2, 3> {
    return -sighting.mirror_frame.leftCols<2>().transpose() *
           (Matrix3::Identity() - leg * leg.transpose() / leg.squaredNorm()) /
           (leg.norm() * sum.norm());
  };
  Matrix3 by_point;
  by_point << tilt_by(out) + tilt_by(back), normal.transpose();
  Eigen::Matrix<double, 3, pose_size> by_pose = by_point * bounce.point_by_pose;
  by_pose.topLeftCorner<2, 3>() -= tilt_by(back);
  sighting.mirror_covariance = by_point * bounce.point_covariance * by_point.transpose() +
                               by_pose * pose_covariance * by_pose.transpose();
}

std::optional<Sighting> sight(const ObservedPath& path, const Vector3& start,
                              const PoseSolution& solution, double widest_chi2) {
  const RouteMiss bounce(path, {}, {}, PoseFrame(solution.pose), solution.noise, start);
  const auto& by_pose = bounce.point_by_pose;
  Sighting sighting{
      .station = path.station,
      .receiver = solution.pose.position,
      .point = bounce.points[0],
      .covariance = bounce.point_covariance + by_pose * solution.covariance * by_pose.transpose(),
      .length_m = bounce.length_m};
  add_mirror(bounce, solution.covariance, sighting);
  const bool is_sound = bounce.chi2() < widest_chi2 && sighting.mirror_covariance.allFinite();
  return is_sound ? std::optional(sighting) : std::nullopt;
}

/// The plane whose seen part the departure meets first, or -1.
int first_met(const ObservedPath& path, std::span<const KnownPlane> planes) {
  int first = -1;
  double nearest_m = infinity;
  for (int k = 0; k < std::ssize(planes); ++k) {
    const auto point = planes[k].hit(path.station, path.departures[0].direction);
    if (point && planes[k].beyond_m(*point).isZero(0) &&
        (*point - path.station).norm() < nearest_m) {
      nearest_m = (*point - path.station).norm();
      first = k;
    }
  }
  return first;
}

/// After a mirror, a double bounce is a single one from the station's image. That is how a wall
/// behind the station shows.
std::optional<Sighting> sight_after_mirror(ObservedPath path, const PoseSolution& solution,
                                           std::span<const KnownPlane> planes) {
  const int mirror = path.missing_count() == 0 ? first_met(path, planes) : -1;
  if (mirror < 0) {
    return std::nullopt;
  }
  const KnownPlane& plane = planes[mirror];
  const Matrix3 reflection = Matrix3::Identity() - 2 * plane.normal() * plane.normal().transpose();
  path.station = plane.image_of(path.station);
  path.departures = {path.departures[0].turned(reflection)};
  const Vector3 start =
      path.station + nearest_bounce(path, PoseFrame(solution.pose), solution.noise).scatter_point();
  std::optional<Sighting> sighting = sight(path, start, solution, unfolded_bounce_chi2);
  if (!sighting || plane.height(sighting->point) < 0) {
    return std::nullopt;
  }
  sighting->mirror = mirror;
  return sighting;
}

void merge(std::span<const Sighting> sightings, Place& place) {
  Matrix3 information = Matrix3::Zero();
  Vector3 pull = Vector3::Zero();
  for (const std::size_t k : place.sightings) {
    const Matrix3 own = sightings[k].covariance.inverse();
    information += own;
    pull += own * (sightings[k].point - place.merged.point);
  }
  const Matrix3 covariance = information.inverse();
  place.merged.point += covariance * pull;
  place.merged.covariance = std::max(1.0, place.sightings.size() / most_averaged) * covariance;
}

}  // namespace

std::vector<Sighting> sightings_of(std::size_t index, const ObservedLink& link,
                                   const PoseSolution& solution,
                                   std::span<const KnownPlane> planes) {
  std::vector<Sighting> sightings;
  for (std::size_t p = 0; solution.ok() && p < solution.paths.size(); ++p) {
    const Explanation& found = solution.paths[p];
    std::optional<Sighting> sighting;
    if (found.role == PathRole::unexplained) {
      sighting = sight_after_mirror(link.paths[p], solution, planes);
    } else if (found.route == Route() && found.weight > least_sighting_weight) {
      sighting = sight(link.paths[p], found.point, solution, infinity);
    }
    if (sighting) {
      sighting->link = index;
      sighting->path = p;
      sightings.push_back(*sighting);
    }
  }
  std::ranges::stable_sort(sightings, {}, spread_of);
  sightings.resize(std::min(sightings.size(), most_sightings_per_link));
  return sightings;
}

/// The best placed go first, and each joins the nearest place whose first sighting it could be.
std::vector<Place> find_places(std::span<const Sighting> sightings) {
  std::vector<std::size_t> order(sightings.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t k) { return spread_of(sightings[k]); });
  std::vector<Place> places;
  for (const std::size_t k : order) {
    const Sighting& sighting = sightings[k];
    const double reach_m2 = 2 * same_place_chi2 * spread_of(sighting);
    Place* nearest = nullptr;
    double least = same_place_chi2;
    for (Place& place : places) {
      const Vector3 apart = place.merged.point - sighting.point;
      if (apart.squaredNorm() > reach_m2) {
        continue;
      }
      const double chi2 =
          apart.dot((place.merged.covariance + sighting.covariance).inverse() * apart);
      if (chi2 < least && std::ranges::none_of(place.sightings, [&](std::size_t other) {
            return sightings[other].link == sighting.link;
          })) {
        least = chi2;
        nearest = &place;
      }
    }
    (nearest != nullptr ? *nearest : places.emplace_back(Place{sighting, {}}))
        .sightings.push_back(k);
  }
  for (Place& place : places) {
    merge(sightings, place);
  }
  return places;
}

}  // namespace scatterloc
