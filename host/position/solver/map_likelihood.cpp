#include "host/position/solver/map_likelihood.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

namespace scatterloc {
namespace {

/// A plane goes on beyond the part that was seen. The odds halve at these shares of that part's
/// size and of the path's length, which also covers the error of a bounce's place.
constexpr double margin_per_size = 0.1;
constexpr double margin_per_length = 0.03;
constexpr double least_nearness = 0.02;

/// A mirror's two directions agree within so many deviations.
constexpr double mirror_test_sigmas = 4.5;

/// The directions of a diffuse bounce stray from a mirror's by about this much.
constexpr double diffuse_room_rad = 0.3;

/// Of a double bounce on two given planes, against a path's being any other outlier, whose
/// straightened end lies anywhere within about this share of its length.
constexpr double mirrored_double_odds = 0.4;
constexpr double diffuse_double_odds = 0.02;
constexpr double double_room_share = 0.3;

/// Where a ray meets its planes, the receiver sees it within this many deviations of the arrival.
/// It is wide because a slanting ray is less sure of that place.
constexpr double seen_hit_sigmas = 12;

/// A path that only grazes its first plane may as well have been bent by an edge.
constexpr double least_first_sine = 0.25;

/// Paths that met something else on the way come close to double bounces, so these are given so
/// many times the noise.
constexpr double double_noise_factor = 2;

/// An image of the receiver explains many double bounces as well as the receiver does.
constexpr double double_cap = 30;

/// A route with a lower ratio has next to no weight in the fit or the evidence.
constexpr double least_route_ratio = 1e-2;

/// From 1 within the part of a plane that was seen, down to 0 far from it.
double nearness(const KnownPlane& plane, const Vector3& point, double length_m) {
  const Eigen::Array2d margin_m =
      margin_per_size * (plane.high_m - plane.low_m) + margin_per_length * length_m;
  return 1 / (1 + (plane.beyond_m(point) / margin_m).square().sum());
}

class RouteLister {
 public:
  RouteLister(const ObservedPath& path, const KnownMap& map, const PosePrior& prior,
              double angle_rad)
      : path_(path),
        map_(map),
        has_heading_(!prior.unknowns.heading),
        variance_rad2_(2 * square(path.total_noise({angle_rad, 0}).angle_rad) +
                       square(prior.turn_rad)) {}

  std::vector<Route> list() && {
    for (int first = 0; first < std::ssize(map_.planes); ++first) {
      const KnownPlane& plane = map_.planes[first];
      for (const Bearing& departure : path_.departures) {
        if (departure.missing_count() == 0) {
          follow(first, departure.direction);
        } else if (plane.is_usable() && plane.height(path_.station) > 0) {
          add({{first, -1}, true});
        }
      }
    }
    return std::move(routes_);
  }

 private:
  void follow(int first, const Vector3& departure) {
    const std::optional<Vector3> point = near_hit(first, path_.station, departure);
    if (!point) {
      return;
    }
    const KnownPlane& plane = map_.planes[first];
    const Vector3 onward = plane.reflected(departure);
    const Route mirrored{{first, -1}, true};
    add({mirrored.planes, may_arrive(mirrored, onward)});
    // Without both directions, too many pairs of planes would fit.
    if (!plane.mirrors || path_.missing_count() > 0 ||
        -plane.normal().dot(departure) < least_first_sine) {
      return;
    }
    for (int second = 0; second < std::ssize(map_.planes); ++second) {
      const KnownPlane& next = map_.planes[second];
      const Route both{{first, second}, true};
      if (second != first && near_hit(second, *point, onward)) {
        add({both.planes, next.mirrors && may_arrive(both, next.reflected(onward))});
      }
    }
  }

  std::optional<Vector3> near_hit(int index, const Vector3& from, const Vector3& direction) const {
    const KnownPlane& plane = map_.planes[index];
    const std::optional<Vector3> point =
        plane.is_usable() ? plane.hit(from, direction) : std::nullopt;
    const bool is_near =
        point && nearness(plane, *point, 2 * (*point - path_.station).norm()) > least_nearness;
    return is_near ? point : std::nullopt;
  }

  bool may_arrive(const Route& route, const Vector3& travelling) const {
    double variance_rad2 = variance_rad2_;
    for (const int plane : route.met()) {
      variance_rad2 += 4 * map_.tilt_variance_rad2(plane);  // a mirror doubles a tilt
    }
    return std::ranges::any_of(path_.arrivals, [&](const Bearing& arrival) {
      const Vector3 kink = arrival.direction + travelling;
      return arrival.missing_count() > 0 || (has_heading_ ? kink.squaredNorm() : square(kink.z())) <
                                                square(mirror_test_sigmas) * variance_rad2;
    });
  }

  void add(const Route& route) {
    const auto same = std::ranges::find(routes_, route.planes, &Route::planes);
    if (same == routes_.end()) {
      routes_.push_back(route);
    } else {
      same->is_mirrored = same->is_mirrored || route.is_mirrored;
    }
  }

  const ObservedPath& path_;
  const KnownMap& map_;
  bool has_heading_;
  double variance_rad2_;
  std::vector<Route> routes_;
};

class RouteMatcher {
 public:
  RouteMatcher(const ObservedPath& path, const KnownMap& map, const PoseFrame& pose,
               const PathLikelihood& likelihood)
      : path_(path), map_(map), pose_(pose), likelihood_(likelihood) {}

  /// A plane is a prior on the point of a single bounce, which could else be anywhere on its way.
  /// Walls are often parallel, so a mirror's directions only say which of its odds apply.
  void add_single(const Route& route, const BounceMiss& bounce, const BounceMatch& found) {
    const KnownPlane& plane = map_.planes[route.planes[0]];
    const RouteMiss diffuse = miss_of({route.planes}, path_.station + bounce.scatter_point());
    if (!diffuse.is_possible) {
      return;
    }
    const double room_m = (plane.height(path_.station) + plane.height(pose_.position)) / 2;
    const double gain = room_m / (std::sqrt(2 * pi) * diffuse.height_sigma_m);
    const double height_chi2 =
        std::max(diffuse.chi2() - found.errors.chi2(), square(diffuse.miss[mode_count]));
    const double fit =
        nearness(plane, diffuse.points[0], diffuse.length_m) * falloff(path_, height_chi2, 1);
    const double ratio = found.ratio * gain * fit;
    if (!(ratio * std::max(plane.mirror_odds, plane.diffuse_odds) > least_route_ratio)) {
      return;
    }
    double mirrored = 0;  // the probability that its directions are a mirror's
    if (route.is_mirrored) {
      const RouteMiss mirror = miss_of(route);
      const double lead = plane.mirror_share * direction_gain(route) *
                          falloff(path_, std::max(mirror.chi2() - diffuse.chi2(), 0.0), 2);
      mirrored = lead / (lead + 1 - plane.mirror_share);
      add(mirror, ratio * mirrored * plane.mirror_odds);
    }
    add(diffuse, ratio * (1 - mirrored) * plane.diffuse_odds);
    match_.single_boost += std::max(gain / likelihood_.blur(), std::min(gain, 1.0)) * fit *
                           std::lerp(plane.diffuse_odds, plane.mirror_odds, mirrored);
  }

  void add_double(const Route& route) {
    if (route.is_mirrored) {
      add_double(miss_of(route), mirrored_double_odds);
    }
    const KnownPlane& first = map_.planes[route.planes[0]];
    const double widest_rad = seen_hit_sigmas * path_.total_noise(likelihood_.noise()).angle_rad;
    for (const Bearing& departure : path_.departures) {
      const auto point = map_.planes[route.planes[1]].hit(first.image_of(path_.station),
                                                          first.reflected(departure.direction));
      const auto is_seen = [&](const Bearing& arrival) {
        return ((*point - pose_.position).normalized() - pose_.rotation * arrival.direction)
                   .norm() < widest_rad;
      };
      if (point && std::ranges::any_of(path_.arrivals, is_seen)) {
        add_double(miss_of({route.planes}, *point), diffuse_double_odds);
        return;
      }
    }
  }

  MapMatch result() && { return std::move(match_); }

 private:
  void add_double(const RouteMiss& miss, double odds) {
    if (!miss.is_possible) {
      return;
    }
    const int size = likelihood_.is_planar() ? 2 : 3;
    const auto by_position = miss.by_pose.leftCols<3>();
    Matrix3 information = by_position.transpose() * by_position;
    information(2, 2) = likelihood_.is_planar() ? 1 : information(2, 2);
    double ratio = odds * std::pow(double_room_share * miss.length_m, size) *
                   std::sqrt(information.determinant()) *
                   falloff(path_, miss.chi2(), miss.route.is_mirrored ? mode_count : 3) *
                   std::exp(miss.log_odds);
    for (int k = 0; k < 2; ++k) {
      ratio *= nearness(map_.planes[miss.route.planes[k]], miss.points[k], miss.length_m);
    }
    if (add(miss, ratio)) {
      match_.double_ratio = capped(match_.double_ratio + ratio, double_cap);
    }
  }

  RouteMiss miss_of(const Route& route, const Vector3& start = Vector3::Zero()) const {
    const double factor = route.met().size() > 1 ? double_noise_factor : 1;
    const PathNoise& noise = likelihood_.noise();
    return {path_, route, map_, pose_, {factor * noise.angle_rad, factor * noise.range_m}, start};
  }

  double direction_gain(const Route& route) const {
    const double variance_rad2 = square(path_.total_noise(likelihood_.noise()).angle_rad) +
                                 map_.tilt_variance_rad2(route.planes[0]);
    const double gain = 1 + square(diffuse_room_rad) / variance_rad2;
    return likelihood_.is_planar() ? std::sqrt(gain) : gain;
  }

  bool add(const RouteMiss& miss, double ratio) {
    if (!(ratio > least_route_ratio)) {
      return false;
    }
    match_.routes.push_back({miss, ratio});
    match_.ratio += ratio;
    return true;
  }

  const ObservedPath& path_;
  const KnownMap& map_;
  const PoseFrame& pose_;
  const PathLikelihood& likelihood_;
  MapMatch match_;
};

}  // namespace

std::vector<Route> likely_routes(const ObservedPath& path, const KnownMap& map,
                                 const PosePrior& prior, double angle_rad) {
  return RouteLister(path, map, prior, angle_rad).list();
}

int RouteMatch::constraint_count(const ObservedPath& path) const {
  return std::max(1, (miss.route.is_mirrored ? mode_count : 3) - path.missing_count());
}

const RouteMatch* MapMatch::best() const {
  return routes.empty() ? nullptr : &*std::ranges::max_element(routes, {}, &RouteMatch::ratio);
}

MapMatch match_routes(const ObservedPath& path, std::span<const Route> routes, const KnownMap& map,
                      const PoseFrame& pose, const PathLikelihood& likelihood,
                      const BounceMiss& bounce, const BounceMatch& found) {
  RouteMatcher matcher(path, map, pose, likelihood);
  for (const Route& route : routes) {
    if (route.met().size() == 2) {
      matcher.add_double(route);
    } else if (found.ratio > least_route_ratio) {
      matcher.add_single(route, bounce, found);
    }
  }
  return std::move(matcher).result();
}

}  // namespace scatterloc
