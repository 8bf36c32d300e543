#include "host/position/solver/path_mixture.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// With the clock unknown, the shortest path is about so many spreads of the lengths. The prior is
/// Student's in the logarithm, since a narrow street makes the ratio far larger.
constexpr double usual_reach_spreads = 1.5;
constexpr double log_reach_deviation = 1;
constexpr double log_reach_freedom = 6;

/// For a range above the unambiguous length.
constexpr double beyond_wrap_penalty = 7;

/// Not knowing which paths are inliers costs information (Louis's identity). The loss is spread
/// over all of a path's constraints, and raised by this much since it falls on the one that it
/// misses.
constexpr double doubted_information_factor = 1.5;

/// The chance that paths which just suffice for a pose put all their scatter points in front.
constexpr double chance_of_meeting = 0.12;

/// A seed is not yet fitted, so its distance may be too long by the rest.
constexpr double seed_distance_share = 0.9;

/// Keeps the prior's volume above zero for a pose at the transmitter.
constexpr double least_reach_m = 1e-6;

/// A route's share of a path's weight. `other_odds` are those of its being a single bounce
/// anywhere.
double route_weight(const RankedPath& path, const MapMatch& routed, const RouteMatch& route,
                    double other_odds) {
  return path.single_odds * route.ratio / (1 + other_odds + path.single_odds * routed.ratio) *
         tail_weight(path, route.miss.chi2(), route.constraint_count(path));
}

}  // namespace

PathMixture::PathMixture(const RankedPaths& ranked, const PosePrior& prior, const PathNoise& noise)
    : ranked_(ranked), prior_(prior), likelihood_(ranked, prior, noise) {
  // Any paths with no more constraints than there are unknowns fit some pose. Their summed weight
  // is a sum of symmetric polynomials.
  const int open = prior.open_count();
  for (std::size_t kind = 0; kind < scene_odds.size(); ++kind) {
    std::array<double, pose_size> sets{1};  // by their number of constraints
    double unchecked = 0;
    for (const RankedPath& path : ranked.paths) {
      const double odds = scene_odds[kind] * path.single_odds;
      unchecked += path.constraint_count == 0 ? std::log1p(odds) : 0;
      for (int size = open; path.constraint_count > 0 && size >= path.constraint_count; --size) {
        sets[size] += sets[size - path.constraint_count] * chance_of_meeting * odds;
      }
    }
    unexplained_[kind] = unchecked + std::log(std::accumulate(sets.begin(), sets.end(), 0.0));
  }
}

double PathMixture::quick_score(const Hypothesis& seed, const PoseFrame& pose,
                                std::span<const BounceMiss> misses) const {
  SCATTERLOC_EXPECT(misses.size() <= ranked_.paths.size());
  double score = 0;
  bool is_first = seed.direct.none();
  for (std::size_t i = 0; i < ranked_.paths.size(); ++i) {
    const RankedPath& path = ranked_.paths[i];
    if (seed.is_direct(i)) {
      score += likelihood_.direct_log_ratio(path, pose, false);
    } else if (i < misses.size()) {
      const BounceMatch found = likelihood_.match(path, misses[i], is_first);
      const double ratio = found.ratio;
      is_first = is_first && !(path.single_odds * ratio > 1 && found.hugs_the_line);
      score += ratio > least_inlier_ratio
                   ? std::log(1 + path.single_odds * ratio)
                   : likelihood_.early_log_odds(path, pose, seed_distance_share, 0);
    }
  }
  return score;
}

Hypothesis PathMixture::with_direct_paths(Hypothesis hypothesis) const {
  const PoseFrame pose(hypothesis.pose);
  const std::size_t count = std::min(ranked_.paths.size(), searched_paths);
  std::vector<std::pair<double, std::size_t>> by_merit;
  for (std::size_t i = 0; i < count; ++i) {
    if (const RankedPath& path = ranked_.paths[i]; path.direct_odds > 0) {
      const double merit = hypothesis.direct[i] ? infinity
                                                : likelihood_.direct_log_ratio(path, pose, false) -
                                                      likelihood_.bounce_log_evidence(path, pose);
      if (merit > 0) {
        by_merit.emplace_back(merit, i);
      }
    }
  }
  std::ranges::sort(by_merit, std::greater());
  for (auto entry = by_merit.begin(); entry != by_merit.end(); ++entry) {
    const Vector3& station = ranked_.paths[entry->second].station;
    hypothesis.direct[entry->second] = std::none_of(
        by_merit.begin(), entry,
        [&](const auto& other) { return ranked_.paths[other.second].station == station; });
  }
  return hypothesis;
}

MapMatch PathMixture::match_map(const Hypothesis& hypothesis, const PoseFrame& pose,
                                const RankedPath& path, const BounceMiss& bounce,
                                const BounceMatch& found) const {
  return hypothesis.uses_map
             ? match_routes(path, path.routes, *ranked_.map, pose, likelihood_, bounce, found)
             : MapMatch();
}

void PathMixture::add_routes(const RankedPath& path, const MapMatch& routed, double other_odds,
                             Equations& equations) {
  const double unrouted = (1 + other_odds) / (1 + other_odds + path.single_odds * routed.ratio);
  for (const RouteMatch& route : routed.routes) {
    const PoseEquations own = route.miss.equations(route_weight(path, routed, route, other_odds));
    const double doubt =
        doubted_information_factor * unrouted * route.miss.chi2() / route.constraint_count(path);
    equations.paths += own;
    equations.doubted += std::min(doubt, 1.0) * own.information;
  }
}

PathMixture::Equations PathMixture::normal_equations(const Hypothesis& hypothesis) const {
  const PoseFrame pose(hypothesis.pose);
  Equations equations;
  bool is_first = hypothesis.direct.none();
  // No path says where on its segment the receiver is, but the shortest segment bounds it.
  Constraint shortest_segment{0, infinity, PoseVector::Zero()};
  for (std::size_t i = 0; i < ranked_.paths.size(); ++i) {
    const RankedPath& path = ranked_.paths[i];
    if (hypothesis.is_direct(i)) {
      const DirectMiss direct = nearest_direct(path, pose, likelihood_.noise());
      for (const Constraint& constraint : direct.constraints) {
        equations.paths.add(constraint,
                            tail_weight(path, square(constraint.miss) / constraint.variance, 1));
      }
      continue;
    }
    if (path.constraint_count == 0 && !hypothesis.uses_map) {
      continue;
    }
    const BounceMiss bounce = nearest_bounce(path, pose, likelihood_.noise());
    const BounceMatch found = likelihood_.match(path, bounce, is_first);
    const double odds = path.single_odds * found.ratio;
    is_first = is_first && !(odds > 1 && found.hugs_the_line);
    const MapMatch routed = match_map(hypothesis, pose, path, bounce, found);
    add_routes(path, routed, odds, equations);
    if (path.constraint_count == 0) {
      continue;
    }
    if (odds > negligible_ratio) {
      const double all_odds = odds + path.single_odds * routed.ratio;
      const double chi2 = found.errors.chi2();
      const double inlier = all_odds / (1 + all_odds);
      const double weight = odds / (1 + all_odds) * tail_weight(path, chi2, path.constraint_count);
      PoseEquations own;
      bounce.add_to(own, found.errors, pose, weight);
      bounce.add_end_to(equations.ends, found.errors, pose, weight);
      equations.paths += own;
      const double doubt = doubted_information_factor * (1 - inlier) * chi2 / path.constraint_count;
      equations.doubted += std::min(doubt, 1.0) * own.information;
    }
    const double along_m2 = found.errors.variances[2] + square(bounce.half_length_m());
    if (odds > 1 && along_m2 < shortest_segment.variance) {
      shortest_segment = {0, along_m2, bounce.gradient(2, pose)};
    }
  }
  equations.bounds.add(shortest_segment);
  equations.bounds.add_prior(prior_, pose);
  if (prior_.unknowns.clock) {
    const double deviations = reach_deviations(pose);
    const PoseVector gradient =
        PoseVector::Unit(clock_coordinate) / (-log_reach_deviation * reach_m(pose));
    equations.bounds.add({deviations, 1, gradient},
                         (log_reach_freedom + 1) / (log_reach_freedom + square(deviations)));
  }
  return equations;
}

double PathMixture::reach_m(const Pose& pose) const {
  const double distance_m =
      ranked_.station_count == 1 ? (pose.position - ranked_.paths[0].station).norm() : 0;
  return std::max({ranked_.shortest_m - pose.clock_m, distance_m, least_reach_m});
}

double PathMixture::reach_deviations(const Pose& pose) const {
  return std::log(reach_m(pose) / (usual_reach_spreads * likelihood_.spread_m())) /
         log_reach_deviation;
}

std::optional<PoseCandidate> PathMixture::fit(Hypothesis hypothesis) const {
  constexpr int most_iterations = 12;    // bounds the work on a seed that leads nowhere
  constexpr double settled_chi2 = 0.02;  // a step of a seventh of the pose's deviation
  Equations equations;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    hypothesis = ranked_.station_count > 1 ? with_direct_paths(hypothesis) : hypothesis;
    equations = normal_equations(hypothesis);
    PoseEquations all = equations.paths;
    all += equations.bounds;
    all += equations.ends;
    const PoseVector step =
        PoseCholesky(all.information, prior_, reach_m(hypothesis.pose)).step(all.slope);
    hypothesis.pose = hypothesis.pose.moved(step);
    if (!(-step.dot(all.slope) > settled_chi2)) {
      break;
    }
  }
  const PoseCandidate candidate = weigh(hypothesis, equations);
  const bool is_sound = candidate.support > 0 && (candidate.routed > 0 || !hypothesis.uses_map) &&
                        std::isfinite(candidate.variance_m2) &&
                        std::isfinite(candidate.nominal[0] + candidate.conservative[0]);
  return is_sound ? std::optional(candidate) : std::nullopt;
}

PoseMatrix PathMixture::covariance(const Hypothesis& hypothesis) const {
  const auto [paths, bounds, ends, doubted] = normal_equations(hypothesis);
  return PoseCholesky(paths.information - doubted + bounds.information, prior_,
                      reach_m(hypothesis.pose))
      .covariance();
}

/// Each path has been weighed as if its planes' errors were its own. This has the terms between
/// paths.
PoseMatrix PathMixture::shared_plane_covariance(const Hypothesis& hypothesis) const {
  struct Pull {
    std::size_t path;
    int plane;
    Eigen::Matrix<double, pose_size, plane_size> by_plane;  // of the normal equations' slope
  };
  const PoseFrame pose(hypothesis.pose);
  std::vector<Pull> pulls;
  for (std::size_t i = 0; i < std::min(ranked_.paths.size(), searched_paths); ++i) {
    const RankedPath& path = ranked_.paths[i];
    if (hypothesis.is_direct(i)) {
      continue;
    }
    const BounceMiss bounce = nearest_bounce(path, pose, likelihood_.noise());
    const BounceMatch found = likelihood_.match(path, bounce);
    const MapMatch routed = match_map(hypothesis, pose, path, bounce, found);
    for (const RouteMatch& route : routed.routes) {
      const RouteMiss& miss = route.miss;
      const double weight = route_weight(path, routed, route, path.single_odds * found.ratio);
      for (int k = 0; k < std::ssize(miss.route.met()); ++k) {
        pulls.push_back({i, miss.route.planes[k],
                         weight * miss.by_pose.transpose() *
                             miss.by_planes.middleCols<plane_size>(plane_size * k)});
      }
    }
  }
  PoseMatrix between = PoseMatrix::Zero();
  for (const Pull& a : pulls) {
    for (const Pull& b : pulls) {
      if (a.path != b.path) {
        between +=
            a.by_plane * ranked_.map->covariance_of(a.plane, b.plane) * b.by_plane.transpose();
      }
    }
  }
  const PoseMatrix own = covariance(hypothesis);
  const PoseMatrix added = own.lazyProduct(between).eval().lazyProduct(own);
  // Errors that cancel are given no credit.
  return added.topLeftCorner<3, 3>().trace() > 0 ? added : PoseMatrix::Zero();
}

/// The position is uniform within the shortest path's reach, and an open heading on the circle.
double PathMixture::log_pose_prior(const Pose& pose) const {
  const double reach = reach_m(pose);
  const double volume = pi * square(reach) * (prior_.planar ? 1 : 4 * reach / 3) *
                        (prior_.unknowns.heading ? 2 * pi : 1);
  double log_density = -std::log(volume) - prior_.misfit(pose) / 2;
  for (const double precision : prior_.precision()) {
    log_density += precision > 0 ? std::log(precision / (2 * pi)) / 2 : 0;
  }
  if (prior_.unknowns.clock) {
    const double deviations = reach_deviations(pose);
    log_density -=
        (log_reach_freedom + 1) / 2 * std::log1p(square(deviations) / log_reach_freedom) +
        std::log(std::sqrt(2 * pi) * log_reach_deviation * reach);
  }
  return log_density - (reach > ranked_.paths[0].wrap_m ? beyond_wrap_penalty : 0);
}

}  // namespace scatterloc
