#include "host/position/solver/path_mixture.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// The paths of one cluster are no independent evidence, though the noise can tell them apart.
constexpr double cluster_angle_rad = to_radians(0.7);
constexpr double cluster_length_spreads = 0.003;

/// With the clock unknown, the angles' errors act on the inverse of the distance, so the receiver
/// may be much further than a linear error says. The error is taken so many deviations out.
constexpr double skew_sigmas = 1.3;
constexpr double widest_skew = 0.8;

/// With the clock unknown, the shortest path is about so many spreads of the lengths. The prior is
/// Student's in the logarithm, since a narrow street makes the ratio far larger.
constexpr double usual_reach_spreads = 1.5;
constexpr double log_reach_deviation = 1;
constexpr double log_reach_freedom = 6;

/// For a range above the unambiguous length.
constexpr double beyond_wrap_penalty = 7;

/// A predicted error of this share of a usual path's length says no more than that length.
constexpr double open_sigma_share = 0.5;

/// The ends of a segment as short as this share of such a path close that direction too.
constexpr double short_segment_share = 0.05;

/// With the clock unknown, the differences of the lengths are all that measures the scene.
constexpr double most_scale_spreads = 2;
constexpr double widest_sigma_spreads = 0.6;
constexpr double least_ruler_sigmas = 3;

/// In a long list, some diffuse paths pass for single bounces, and they are all too long. Without a
/// clock that moves the distance: this much more than its deviation, among 64 outliers.
constexpr double clutter_widening = 0.6;

/// A path with lower odds has next to no weight in the fit or the evidence, so it is skipped.
constexpr double negligible_ratio = 1e-3;

/// Not knowing which paths are inliers costs information (Louis's identity). The loss is spread
/// over all of a path's constraints, and raised by this much since it falls on the one that it
/// misses.
constexpr double doubted_information_factor = 1.5;

/// The chance that paths which just suffice for a pose put all their scatter points in front.
constexpr double chance_of_meeting = 0.12;

/// A seed is not yet fitted, so its distance may be too long by the rest.
constexpr double seed_distance_share = 0.9;

/// Paths too few to fix a pose are a part of the evidence that none is fixed. The Laplace
/// approximation fails along their open direction, and must not make them more than this part.
constexpr double unfixed_log_share = 4;

/// Of the shortest path: a receiver nearer to its station could be anywhere around it.
constexpr double near_station_share = 0.2;

/// Keeps the prior's volume above zero for a pose at the transmitter.
constexpr double least_reach_m = 1e-6;

/// Log odds against a pose that rests on the map. A loose pose can always slide until one path
/// meets some plane, and a link may not be in the map's scene at all.
constexpr double map_handicap = 2;

/// A route's share of a path's weight. `other_odds` are those of its being a single bounce
/// anywhere.
double route_weight(const RankedPath& path, const MapMatch& routed, const RouteMatch& route,
                    double other_odds) {
  return path.single_odds * route.ratio / (1 + other_odds + path.single_odds * routed.ratio) *
         tail_weight(path, route.miss.chi2(), route.constraint_count(path));
}

void add_to_all(LogEvidence& evidence, double log_ratio) {
  std::ranges::for_each(evidence, [log_ratio](double& value) { value += log_ratio; });
}

void add_path(LogEvidence& evidence, const RankedPath& path, double ratio) {
  for (std::size_t kind = 0; kind < scene_odds.size(); ++kind) {
    evidence[kind] += std::log(1 + scene_odds[kind] * path.single_odds * ratio);
  }
}

/// Noise gives the segments of parallel walls different directions, and so a crossing that means
/// nothing.
struct SegmentDirections {
  void add(const ObservedPath& path, const BounceMiss& bounce, const PathNoise& noise) {
    const Vector3 along = bounce.along();
    const double sigma_rad = bounce.along_sigma_rad(path.total_noise(noise).angle_rad);
    scatter += (Matrix3::Identity() - along * along.transpose()) / square(sigma_rad);
    shortest_half_m = std::min(shortest_half_m, bounce.half_length_m());
    are_complete = are_complete && path.missing_count() == 0;
    ++count;
  }

  /// The least eigenvalue is their chi-squared about the best common direction.
  bool are_parallel() const {
    constexpr double sigmas = 6;  // a noise level may be too fine by a fifth
    Eigen::SelfAdjointEigenSolver<Matrix3> solver;
    const double freedom = 2.0 * (count - 1);
    return are_complete && count > 1 &&
           solver.computeDirect(scatter, Eigen::EigenvaluesOnly).eigenvalues()[0] <
               freedom + sigmas * std::sqrt(2 * freedom);
  }

  Matrix3 scatter = Matrix3::Zero();
  double shortest_half_m = infinity;
  int count = 0;
  bool are_complete = true;
};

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

/// Adds the evidence of every path but the direct ones, and counts the support.
void PathMixture::weigh_bounces(PoseCandidate& candidate) const {
  const Hypothesis& hypothesis = candidate.hypothesis;
  const PoseFrame pose(hypothesis.pose);
  double distance_variance_m2 = candidate.variance_m2;
  bool is_first = hypothesis.direct.none();
  bool height_is_fixed = hypothesis.direct.any();
  const PathNoise cluster{cluster_angle_rad, cluster_length_spreads * ranked_.spread_m};
  const PathNoise blurred_cluster{std::max(likelihood_.noise().angle_rad, cluster.angle_rad),
                                  std::max(likelihood_.noise().range_m, cluster.range_m)};
  SegmentDirections lines;
  std::vector<const RankedPath*> support;
  for (std::size_t i = 0; i < ranked_.paths.size(); ++i) {
    if (const RankedPath& path = ranked_.paths[i]; hypothesis.is_direct(i)) {
      support.push_back(&path);
      candidate.constraint_count += ranked_.direct_constraint_count(path);
      distance_variance_m2 = square(path.total_noise(likelihood_.noise()).range_m);
    }
  }
  for (std::size_t i = 0; i < ranked_.paths.size(); ++i) {
    const RankedPath& path = ranked_.paths[i];
    if (hypothesis.is_direct(i)) {
      continue;
    }
    const BounceMiss bounce = nearest_bounce(path, pose, likelihood_.noise());
    const BounceMatch found = likelihood_.match(path, bounce, is_first);
    const MapMatch routed = match_map(hypothesis, pose, path, bounce, found);
    const bool fits = path.constraint_count > 0 && path.single_odds * found.ratio > 1;
    const bool is_routed = path.single_odds * (routed.ratio - found.ratio) > 1;
    is_first = is_first && !(fits && found.hugs_the_line);
    if (!fits && !is_routed) {
      const double early = likelihood_.early_log_odds(path, pose, 1, distance_variance_m2);
      add_to_all(candidate.nominal, early);
      add_to_all(candidate.conservative, early);
    }
    if (found.ratio + routed.ratio < negligible_ratio) {
      continue;
    }
    // A path that cannot be told from one already counted is no independent evidence.
    const auto repeats_within = [&](const PathNoise& noise) {
      return std::ranges::any_of(
          support, [&](const RankedPath* other) { return indistinguishable(path, *other, noise); });
    };
    const bool repeats = repeats_within(blurred_cluster);
    const bool is_upright = likelihood_.keeps_its_slope(path, bounce);
    // The nominal evidence compares noise levels, so what it leaves out must not depend on them.
    add_path(candidate.nominal, path,
             repeats && repeats_within(cluster) ? 1 : found.ratio + routed.ratio);
    const double single_ratio =
        found.ratio < negligible_ratio
            ? 0
            : likelihood_.conservative_ratio(found, is_upright && (height_is_fixed || !fits));
    add_path(candidate.conservative, path,
             repeats ? 1 : single_ratio * (1 + routed.single_boost) + routed.double_ratio);
    height_is_fixed |= is_upright && fits;
    if ((fits || is_routed) && !repeats && support.size() < searched_paths) {
      support.push_back(&path);
      // A route also says where on its segment the receiver is.
      candidate.constraint_count += path.constraint_count + is_routed;
      candidate.routed += is_routed;
    }
    if (fits) {
      lines.add(path, bounce, likelihood_.noise());
    }
  }
  candidate.is_open |= hypothesis.direct.none() && candidate.routed == 0 && lines.are_parallel() &&
                       lines.shortest_half_m > short_segment_share * candidate.scale_m;
  candidate.support = support.size();
}

PoseCandidate PathMixture::weigh(const Hypothesis& hypothesis, const Equations& equations) const {
  const PoseFrame pose(hypothesis.pose);
  PoseCandidate candidate{.hypothesis = hypothesis, .reach_m = reach_m(pose)};
  const PoseMatrix& information = equations.paths.information;
  const PoseMatrix& bounds = equations.bounds.information;
  const PoseMatrix confined = information + equations.ends.information;
  const PoseCholesky sharp(confined + bounds, prior_, candidate.reach_m);
  const PoseCholesky blurred(confined / square(likelihood_.blur()) + bounds, prior_,
                             candidate.reach_m);
  const PoseCholesky certain(information - equations.doubted + bounds, prior_, candidate.reach_m);
  candidate.linear_variance_m2 =
      PoseCholesky(information + bounds, prior_, candidate.reach_m).position_variance_m2();
  candidate.variance_m2 = certain.position_variance_m2();

  const double usual_m = std::max(ranked_.median_m - pose.clock_m, candidate.reach_m);
  const PoseMatrix unbounded = information + PoseMatrix(prior_.precision().asDiagonal());
  candidate.scale_m = usual_m;
  candidate.is_open = candidate.variance_m2 > square(short_segment_share * usual_m) &&
                      PoseCholesky(unbounded, prior_, usual_m).position_variance_m2() >
                          square(open_sigma_share * usual_m);
  if (prior_.unknowns.clock) {
    const double clock_m2 = certain.step(-PoseVector::Unit(clock_coordinate))[clock_coordinate];
    const double skew = skew_sigmas * std::sqrt(clock_m2) / candidate.reach_m;
    const double spread_m = likelihood_.spread_m();
    candidate.scale_m = std::min(usual_m, most_scale_spreads * spread_m);
    candidate.variance_m2 /= square(1 - std::min(skew, widest_skew));
    // Whatever comes back the way that it went fits a receiver at the transmitter.
    const double distance_m = (pose.position - ranked_.paths[0].station).norm();
    candidate.is_open |= hypothesis.direct.none() &&
                         distance_m < near_station_share * candidate.reach_m &&
                         square(distance_m / 2) < candidate.variance_m2;
    const bool has_no_ruler = ranked_.station_count == 1 &&
                              ranked_.spread_m < least_ruler_sigmas * likelihood_.noise().range_m;
    candidate.is_open |= has_no_ruler || skew > widest_skew ||
                         candidate.variance_m2 > square(widest_sigma_spreads * spread_m);
  }

  const double log_prior = log_pose_prior(pose) - (hypothesis.uses_map ? map_handicap : 0);
  candidate.nominal.fill(log_prior + sharp.log_volume());
  candidate.conservative.fill(log_prior + blurred.log_volume());
  for (std::size_t i = 0; i < ranked_.paths.size(); ++i) {
    if (const RankedPath& path = ranked_.paths[i]; hypothesis.is_direct(i)) {
      add_to_all(candidate.nominal, likelihood_.direct_log_ratio(path, pose, false));
      add_to_all(candidate.conservative, likelihood_.direct_log_ratio(path, pose, true));
      // Its odds are against being a single bounce or an outlier, not the latter alone.
      add_path(candidate.nominal, path, 1);
      add_path(candidate.conservative, path, 1);
    }
  }
  weigh_bounces(candidate);
  if (candidate.is_open && hypothesis.direct.none() &&
      candidate.constraint_count < prior_.open_count()) {
    for (std::size_t kind = 0; kind < scene_odds.size(); ++kind) {
      candidate.conservative[kind] =
          std::min(candidate.conservative[kind], unexplained_[kind] - unfixed_log_share);
    }
  }
  if (prior_.unknowns.clock && !ranked_.paths[0].is_from_tensor()) {
    const double others = std::min(ranked_.paths.size() - candidate.support, searched_paths);
    candidate.variance_m2 *= square(1 + clutter_widening * others / searched_paths);
  }
  return candidate;
}

}  // namespace scatterloc
