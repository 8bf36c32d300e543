#include "host/position/pose_solver.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/position/solver/assumptions.hpp"
#include "host/position/tolerances.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// Finds the direct path among the caller's, though ranking has levelled planar ones and dropped
/// repeats.
constexpr PathNoise repeat_tolerance{1e-5, 1e-7};

/// With so many constraints to spare, chance or an image of the receiver cannot have met them.
constexpr int ample_spare_constraints = 4;

/// Several times the paths that any pose could be fitted to, and most of those there are.
constexpr int fewest_in_majority = 8;
constexpr double majority_share = 0.75;

/// Odds of a million to one, which more paths will not undo.
constexpr double settled_probability = 1 - 1e-6;

/// Half of those that the weights are learnt from do.
constexpr std::size_t links_to_place_the_grid = 64;

/// The paths beyond the searched ones may refine the pose, but not replace it.
constexpr double farthest_refit_sigmas = 4;

/// Chance exceeds it once in 1000 times, with five constraints.
constexpr double widest_route_chi2 = 20;

/// Below this share of the power, only an ample fit is believed.
constexpr double least_explained_power = 0.5;

/// In a dense scene, double bounces that nearly fit make some links look noisier than they are,
/// and fitting them pulls the position away. So the commonest noise levels get more than their
/// share. A trace of `prior` keeps every level open.
std::vector<double> concentrated(std::vector<double> weights, const std::vector<double>& prior,
                                 std::size_t link_count) {
  constexpr double most_sharpening = 4;        // a level half as common keeps 1/32 of the weight
  constexpr double links_per_sharpening = 16;  // fewer do not show which level is the commonest
  const double sharpening = std::min(most_sharpening, link_count / links_per_sharpening);
  constexpr double trace = 3e-5;  // about 10 nats, which a link with clear evidence overcomes
  for (auto level = weights.begin(); level != weights.end(); level += scene_odds.size()) {
    const double share = std::accumulate(level, level + scene_odds.size(), 0.0);
    std::for_each_n(level, scene_odds.size(),
                    [&](double& weight) { weight *= std::pow(share, sharpening); });
  }
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (std::size_t k = 0; k < weights.size(); ++k) {
    weights[k] = (1 - trace) * weights[k] / total + trace * prior[k];
  }
  return weights;
}

SearchSpace search_space(const RankedPaths& ranked, const SolverOptions& options) {
  SearchSpace space{options.prior(), options.noise,
                    options.condition_weights.empty() ? default_condition_weights(options.noise)
                                                      : options.condition_weights};
  space.prior.planar = ranked.planar;
  space.prior.unknowns.heading &= ranked.sees_heading;
  if (ranked.station_count > 1) {  // each turns in its own way, which its paths carry as errors
    space.prior.turn_rad = options.rx_turn_rad;
  }
  return space;
}

/// The most noise to expect of an angle: a level above the likeliest.
double route_angle_rad(const SearchSpace& space) {
  return 2 * space.grid.noise(likeliest_level(space)).angle_rad;
}

/// The weights of the conditions, from every `stride`-th link.
std::vector<double> learn_weights(std::span<const std::vector<ObservedPath>> links,
                                  std::size_t stride, const SolverOptions& options) {
  const std::vector<double> prior = default_condition_weights(options.noise);
  std::vector<std::vector<double>> posteriors((links.size() + stride - 1) / stride, prior);
  tbb::parallel_for(std::size_t{0}, posteriors.size(), [&](std::size_t k) {
    const RankedPaths ranked =
        rank_paths(links[k * stride], options.assume_direct).first(searched_paths);
    if (ranked.paths.size() > 1) {
      posteriors[k] = search_poses(ranked, search_space(ranked, options)).condition_posterior;
    }
  });
  return mixture_weights(posteriors, prior);
}

/// The geometric mean of the commonest level and those next to it.
PathNoise commonest_noise(const NoiseGrid& grid, std::span<const double> weights) {
  std::vector<double> shares(grid.size());
  for (std::size_t condition = 0; condition < weights.size(); ++condition) {
    shares[condition / scene_odds.size()] += weights[condition];
  }
  const PathNoise mode = grid.noise(std::ranges::max_element(shares) - shares.begin());
  Eigen::Array2d sum = Eigen::Array2d::Zero();
  double total = 0;
  for (int level = 0; level < grid.size(); ++level) {
    const PathNoise noise = grid.noise(level);
    const Eigen::Array2d steps(std::log2(noise.angle_rad / mode.angle_rad),
                               std::log2(noise.range_m / mode.range_m));
    if (steps.abs().round().maxCoeff() <= 1) {
      sum += shares[level] * steps;
      total += shares[level];
    }
  }
  return {mode.angle_rad * std::exp2(sum[0] / total), mode.range_m * std::exp2(sum[1] / total)};
}

bool is_same_path(const ObservedPath& a, const ObservedPath& b) {
  return std::abs(a.length_m - b.length_m) < repeat_tolerance.range_m &&
         indistinguishable(a, b, repeat_tolerance);
}

/// One search, and what follows from it.
class Attempt {
 public:
  Attempt(std::span<const ObservedPath> paths, const RankedPaths& all, const RankedPaths& searched,
          const SearchSpace& space, std::span<const Hypothesis> starts, Seeding seeding)
      : paths_(paths),
        all_(all),
        searched_(searched),
        space_(space),
        search_(search_poses(searched, space, starts, seeding)),
        judgement_(judge_poses(searched, space.prior, search_.candidates)),
        solution_{.status = judgement_.status, .paths = std::vector<Explanation>(paths.size())} {
    if (judgement_.centre != nullptr) {
      fit_all_paths();
    }
  }
  Attempt(const Attempt&) = delete;
  Attempt& operator=(const Attempt&) = delete;

  bool is_settled() const { return solution_.is_settled; }

  PoseSolution conclude(const SolverOptions& options) const {
    PoseSolution solution = solution_;
    const bool is_ample = solution.ok() && spare_constraints() >= ample_spare_constraints;
    const bool lacks_power = solution.ok() && explained_power() < least_explained_power;
    if (options.weighs_assumptions) {
      const AssumptionCheck check =
          weigh_assumptions(searched_, space_, {search_, judgement_, is_ample && !lacks_power});
      solution.doubt = check.doubt;
      solution.leads = check.leads;
      if (check.variance_m2 > 0) {
        solution.rival_sigma_m = std::sqrt(square(solution.rival_sigma_m) + check.variance_m2);
        solution.covariance *= 1 + check.variance_m2 / square(solution.sigma_m());
      }
    }
    if (solution.doubt == Doubt::none && lacks_power && !is_ample) {
      solution.doubt = Doubt::power;
    }
    if (solution.ok() && solution.doubt != Doubt::none) {
      solution.status = FixStatus::inconsistent;
    }
    if (solution.doubt == Doubt::none && !solution.ok() && lacks_only_a_check(options)) {
      solution.doubt = Doubt::direct_path;
    }
    if (!solution.ok()) {
      solution.is_settled = false;
      std::ranges::fill(solution.paths, Explanation());
    }
    return solution;
  }

 private:
  int spare_constraints() const {
    return judgement_.centre->candidate.constraint_count - space_.prior.open_count();
  }

  void fit_all_paths() {
    const PoseCandidate& searched = judgement_.centre->candidate;
    const PathMixture mixture(all_, space_.prior, judgement_.centre->noise);
    PoseCandidate chosen = searched;
    if (all_.paths.size() > searched_.paths.size()) {
      const PoseCandidate refitted = mixture.fit(searched.hypothesis).value_or(searched);
      const Vector3 move = refitted.hypothesis.pose.position - searched.hypothesis.pose.position;
      const bool stays = move.squaredNorm() < square(farthest_refit_sigmas) * searched.variance_m2;
      chosen = stays ? refitted : searched;
    }
    const Hypothesis& fitted = chosen.hypothesis;
    solution_.pose = fitted.pose;
    solution_.prior = space_.prior;
    solution_.uses_map = fitted.uses_map;
    solution_.noise = judgement_.centre->noise;
    solution_.rival_sigma_m = judgement_.rival_sigma_m;
    solution_.widening = std::max(1.0, judgement_.variance_m2 / searched.linear_variance_m2);
    solution_.covariance = mixture.covariance(fitted);
    solution_.covariance *= judgement_.variance_m2 * chosen.variance_m2 / searched.variance_m2 /
                            square(solution_.sigma_m());
    solution_.covariance *= std::max(1.0, square(judgement_.rival_sigma_m / solution_.sigma_m()));
    if (fitted.uses_map) {
      solution_.covariance += mixture.shared_plane_covariance(fitted);
    }
    if (!solution_.ok()) {
      return;
    }
    const PoseFrame pose(fitted.pose);
    int inliers = 0;
    for (std::size_t p = 0; p < paths_.size(); ++p) {
      solution_.paths[p] = explain(paths_[p], mixture, fitted, pose);
      inliers += solution_.paths[p].role != PathRole::unexplained;
    }
    solution_.is_settled = inliers >= fewest_in_majority &&
                           inliers >= majority_share * std::ssize(paths_) &&
                           judgement_.probability > settled_probability;
  }

  Explanation explain(const ObservedPath& path, const PathMixture& mixture,
                      const Hypothesis& hypothesis, const PoseFrame& pose) const {
    for (std::size_t i = 0; i < searched_.paths.size(); ++i) {
      if (hypothesis.is_direct(i) && is_same_path(path, searched_.paths[i])) {
        return {.role = PathRole::direct, .route = {.is_mirrored = true}};
      }
    }
    const PathLikelihood& likelihood = mixture.likelihood();
    if (all_.map != nullptr) {
      if (const auto routed = explain_by_map(path, likelihood, pose)) {
        return *routed;
      }
    }
    const std::optional<BounceMiss> bounce = likelihood.as_bounce(path, pose);
    if (!bounce) {
      return {};
    }
    const BounceMatch found = likelihood.match(path, *bounce);
    return {.role = PathRole::single_bounce,
            .point = path.station + bounce->scatter_point(),
            .weight = found.ratio / (1 + found.ratio) * tail_weight(path, found.errors.chi2(), 2)};
  }

  std::optional<Explanation> explain_by_map(const ObservedPath& path,
                                            const PathLikelihood& likelihood,
                                            const PoseFrame& pose) const {
    const BounceMiss bounce = nearest_bounce(path, pose, likelihood.noise());
    const BounceMatch found = likelihood.match(path, bounce);
    const MapMatch routed =
        match_routes(path, likely_routes(path, *all_.map, space_.prior, route_angle_rad(space_)),
                     *all_.map, pose, likelihood, bounce, found);
    const RouteMatch* best = routed.best();
    if (best == nullptr || routed.ratio < 1 + found.ratio ||
        best->miss.chi2() > widest_route_chi2) {
      return std::nullopt;
    }
    const RouteMiss& miss = best->miss;
    return Explanation{
        miss.route.met().size() == 1 ? PathRole::single_bounce : PathRole::double_bounce,
        miss.last_point(), miss.route,
        routed.ratio / (1 + found.ratio + routed.ratio) *
            tail_weight(path, miss.chi2(), best->constraint_count(path))};
  }

  /// Of the paths that could be explained. It is 1 if they come without their powers.
  double explained_power() const {
    double explained = 0;
    double total = 0;
    bool are_equal = true;
    for (std::size_t p = 0; p < paths_.size(); ++p) {
      const bool is_explained = solution_.paths[p].role != PathRole::unexplained;
      explained += is_explained ? paths_[p].power : 0;
      total += is_explained || paths_[p].missing_count() < 2 ? paths_[p].power : 0;
      are_equal = are_equal && paths_[p].power == paths_[0].power;
    }
    return are_equal ? 1 : explained / total;
  }

  bool lacks_only_a_check(const SolverOptions& options) const {
    return !options.assume_direct && !options.unknowns.clock && all_.station_count == 1 &&
           solution_.status == FixStatus::too_few_paths && judgement_.centre != nullptr &&
           judgement_.centre->candidate.hypothesis.direct.any();
  }

  std::span<const ObservedPath> paths_;
  const RankedPaths& all_;
  const RankedPaths& searched_;
  const SearchSpace& space_;
  SearchResult search_;
  PoseJudgement judgement_;  // refers to search_
  PoseSolution solution_;
};

}  // namespace

SolverOptions solver_options(const LinkSetup& link) {
  return {link.unknowns, to_radians(link.tx.errors.orientation_deg),
          to_radians(link.rx.errors.orientation_deg), link.assume_direct};
}

PoseSolution solve_pose(std::span<const ObservedPath> paths, const SolverOptions& options,
                        const std::optional<EarlierPose>& earlier) {
  RankedPaths all = rank_paths(paths, options.assume_direct);
  if (all.paths.empty()) {
    return {};
  }
  const SearchSpace space = search_space(all, options);
  if (options.map != nullptr) {
    all.map = options.map;
    for (RankedPath& path : all.paths) {
      path.routes = likely_routes(path, *all.map, space.prior, route_angle_rad(space));
    }
  }
  const RankedPaths searched = all.first(searched_paths);
  std::vector<Hypothesis> starts;
  if (earlier) {
    const PathMixture mixture(searched, space.prior, space.grid.noise(0));
    starts = {mixture.with_direct_paths({earlier->pose})};
  }
  if (earlier && earlier->is_settled) {
    if (const Attempt again(paths, all, searched, space, starts, Seeding::none);
        again.is_settled()) {
      return again.conclude(options);
    }
  }
  if (options.expects_agreement && std::ssize(paths) >= fewest_in_majority) {
    if (const Attempt brief(paths, all, searched, space, starts, Seeding::brief);
        brief.is_settled()) {
      return brief.conclude(options);
    }
  }
  return Attempt(paths, all, searched, space, starts, Seeding::full).conclude(options);
}

SceneTurn scene_turn(const Pose& pose, const PoseMatrix& covariance, const Vector3& tx,
                     const SolverOptions& options) {
  return {pose, covariance, tx, options.unknowns, options.tx_turn_rad, options.rx_turn_rad};
}

void set_pose(const Pose& pose, const SceneTurn& turn, Fix& fix) {
  fix.position = turn(pose.position);
  fix.sigma_m = turn.sigma_m;
  fix.clock_offset_m = pose.clock_m;
  fix.heading_rad = turn.receiver_turn_rad[0];
  fix.pitch_rad = turn.receiver_turn_rad[1];
  fix.roll_rad = turn.receiver_turn_rad[2];
}

LearntConditions learn_conditions(std::span<const std::vector<ObservedPath>> links,
                                  const SolverOptions& options) {
  SCATTERLOC_EXPECT(!links.empty() && options.condition_weights.empty());
  // Links whose noise lies between two levels split between them, which shows where it is.
  const std::size_t stride = (links.size() + links_to_place_the_grid - 1) / links_to_place_the_grid;
  SolverOptions placed = options;
  placed.noise =
      options.noise.through(commonest_noise(options.noise, learn_weights(links, stride, options)));
  const std::vector<double> weights = learn_weights(links, 1, placed);
  return {placed.noise,
          concentrated(weights, default_condition_weights(placed.noise), links.size()),
          commonest_noise(placed.noise, weights)};
}

}  // namespace scatterloc
