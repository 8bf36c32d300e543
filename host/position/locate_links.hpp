#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "host/position/observed_link.hpp"

namespace scatterloc {

enum class LocateMethod { consensus, least_squares };

/// "consensus" or "least-squares". Throws InputError for another name.
LocateMethod parse_locate_method(std::string_view name);

struct LocateOptions {
  LocateMethod method = LocateMethod::consensus;
  SolverOptions solver;  // least squares takes only its unknowns
  /// The measurements' standard deviations; what is absent is estimated. They set solver.noise.
  std::optional<double> sigma_angle_rad, sigma_range_m;
  bool independent = false;          // learn nothing from the other links
  std::optional<Vector3> line_axis;  // as for observe_ray()

  /// Throws InputError for a standard deviation that is negative, huge or of no use to the method.
  void validate() const;
};

/// Parts of an arrival may be missing, as observe_ray() describes.
struct MeasuredLink {
  Vector3 tx;
  std::span<const Ray> rays;
  std::span<const Vector3> stations;  // the transmitter of each ray; empty if all leave from `tx`
};

/// Locates links of one measurement system, from what all of them say about its noise.
class LinkLocator {
 public:
  /// Learns from `links` on all threads. The result does not depend on their number.
  LinkLocator(std::span<const MeasuredLink> links, LocateOptions options);

  /// fix.paths follows the link's rays. Many threads may call it at once.
  Fix locate(const MeasuredLink& link) const;

  /// The link as locate() gives it to the solver.
  ObservedLink observe(const MeasuredLink& link) const;

  /// Absent unless it was learnt from the links.
  const std::optional<PathNoise>& typical_noise() const { return typical_noise_; }

 private:
  LocateOptions options_;
  std::optional<PathNoise> typical_noise_;
};

}  // namespace scatterloc
