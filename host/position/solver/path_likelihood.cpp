#include "host/position/solver/path_likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

constexpr double impossible = -std::numeric_limits<double>::infinity();
constexpr double no_cap = std::numeric_limits<double>::infinity();

/// Beyond this the Gaussian factor is below 1e-13, and not worth its exponentials.
constexpr double farthest_chi2 = 60;

/// A path from a tensor is a blend of unresolved ones, and errs by more than a Gaussian allows. Its
/// errors follow Student's distribution with so many degrees of freedom.
constexpr double blend_freedom = 6;
constexpr double farthest_blend_chi2 = 300;

/// A path that hugs the direct line misses by little, however often it bounced. So an outlier's
/// miss is also bounded by its own excess length, and by its distance from that line. Without the
/// bounds a far-away receiver, to which all paths seem to hug the line, would win by default.
constexpr double room_per_excess = 1.2;
constexpr double least_excess_spreads = 0.05;
constexpr double room_per_height = 2;

/// Such a path is longer than the direct one by less than this share.
constexpr double hugging_excess_share = 0.16;

/// That the best path hugs the direct line is itself evidence, so its room is at least this share
/// of the distance.
constexpr double first_room_share = 0.38;

/// A path that is bent by an edge near the direct line confines the receiver to a short segment,
/// and is nearly as telling as a direct one. It is credited by the distance over that length,
/// times a factor that brings it near a direct path's evidence.
constexpr double straight_credit = 30;
constexpr double most_straight_credit = 5000;

/// Lengths that are equal but for noise say nothing of the scene's size.
constexpr double least_spread_sigmas = 10;

/// Early by more than this share of the unambiguous length, a path is more plausibly a little late.
constexpr double earliest_wrap_share = 0.75;

/// Against a wrapped path that is as strong as the strongest, once spreading is allowed for. A
/// weaker one is more plausible.
constexpr double wrapped_penalty = 14;
constexpr double wrapped_penalty_per_db = 0.5;

/// Against a peak of noise, whose odds fall exponentially with its energy. The offset allows for
/// the many places where one could arise.
constexpr double noise_penalty_per_snr = 0.5;
constexpr double noise_penalty_offset = 9;

/// An early path always counts against the receiver, but one path cannot outweigh any number.
constexpr double least_early_penalty = 1;
constexpr double largest_early_penalty = 16;

/// A blend can be earlier than its parts by more than its covariance says.
constexpr double early_blend_share = 0.02;

/// An outlier's miss has a density near zero like a Gaussian's of at most this share of the
/// distance: the room for a miss. Scenes are wider than they are high.
constexpr double across_room_share = 1.5;
constexpr double out_room_share = 0.38;

/// The conservative evidence credits no coincidence as sharper than this.
constexpr double sharpest_angle_rad = to_radians(0.1);

/// Upright walls keep a path's slope over any number of bounces, so such a path fits the
/// receiver's height whether it bounced once or not. That fit counts for at most this factor.
constexpr double level_cap = 3;

/// Two bounces between parallel walls also leave the directions opposite.
constexpr double direct_cap = 8;

/// The odds of a listed path that is shorter than the distance: it is spurious, or has wrapped.
constexpr double log_too_short = -6;

/// Slopes or azimuths this close count as equal. It is wide because a miss lets a multiple bounce
/// pass for independent evidence.
constexpr double equal_angle_sigmas = 4;

/// Beyond this a ground twin's density is below 2e-8 of its peak, and not worth computing.
constexpr double farthest_twin_sigmas = 6;

/// Noise shortens about one path in 700 by more, which is below the odds of log_too_short.
constexpr double too_short_sigmas = 3;

}  // namespace

double capped(double ratio, double cap) {
  return ratio / (1 - 1 / cap + ratio / cap);
}

double falloff(const ObservedPath& path, double chi2, int constraint_count) {
  return path.is_from_tensor()
             ? std::exp(-(blend_freedom + constraint_count) / 2 * std::log1p(chi2 / blend_freedom))
             : std::exp(-chi2 / 2);
}

double tail_weight(const ObservedPath& path, double chi2, int constraint_count) {
  return path.is_from_tensor() ? (blend_freedom + constraint_count) / (blend_freedom + chi2) : 1;
}

PathLikelihood::PathLikelihood(const RankedPaths& ranked, const PosePrior& prior,
                               const PathNoise& noise)
    : strongest_power_(ranked.strongest_power),
      prior_(prior),
      noise_(noise),
      spread_m_(std::max(ranked.spread_m,
                         least_spread_sigmas * ranked.paths[0].total_noise(noise).range_m)),
      blur_(std::max(1.0, sharpest_angle_rad / std::max(noise.angle_rad, ranked.own_angle_rad))) {
  SCATTERLOC_EXPECT(noise.angle_rad > 0 && noise.range_m > 0 && prior.planar == ranked.planar);
}

bool PathLikelihood::keeps_its_slope(const ObservedPath& path, const BounceMiss& bounce) const {
  return path.missing_count() == 0 && std::abs(bounce.departure().z() + bounce.arrival().z()) <
                                          equal_angle_sigmas * path.total_noise(noise_).angle_rad;
}

/// A bounce on the ground mirrors a path's slope. If the azimuths show that the path also turned,
/// it has almost surely met a wall as well, and its line passes through images of the receiver.
double PathLikelihood::ground_twin_factor(const ObservedPath& path,
                                          const BounceMiss& bounce) const {
  constexpr double slope_spread = 0.1;  // of the mismatch, among paths of other kinds
  const double deviation = std::numbers::sqrt2 * path.total_noise(noise_).angle_rad;
  const double mismatch = (bounce.departure().z() - bounce.arrival().z()) / deviation;
  if (std::abs(mismatch) > farthest_twin_sigmas || path.missing_count() > 0 ||
      keeps_its_slope(path, bounce)) {
    return 1;
  }
  const double turn = (bounce.departure() + bounce.arrival()).head<2>().norm();
  return turn < equal_angle_sigmas * deviation
             ? 1
             : 1 / (1 + slope_spread / deviation * std::exp(-square(mismatch) / 2));
}

BounceMatch PathLikelihood::match(const ObservedPath& path, const BounceMiss& bounce,
                                  bool is_first) const {
  BounceMatch match{.errors = bounce.errors(noise_)};
  const auto& [miss_m, variances, coupling, angle_share] = match.errors;
  const double chi2 = match.errors.chi2();
  if (!(chi2 < (path.is_from_tensor() ? farthest_blend_chi2 : farthest_chi2)) ||
      !(bounce.length_m() > 0)) {
    return match;
  }
  const int missing = path.missing_count();
  const double distance_m = bounce.distance_m();
  // An array's errors make copies of the direct path that seem to bounce at that array.
  if (path.is_from_tensor() && missing < 2 && bounce.touches_an_end()) {
    return match;
  }
  const auto room_m2 = [&](double share, double bound_m) {
    return square(std::min(share * distance_m,
                           is_first ? std::max(bound_m, first_room_share * distance_m) : bound_m));
  };
  const double excess_m = std::abs(bounce.length_m() - distance_m);
  const double across_m2 =
      room_m2(across_room_share, room_per_excess * (excess_m + least_excess_spreads * spread_m_));
  const double out_m2 = room_m2(out_room_share, room_per_height * bounce.height_m());
  match.hugs_the_line = excess_m < hugging_excess_share * distance_m;
  if (missing >= 2) {
    match.gain = {1, 1};
  } else if (missing == 1 && !prior_.planar) {
    // One direction in the plane of the misses is free, and gains nothing.
    const double out_variance = variances[1] + square(coupling) * variances[0];
    const double widened = across_m2 * (out_variance + out_m2) + out_m2 * variances[0];
    match.gain = {std::sqrt(1 + widened / (variances[0] * variances[1])), 1};
  } else {
    match.gain = {std::sqrt(across_m2 / variances[0]),
                  prior_.planar ? 1 : std::sqrt(1 + out_m2 / variances[1])};
  }
  if (is_first && missing == 0 && match.hugs_the_line) {
    match.gain[0] *= std::clamp(straight_credit * distance_m / bounce.half_length_m(), 1.0,
                                most_straight_credit);
  }
  match.closeness = falloff(path, chi2, 2 - missing) * ground_twin_factor(path, bounce) *
                    (bounce.log_odds() < 0 ? std::exp(bounce.log_odds()) : 1);
  match.height_closeness = missing > 0 ? 1 : falloff(path, square(miss_m[1]) / variances[1], 1);
  match.ratio = match.closeness * match.gain[0] * match.gain[1];
  return match;
}

std::optional<BounceMiss> PathLikelihood::as_bounce(const ObservedPath& path,
                                                    const PoseFrame& pose) const {
  constexpr double widest_chi2 = 14;  // chance exceeds it once in 1000 times
  const BounceMiss bounce = nearest_bounce(path, pose, noise_);
  const BounceMatch found = match(path, bounce, true);
  const bool fits = path.missing_count() < 2 && found.errors.chi2() < widest_chi2 &&
                    found.ratio > least_inlier_ratio * ground_twin_factor(path, bounce);
  return fits ? std::optional(bounce) : std::nullopt;
}

double PathLikelihood::bounce_log_evidence(const RankedPath& path, const PoseFrame& pose) const {
  return std::log1p(path.single_odds * match(path, nearest_bounce(path, pose, noise_)).ratio);
}

double PathLikelihood::direct_log_ratio(const RankedPath& path, const PoseFrame& pose,
                                        bool conservative) const {
  constexpr double ball_width = 0.64;  // (4 pi / 3)^(1/3) / sqrt(2 pi)
  constexpr double turn_width = 2.5;   // 2 pi / sqrt(2 pi)
  constexpr double slope_width = 0.3;  // narrower than a turn, since most paths are nearly level
  const DirectMiss direct = nearest_direct(path, pose, noise_);
  if (direct.length_m <= 0) {
    return impossible;
  }
  const auto gain = [&](int k, double width) {
    return width / std::sqrt(direct.constraints[k].variance);
  };
  const auto chi2 = [&](int k) {
    return square(direct.constraints[k].miss) / direct.constraints[k].variance;
  };
  const auto ratio = [&](int k, double width) {
    return gain(k, width) * falloff(path, chi2(k), 1);
  };
  const double width_m = ball_width * direct.length_m / (conservative ? blur_ : 1);
  double product = path.direct_odds * ratio(2, width_m) * ratio(3, width_m) *
                   (prior_.planar ? 1 : ratio(4, width_m));
  // Angles from a coarse grid of beams are exactly opposite too, so the blur always applies here.
  const bool is_open = prior_.unknowns.heading;
  const double turn_room = turn_width / (conservative || !is_open ? blur_ : 1);
  // With the heading unknown, opposite azimuths only pay for that unknown.
  const double turn_cap = conservative && !is_open ? direct_cap : no_cap;
  if (path.missing_count() == 0) {
    product *=
        capped(ratio(0, turn_room), turn_cap) *
        (prior_.planar ? 1
                       : capped(ratio(1, slope_width / blur_), conservative ? level_cap : no_cap));
  } else if (path.missing_count() == 1) {
    // The missing angle takes up one of the two constraints, whichever way it lies.
    const double both = gain(0, turn_room) * gain(1, std::sqrt(missing_variance_rad2));
    product *= capped(both * falloff(path, chi2(0) + chi2(1), 1), turn_cap);
  }
  return std::log(product) + direct.log_odds;
}

/// In a tensor it must have wrapped in delay, and so long a path would be weak; or it is noise, if
/// it is faint enough.
double PathLikelihood::early_log_odds(const ObservedPath& path, const Pose& pose,
                                      double distance_share, double distance_variance_m2) const {
  const double distance_m = distance_share * (pose.position - path.station).norm();
  const double lead_m = distance_m + pose.clock_m - path.length_m;
  const double slack_m =
      too_short_sigmas * std::sqrt(square(path.total_noise(noise_).range_m) + distance_variance_m2);
  if (!path.is_from_tensor()) {
    return lead_m > slack_m ? log_too_short : 0;
  }
  const double early_m = lead_m - path.wrap_m * std::floor(lead_m / path.wrap_m);
  if (early_m < slack_m + early_blend_share * distance_m ||
      early_m > std::min(distance_m, earliest_wrap_share * path.wrap_m)) {
    return 0;
  }
  const double stretch = (distance_m - early_m + path.wrap_m) / distance_m;
  const double excess_db = 10 * std::log10(square(stretch) * path.power / strongest_power_);
  const double as_wrapped = wrapped_penalty + wrapped_penalty_per_db * excess_db;
  const double as_noise = noise_penalty_per_snr * path.snr - noise_penalty_offset;
  return -std::clamp(std::min(as_wrapped, as_noise), least_early_penalty, largest_early_penalty);
}

double PathLikelihood::conservative_ratio(const BounceMatch& found, bool caps_height) const {
  const double across_gain = std::max(found.gain[0] / blur_, std::min(found.gain[0], 1.0));
  const double height_ratio = std::max(1.0, found.gain[1] / blur_) * found.height_closeness;
  return found.closeness / found.height_closeness * across_gain *
         capped(height_ratio, caps_height ? level_cap : no_cap);
}

}  // namespace scatterloc
