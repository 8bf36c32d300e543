#pragma once

#include <array>
#include <optional>

#include "host/position/solver/map_likelihood.hpp"
#include "host/position/solver/pose_seeds.hpp"

namespace scatterloc {

/// Scenes differ in their share of single bounces: few, as behind a corner, some, or nearly all.
/// Each kind multiplies every path's odds.
inline constexpr std::array<double, 3> scene_odds{0.25, 1.5, 20};

/// Ranks candidates where one kind of scene must stand for all.
inline constexpr std::size_t middle_scene = 1;

/// Natural logarithms of a marginal likelihood, one for each kind of scene.
using LogEvidence = std::array<double, scene_odds.size()>;

/// A hypothesis fitted at one noise level.
struct PoseCandidate {
  Hypothesis hypothesis;
  double variance_m2 = 0;         // of the position, summed over the axes
  double linear_variance_m2 = 0;  // the same if it were certain which paths bounced once
  double reach_m = 0;             // the shortest path, corrected for the clock
  double scale_m = 0;             // what its error is judged against: about a usual path's length
  int support = 0;                // distinguishable paths that it explains
  int constraint_count = 0;       // that those put on it
  int routed = 0;                 // paths that it explains by planes of the map
  bool is_open = false;           // they leave a direction open
  /// Takes every coincidence at face value. It tells the noise level.
  LogEvidence nominal{};
  /// Allows that flat walls make multiple bounces coincide exactly too. It decides between poses.
  LogEvidence conservative{};

  /// Whether its paths both fix it and check each other.
  bool is_overdetermined(const PosePrior& prior) const {
    return support > 1 && constraint_count > prior.open_count();
  }
};

/// The solver's model at one noise level: each path is direct or bounced once, with errors of a
/// known size, or is an outlier. A hypothesis that uses the map also weighs each path's routes.
class PathMixture {
 public:
  /// Keeps a reference to `ranked`.
  PathMixture(const RankedPaths& ranked, const PosePrior& prior, const PathNoise& noise);

  /// A cheap stand-in for the evidence, to pick the seeds worth fitting. `misses` has an entry for
  /// each of the first paths, at the seed's pose.
  double quick_score(const Hypothesis& seed, const PoseFrame& pose,
                     std::span<const BounceMiss> misses) const;

  /// Gives a direct path to each station that lacks one, if one fits.
  Hypothesis with_direct_paths(Hypothesis hypothesis) const;

  /// The nearest maximum of the likelihood, by iteratively reweighted least squares (IRLS), with
  /// its evidence by the Laplace approximation.
  std::optional<PoseCandidate> fit(Hypothesis hypothesis) const;

  PoseMatrix covariance(const Hypothesis& hypothesis) const;

  /// What to add to that, since paths which meet the same or related planes share their errors.
  PoseMatrix shared_plane_covariance(const Hypothesis& hypothesis) const;

  /// The evidence that the receiver is elsewhere, and too few paths bounced once to show where.
  const LogEvidence& unexplained_evidence() const { return unexplained_; }

  const PathLikelihood& likelihood() const { return likelihood_; }

 private:
  /// A path with lower odds has next to no weight in the fit or the evidence, so it is skipped.
  static constexpr double negligible_ratio = 1e-3;

  /// The paths' normal equations, and apart from them what only bounds the pose.
  struct Equations {
    PoseEquations paths, bounds;
    PoseEquations ends;  // of the segments: they steer a step, but leave the other side free
    PoseMatrix doubted = PoseMatrix::Zero();  // the information that hangs on uncertain inliers
  };

  MapMatch match_map(const Hypothesis& hypothesis, const PoseFrame& pose, const RankedPath& path,
                     const BounceMiss& bounce, const BounceMatch& found) const;
  static void add_routes(const RankedPath& path, const MapMatch& routed, double other_odds,
                         Equations& equations);
  Equations normal_equations(const Hypothesis& hypothesis) const;
  double reach_m(const Pose& pose) const;
  double reach_deviations(const Pose& pose) const;
  double log_pose_prior(const Pose& pose) const;
  void weigh_bounces(PoseCandidate& candidate) const;
  PoseCandidate weigh(const Hypothesis& hypothesis, const Equations& equations) const;

  const RankedPaths& ranked_;
  PosePrior prior_;
  PathLikelihood likelihood_;
  LogEvidence unexplained_{};
};

}  // namespace scatterloc
