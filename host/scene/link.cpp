#include "host/scene/link.hpp"

#include <algorithm>
#include <cmath>

namespace scatterloc {
namespace {

/// Noise can put the two direction cosines outside the unit circle; they are drawn back onto it.
Vector3 boresight_side_direction(const Matrix3& frame, double cos_y, double cos_z) {
  const double radius = std::hypot(cos_y, cos_z);
  const Vector3 local = radius < 1 ? Vector3(std::sqrt(1 - radius * radius), cos_y, cos_z)
                                   : Vector3(0, cos_y / radius, cos_z / radius);
  return frame * local;
}

}  // namespace

bool LinkSetup::resolves_rays() const {
  return std::ranges::min(shape().extent) > 1;
}

FrequencyMap::FrequencyMap(const LinkSetup& link)
    : tx_frame_(link.tx.frame()),
      rx_frame_(link.rx.frame()),
      tx_step_(link.tx.phase_step()),
      rx_step_(link.rx.phase_step()),
      phase_per_metre_(link.radio.phase_per_metre()) {}

Frequencies FrequencyMap::frequencies(const Ray& ray) const {
  return {tx_step_ * ray.departure.dot(tx_frame_.col(1)),
          tx_step_ * ray.departure.dot(tx_frame_.col(2)),
          rx_step_ * ray.arrival.dot(rx_frame_.col(1)),
          rx_step_ * ray.arrival.dot(rx_frame_.col(2)), phase_per_metre_ * ray.length_m};
}

Ray FrequencyMap::ray(const Frequencies& frequencies, std::complex<double> gain) const {
  const auto cosine = [&](int mode, double step) { return wrap_angle(frequencies[mode]) / step; };
  const double turns = -frequencies[delay_mode] / (2 * pi);
  return {boresight_side_direction(tx_frame_, cosine(0, tx_step_), cosine(1, tx_step_)),
          boresight_side_direction(rx_frame_, cosine(2, rx_step_), cosine(3, rx_step_)),
          (turns - std::floor(turns)) * 2 * pi / -phase_per_metre_, gain};
}

}  // namespace scatterloc
