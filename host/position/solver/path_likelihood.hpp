#pragma once

#include <array>
#include <optional>

#include "host/position/solver/path_constraints.hpp"
#include "host/position/solver/ranked_paths.hpp"

namespace scatterloc {

/// Of an inlier's likelihood ratio. It is below 1, because the prior odds of a well ranked path can
/// make up for the rest.
inline constexpr double least_inlier_ratio = 0.1;

/// A path's likelihood as a single bounce over that as an outlier, and its factors.
struct BounceMatch {
  double ratio = 0;
  double closeness = 0;          // the likelihood over its peak
  double height_closeness = 0;   // the part of it from the miss out of the plane
  std::array<double, 2> gain{};  // the room for a miss over its deviation, on each axis
  BounceErrors errors;
  bool hugs_the_line = false;  // from the transmitter to the receiver
};

/// A likelihood ratio, given that one outlier in `cap` would fit just as well.
double capped(double ratio, double cap);

/// The likelihood of a miss over its peak.
double falloff(const ObservedPath& path, double chi2, int constraint_count);

/// The share of a path's weight in a fit that the heavy tails of a blend leave it.
double tail_weight(const ObservedPath& path, double chi2, int constraint_count);

/// How well one path of a link fits a pose, at one noise level, against being an outlier.
class PathLikelihood {
 public:
  PathLikelihood(const RankedPaths& ranked, const PosePrior& prior, const PathNoise& noise);

  const PathNoise& noise() const { return noise_; }
  bool is_planar() const { return prior_.planar; }

  /// Of the link's lengths, and no less than the noise can show.
  double spread_m() const { return spread_m_; }

  /// Widens the deviations in the conservative evidence's gains, but not in its test of fit.
  double blur() const { return blur_; }

  /// `is_first` if no path has been credited yet for showing the direct line.
  BounceMatch match(const ObservedPath& path, const BounceMiss& bounce,
                    bool is_first = false) const;

  /// The match's ratio for the conservative evidence. The first path that keeps its slope does fix
  /// the height, so the caller caps only later ones.
  double conservative_ratio(const BounceMatch& found, bool caps_height) const;
  bool keeps_its_slope(const ObservedPath& path, const BounceMiss& bounce) const;

  /// The path's single bounce, if it more likely than not made one.
  std::optional<BounceMiss> as_bounce(const ObservedPath& path, const PoseFrame& pose) const;

  /// What the path adds to the evidence, as a single bounce or an outlier.
  double bounce_log_evidence(const RankedPath& path, const PoseFrame& pose) const;

  double direct_log_ratio(const RankedPath& path, const PoseFrame& pose, bool conservative) const;

  /// At most 0: for an outlier that arrives before a path of `distance_share` of the distance
  /// could.
  double early_log_odds(const ObservedPath& path, const Pose& pose, double distance_share,
                        double distance_variance_m2) const;

 private:
  double ground_twin_factor(const ObservedPath& path, const BounceMiss& bounce) const;

  double strongest_power_;
  PosePrior prior_;
  PathNoise noise_;
  double spread_m_;
  double blur_;
};

}  // namespace scatterloc
