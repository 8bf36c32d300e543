#pragma once

#include "kernels/common/shape.hpp"

// How either backend writes a path and its derivatives, on any link.
namespace scatterloc {

/// A path's tensor is the product of the transmit ports', the receive ports' and the subcarriers'
/// response. Response m has the frequencies from mode 2 m on, one for each of its sides.
inline constexpr int response_count = 3;
inline constexpr int band_response = 2;

constexpr int sides_of(int response) {
  return response == band_response ? 1 : 2;
}

/// A path's tensor is basis 0, and its derivative by frequency r is basis 1 + r.
inline constexpr int basis_count = 1 + mode_count;

/// The form that a basis takes of a response. Form 0 is the response at unit norm. Form 1 + s is
/// its derivative by the frequency of side s, less the part along the response itself, which the
/// path's gain takes up.
constexpr int form_of(int basis, int response) {
  return basis > 0 && (basis - 1) / 2 == response ? 1 + (basis - 1) % 2 : 0;
}

/// In an exact null of all ports a response has no direction, so it is not scaled up past this
/// share of the mean power.
inline constexpr double least_power_share = 1e-12;

/// Sums in float are faster, and err by about 4e-8 of the tensor's energy.
enum class Precision { single, full };

}  // namespace scatterloc
