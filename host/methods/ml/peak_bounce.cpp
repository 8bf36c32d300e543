#include "host/methods/ml/peak_bounce.hpp"

#include <algorithm>
#include <cmath>

#include "host/methods/tensor_paths.hpp"
#include "host/position/solver/path_constraints.hpp"

namespace scatterloc {
namespace {

/// A new path starts as a single bounce if it fits one this well. The misfit has two degrees of
/// freedom, so 99% of real ones pass.
constexpr double new_bounce_misfit = 9;

/// The log odds of such a peak, as a real bounce over a noise peak, are those of its fit to the
/// geometry and this much more, since real paths cluster. It is tied only above the least.
constexpr double clustering_log_odds = 2;
constexpr double least_bounce_log_odds = 3;

/// The covariance of an isolated path's frequencies.
Matrix5 lone_path_covariance(const Vector5& apertures, double energy_over_noise) {
  return (2 * energy_over_noise * apertures).cwiseInverse().asDiagonal();
}

/// The log of a bounce's likelihood over that of a noise peak, which could have any frequencies.
double bounce_log_odds(const LinkSetup& link, const ObservedPath& seen, const BounceMiss& bounce,
                       const BounceErrors& errors) {
  const double room_m = bounce.distance_m();
  const double along_delay = std::min(1.0, room_m / link.radio.unambiguous_length_m());
  const double misses = seen.missing_count() == 0
                            ? square(room_m) / std::sqrt(errors.variances[0] * errors.variances[1])
                            : room_m / std::sqrt(errors.variances.head<2>().minCoeff());
  return std::log(misses / along_delay / (2 * pi)) - errors.chi2() / 2 + bounce.log_odds();
}

}  // namespace

std::optional<PeakBounce> bounce_of(const LinkSetup& link, const PoseFrame& receiver,
                                    const Peak& peak, double snr) {
  const ObservedPath seen =
      observe_frequencies(link, peak.frequencies, lone_path_covariance(peak.apertures, snr), snr);
  const BounceMiss bounce = nearest_bounce(seen, receiver, least_path_noise);
  const BounceErrors errors = bounce.errors(least_path_noise);
  const double log_odds = bounce_log_odds(link, seen, bounce, errors) + clustering_log_odds;
  if (seen.missing_count() < 2 && !bounce.touches_an_end() && errors.chi2() < new_bounce_misfit &&
      log_odds > least_bounce_log_odds) {
    return PeakBounce{link.tx_position + bounce.scatter_point(), log_odds};
  }
  return std::nullopt;
}

}  // namespace scatterloc
