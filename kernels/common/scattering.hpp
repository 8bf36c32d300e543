#pragma once

#include <array>
#include <cmath>

#include "kernels/common/point.hpp"

namespace scatterloc {

inline constexpr int lobe_table_steps = 256;

/// The Degli-Esposti directive lobe ((1 + cos psi) / 2)^alpha, in the form Sionna RT documents.
/// It neglects polarisation, back-scatter and shadowing, and is not reciprocal.
struct Lobe {
  double alpha;
  /// F_alpha, the lobe's integral over the half space, at equal steps of cos(incidence) in [0, 1].
  std::array<double, lobe_table_steps + 1> integral_table;
};

/// F_alpha by quadrature, for any alpha >= 0.
double lobe_integral(double alpha, double cos_incidence);

Lobe make_lobe(double alpha);

SCATTERLOC_HOST_DEVICE double tabulated_integral(const Lobe& lobe, double cos_incidence) {
  const double position = cos_incidence * lobe_table_steps;
  const int below = position < lobe_table_steps ? static_cast<int>(position) : lobe_table_steps - 1;
  const double fraction = position - below;
  return (1 - fraction) * lobe.integral_table[below] + fraction * lobe.integral_table[below + 1];
}

/// Power scattered per square metre at `point`, in units of (S * Gamma * wavelength / 4 pi)^2.
/// `normal` is the unit normal on the side of both ends.
SCATTERLOC_HOST_DEVICE double scattered_density(const Lobe& lobe, Point normal, Point tx, Point rx,
                                                Point point) {
  const Point incident = point - tx;
  const Point scattered = rx - point;
  const double incident_m = length(incident);
  const double scattered_m = length(scattered);
  const double cos_incidence = -dot(incident, normal) / incident_m;
  const Point mirror = (1 / incident_m) * incident + 2 * cos_incidence * normal;
  const double cos_off_mirror = dot(mirror, scattered) / scattered_m;
  const double pattern = std::pow(std::fmax(0.0, (1 + cos_off_mirror) / 2), lobe.alpha);
  return cos_incidence * pattern /
         (tabulated_integral(lobe, cos_incidence) * square(incident_m * scattered_m));
}

}  // namespace scatterloc
