#include "host/methods/ml/scene_growth.hpp"

#include <algorithm>
#include <cmath>

#include "host/methods/ml/path_search.hpp"
#include "host/methods/ml/peak_bounce.hpp"
#include "host/position/tolerances.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

// How many peaks of pure noise pass each threshold, on average. Few of the many that pass the
// last also fit the geometry.
constexpr double false_first_paths = 1e-4;
constexpr double false_free_paths = 0.1;
constexpr double false_bounces = 30;

/// A path stays while it is worth this share of the threshold that it had to pass. The gap
/// keeps a marginal path from coming and going.
constexpr double keeping_share = 0.8;

/// Noise alone does not move a fit so far, so a receiver beyond it is another answer.
constexpr double same_answer_sigmas = 4;

/// The least noise variance, as a share of the tensor's energy: rounding is not white below it.
constexpr double noise_floor = 1e-11;

/// Float sums serve while the tensor's energy is at most this many times the clutter.
constexpr double single_precision_range = 1e6;

/// What a path may miss the geometry by: it is a blend of unresolved ones. If no receiver is found
/// that way, the second allows for arrays that are not quite as described.
constexpr double blend_tolerance_rad = 1e-3;
constexpr double calibration_tolerance_rad = 1e-2;

/// The first rounds take few peaks, while the strongest paths still mask the rest.
constexpr int fewest_new_paths = 4;

/// Ends a growth that cycles. Beyond one round a path, it allows for those that only refine.
constexpr int spare_rounds = 40;

/// A fit's slack is a linear prediction, and not all of it shows in one peak.
constexpr double leftover_share = 0.7;

/// An unfinished fit goes on until its gains are small beside the peak that it left.
constexpr double catch_up_tolerance = 0.02;
constexpr int catch_up_steps = 4;

/// The next round changes the model again, so a fit within a few noise variances will do.
constexpr double round_tolerance = 2;
constexpr int round_steps = 2;

/// With more clutter than this over the noise, the residual still holds real paths.
constexpr double stalled_clutter_ratio = 2;

/// In noise variances a path: a step that gains less moves each by a fraction of its error.
constexpr double final_tolerance = 0.05;
constexpr int final_steps = 6;

/// The last review usually changes the model, so the fit before it need not be finished. Only if
/// the link may not be as described does the review need all that the fit can show.
constexpr int steps_before_review = 2;

/// Without a clock the scene's scale lies along a shallow valley, where each step gains little.
constexpr double shallow_final_tolerance = 0.005;
constexpr int shallow_final_steps = 15;

/// Fewer paths seldom give a settled pose, so the solver waits until no more are found.
constexpr int paths_for_first_pose = 12;

/// Peaks of one search are fitted only afterwards, so many at once would take in artefacts.
constexpr int most_new_paths = 20;
constexpr int paths_per_new_path = 4;  // a large model may grow in proportion, to save rounds

/// A path takes the freedom of this many complex entries.
constexpr double entries_per_path = 3.5;

SolverOptions options_for(const LinkSetup& link, bool weighs_assumptions) {
  SolverOptions options = solver_options(link);
  options.noise = NoiseGrid::only(least_path_noise);
  options.weighs_assumptions = weighs_assumptions;
  return options;
}

std::optional<EarlierPose> earlier_pose(const SceneModel& model, const PoseSolution& solution) {
  return model.receiver ? std::optional(EarlierPose{*model.receiver, solution.is_settled})
                        : std::nullopt;
}

/// Whether `other` is too far from the solution to be the same answer.
bool differs(const LinkSetup& link, const PoseSolution& solution, const Pose& other) {
  const Vector3& position = solution.pose.position;
  return (other.position - position).norm() >
         std::max(same_answer_sigmas * solution.sigma_m(),
                  same_position_share * (position - link.tx_position).norm());
}

class SceneGrowth {
 public:
  SceneGrowth(const LinkSetup& link, DenseOperations& operations, int max_paths, bool trusts_link)
      : link_(link),
        solver_options_(options_for(link, false)),
        operations_(operations),
        entries_(operations.kept_share() * static_cast<double>(link.shape().size())),
        // Half of the entries are kept to measure the noise.
        max_paths_(static_cast<int>(
            std::min<double>(max_paths, std::ceil(entries_ / (2 * entries_per_path))))),
        fit_(link, operations) {
    solver_options_.expects_agreement = trusts_link;
  }

  GrownScene run(SceneModel start) && {
    if (!start.paths.empty()) {
      noise_ = clutter_ = start.noise;
      adopt(std::move(start));
      converge();
    }
    for (int round = 0; round < spare_rounds + max_paths_ && grow(); ++round) {
    }
    if (path_count() > 0) {
      finish();
    }
    return {std::move(fit_), std::move(solution_), clutter_, strained_, most_so_far_};
  }

 private:
  int path_count() const { return static_cast<int>(fit_.model().paths.size()); }
  bool located() const { return fit_.model().receiver.has_value(); }

  /// Element errors are real, and their priors leave them no more freedom than the ports show.
  double noise_samples() const {
    const TensorShape shape = link_.shape();
    const double errors = std::min(0.5 * operations_.element_error_count(),
                                   static_cast<double>(shape.rows() + shape[2] * shape[3]));
    return std::max(entries_ - entries_per_path * path_count() - std::min(errors, entries_ / 4),
                    1.0);
  }

  double threshold(double expected_peaks) const {
    // The noise estimate still holds the peak's own energy, which matters in a small tensor.
    const double ratio = detection_threshold(operations_.cells(), expected_peaks, noise_samples());
    return noise_ * ratio / (1 + ratio / noise_samples());
  }

  /// One round. Returns whether another is worth while.
  bool grow() {
    std::vector<Peak> peaks = search();
    if (path_count() == 0 && peaks.empty()) {
      return false;
    }
    SceneModel model = fit_.model();

    // What an unfinished fit leaves behind must not be taken for new paths.
    const double leftover = peaks.empty() ? 0 : leftover_share * fit_.slack();
    if (!peaks.empty() && peaks[0].energy < leftover) {
      prune(model);
      adopt(std::move(model));
      fit_.refine(noise_, catch_up_tolerance * peaks[0].energy, catch_up_steps);
      return true;
    }
    std::erase_if(peaks, [&](const Peak& peak) { return peak.energy < leftover; });

    const bool was_located = located();
    const bool exhausted = peaks.empty() || path_count() >= max_paths_ || stalled_;
    if (exhausted && was_located) {
      return false;
    }
    const bool review_due =
        !solution_.is_settled || free_count(model) > tolerated_free_share * path_count();
    if (exhausted || (path_count() >= paths_for_first_pose && review_due)) {
      review(model, blend_tolerance_rad);
    }
    if (exhausted && !model.receiver) {
      return false;
    }
    prune(model);
    if (!add(peaks, model) && was_located) {
      return false;
    }
    adopt(std::move(model));
    fit_.refine(clutter_, round_tolerance * clutter_, round_steps);

    // Near the noise, paths can come and go for ever.
    stalled_ = path_count() <= most_so_far_ && clutter_ < stalled_clutter_ratio * noise_ &&
               located() == was_located;
    most_so_far_ = std::max(most_so_far_, path_count());
    return !(stalled_ && located());
  }

  void converge(int most_steps = final_steps) {
    const bool shallow = link_.unknowns.clock;
    const double tolerance =
        (shallow ? shallow_final_tolerance : final_tolerance) * path_count() * clutter_;
    fit_.refine(clutter_, tolerance, shallow ? shallow_final_steps : most_steps);
  }

  void finish() {
    const bool reviews_early = solver_options_.expects_agreement;
    converge(reviews_early ? steps_before_review : final_steps);
    SceneModel model = fit_.model();
    bool changed = review(model, blend_tolerance_rad);
    if (solution_.status == FixStatus::inconsistent ||
        solution_.status == FixStatus::too_few_paths) {
      changed = review(model, calibration_tolerance_rad) || changed;
      strained_ = model.receiver.has_value();
    }
    if (prune(model) || changed) {
      adopt(std::move(model));
      converge();
    } else if (reviews_early) {
      converge();
    }
  }

  std::vector<Peak> search() {
    noise_ = std::max(fit_.paths().residual_energy / noise_samples(),
                      noise_floor * operations_.energy());
    const double expected = path_count() == 0 ? false_first_paths
                            : located()       ? false_bounces
                                              : false_free_paths;
    const int most = std::clamp(path_count(), fewest_new_paths,
                                std::max(most_new_paths, path_count() / paths_per_new_path));
    std::vector<Peak> peaks = operations_.find_peaks(fit_.paths(), threshold(expected), most);
    const double highest = peaks.empty() ? 0 : peaks[0].energy;
    clutter_ = noise_ * std::max(1.0, highest / threshold(false_free_paths));
    return peaks;
  }

  static int free_count(const SceneModel& model) {
    return static_cast<int>(
        std::ranges::count(model.paths, PathRole::unexplained, &ModelPath::role));
  }

  bool add(std::span<const Peak> peaks, SceneModel& model) const {
    const std::size_t before = model.paths.size();
    const PoseFrame receiver(model.receiver.value_or(Pose{}));
    const double free_price = threshold(false_free_paths);
    for (const Peak& peak : peaks) {
      ModelPath path{peak.frequencies, peak.energy};
      double needed = free_price;
      if (const auto bounce = model.receiver
                                  ? bounce_of(link_, receiver, peak, peak.energy / clutter_)
                                  : std::nullopt) {
        needed -= bounce->log_odds * noise_;
        path.role = PathRole::single_bounce;
        path.point = fit_.nearest_point(*model.receiver, bounce->point, peak.frequencies);
      }
      if (peak.energy >= needed && std::ssize(model.paths) < max_paths_) {
        model.paths.push_back(path);
      }
    }
    return model.paths.size() > before;
  }

  /// Drops the paths that the others can stand in for. `model` has the fit's paths.
  bool prune(SceneModel& model) const {
    const double free_price = keeping_share * threshold(false_free_paths);
    const double tied_price = keeping_share * threshold(false_bounces);
    const Eigen::VectorXd energies = fit_.paths().energies;
    Eigen::VectorXd prices(path_count());
    for (int p = 0; p < path_count(); ++p) {
      prices[p] = model.paths[p].role == PathRole::unexplained ? free_price : tied_price;
      model.paths[p].expected_energy = energies[p];
    }
    std::vector<bool> dropped = fit_.paths().dispensable(prices);
    merge_twins(model, dropped);
    std::vector<ModelPath> kept;
    for (int p = 0; p < path_count(); ++p) {
      if (!dropped[p]) {
        kept.push_back(model.paths[p]);
      }
    }
    model.paths = std::move(kept);
    return std::ssize(model.paths) < path_count();
  }

  void merge_twins(SceneModel& model, std::vector<bool>& dropped) const {
    const double price = threshold(false_bounces);
    std::vector<bool> taken = dropped;
    for (const auto& [p, q, share, loss] : fit_.paths().mergers()) {
      if (taken[p] || taken[q] || !(loss < price)) {
        continue;
      }
      const ModelPath& first = model.paths[p];
      const ModelPath& second = model.paths[q];
      const bool keep_first =
          first.role == PathRole::direct || (second.role != PathRole::direct && share < 0.5);
      ModelPath& kept = model.paths[keep_first ? p : q];
      kept.frequencies =
          first.frequencies + share * wrapped_difference(second.frequencies, first.frequencies);
      if (kept.role == PathRole::single_bounce) {
        kept.point = fit_.nearest_point(*model.receiver, kept.point, kept.frequencies);
      }
      dropped[keep_first ? q : p] = true;
      taken[p] = true;
      taken[q] = true;
    }
  }

  /// Solves for the receiver and gives each path the role that follows. `model` has the fit's
  /// paths. Returns whether it changed.
  bool review(SceneModel& model, double tolerance_rad) {
    if (!link_.can_position()) {
      solution_.status = FixStatus::line_array;
      return false;
    }
    const std::vector<ObservedPath> measured = fit_.measure(clutter_, tolerance_rad);
    if (measured.empty()) {
      return false;
    }
    solution_ = solve_pose(measured, solver_options_, earlier_pose(model, solution_));
    const bool agreed = solution_.ok();
    solution_.pose.clock_m =
        agreed && link_.unknowns.clock
            ? usual_clock_m(solution_.pose, link_.tx_position, link_.radio.unambiguous_length_m())
            : 0;
    const bool moved = agreed != model.receiver.has_value() ||
                       (agreed && differs(link_, solution_, *model.receiver));
    if (moved) {
      model.receiver = agreed ? std::optional(solution_.pose) : std::nullopt;
    }
    bool changed = moved;
    for (int p = 0; p < path_count(); ++p) {
      ModelPath& path = model.paths[p];
      const PathRole role = agreed ? solution_.paths[p].role : PathRole::unexplained;
      if (role == PathRole::single_bounce && (moved || role != path.role)) {
        path.point =
            fit_.nearest_point(*model.receiver, solution_.paths[p].point, path.frequencies);
      }
      changed = changed || role != path.role;
      path.role = role;
    }
    return changed;
  }

  /// A gain's prior variance is the mean energy of all paths but the strongest, or its own if that
  /// is larger. One variance for all would reward splitting a direct path in two.
  void adopt(SceneModel model) {
    double total = 0;
    double largest = 0;
    for (const ModelPath& path : model.paths) {
      total += path.expected_energy;
      largest = std::max(largest, path.expected_energy);
    }
    const double others = std::max(1.0, static_cast<double>(model.paths.size()) - 1);
    for (ModelPath& path : model.paths) {
      path.expected_energy = std::max({(total - largest) / others, path.expected_energy, noise_});
    }
    model.noise = noise_;
    const bool coarse = operations_.energy() < single_precision_range * clutter_;
    fit_.replace(std::move(model), coarse ? Precision::single : Precision::full);
  }

  const LinkSetup& link_;
  SolverOptions solver_options_;
  DenseOperations& operations_;
  double entries_;
  int max_paths_;
  SceneFit fit_;
  PoseSolution solution_;
  double noise_ = 0;
  double clutter_ = 0;
  int most_so_far_ = 0;
  bool stalled_ = false;
  bool strained_ = false;
};

}  // namespace

GrownScene grow_scene(const LinkSetup& link, DenseOperations& operations, int max_paths,
                      SceneModel start, bool trusts_link) {
  SCATTERLOC_EXPECT(operations.energy() > 0 && max_paths > 0);
  return SceneGrowth(link, operations, max_paths, trusts_link).run(std::move(start));
}

void check_scene(const LinkSetup& link, GrownScene& scene) {
  if (!link.can_position()) {
    return;
  }
  const std::vector<ObservedPath> measured = scene.fit.measure(scene.clutter, blend_tolerance_rad);
  PoseSolution& solution = scene.solution;
  const PoseSolution checked =
      solve_pose(measured, options_for(link, true), earlier_pose(scene.fit.model(), solution));
  scene.observed = keep_observed(measured, options_for(link, true));
  solution.doubt = checked.doubt;
  solution.leads = checked.leads;
  if (!solution.ok() || (scene.strained && checked.doubt == Doubt::none)) {
    return;
  }
  const bool has_moved = checked.ok() && differs(link, checked, *scene.fit.model().receiver);
  solution.status = has_moved ? FixStatus::ambiguous : checked.status;
  solution.rival_sigma_m = std::max(solution.rival_sigma_m, checked.rival_sigma_m);
  solution.widening = std::max(solution.widening, checked.widening);
}

}  // namespace scatterloc
