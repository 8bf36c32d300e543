#pragma once

#include <numeric>
#include <vector>

#include "kernels/common/channel_model.hpp"

// A trial's slope energy is that of its tensor's derivative by the scene's scale, and gives the
// scale bound. Scaling multiplies each path's phase slope over the subcarriers; the phase at the
// band's middle belongs to the unknown gain. So each path's gain is multiplied by its slope, and
// each entry by its subcarrier's distance from the middle. The elements have no errors.
//
// A backend either synthesizes that tensor, or sums over the pairs of paths the products of five
// inner products of real features:
//   - for each array axis, cos + sin of each element's phase about the middle. The sines of the
//     sums cancel by symmetry, which leaves the inner product of the two steering vectors;
//   - for the band, the real and imaginary parts of each entry, with the gain at the arrays'
//   middles.
// Weights at either end have no such symmetry.

namespace scatterloc {

/// Radians from one subcarrier step to the next, without the clock's offset.
constexpr double phase_slope(const ChannelSettings& settings, const TruePath& path) {
  return settings.phase_per_metre * path.length_m;
}

constexpr int feature_count(const TensorShape& shape) {
  return shape[0] + shape[1] + shape[2] + shape[3] + 2 * shape[delay_mode];
}

inline bool has_weights(const ChannelModel& model) {
  return model.responses && !(model.responses->ends[tx_end].weights.empty() &&
                              model.responses->ends[rx_end].weights.empty());
}

/// The subcarriers of any link, as in ResponseModel.
struct Band {
  explicit Band(const ChannelModel& model) : offsets(model.settings.shape[delay_mode]) {
    if (model.responses) {
      offsets = model.responses->subcarrier_offsets;
    } else {
      std::iota(offsets.begin(), offsets.end(), 0);
    }
    middle = std::reduce(offsets.begin(), offsets.end(), 0.0) / std::ssize(offsets);
  }

  std::vector<int> offsets;
  double middle;
};

}  // namespace scatterloc
