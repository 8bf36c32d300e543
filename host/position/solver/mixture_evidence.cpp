// How a PathMixture weighs a fitted pose: its evidence, its error, and whether it is fixed at all.

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "host/position/solver/path_mixture.hpp"

namespace scatterloc {
namespace {

/// The paths of one cluster are no independent evidence, though the noise can tell them apart.
constexpr double cluster_angle_rad = to_radians(0.7);
constexpr double cluster_length_spreads = 0.003;

/// With the clock unknown, the angles' errors act on the inverse of the distance, so the receiver
/// may be much further than a linear error says. The error is taken so many deviations out.
constexpr double skew_sigmas = 1.3;
constexpr double widest_skew = 0.8;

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

/// Paths too few to fix a pose are a part of the evidence that none is fixed. The Laplace
/// approximation fails along their open direction, and must not make them more than this part.
constexpr double unfixed_log_share = 4;

/// Of the shortest path: a receiver nearer to its station could be anywhere around it.
constexpr double near_station_share = 0.2;

/// Log odds against a pose that rests on the map. A loose pose can always slide until one path
/// meets some plane, and a link may not be in the map's scene at all.
constexpr double map_handicap = 2;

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
