#pragma once

#include <optional>

#include "host/methods/band/reduced_band.hpp"

namespace scatterloc {

/// From this many subcarriers on, a band is worth reducing.
inline constexpr int fewest_wide_subcarriers = 256;

inline bool has_wide_band(const LinkSetup& link) {
  return link.radio.reduce_band && link.radio.subcarriers >= fewest_wide_subcarriers;
}

struct ReducedTensor {
  ReducedBand band;
  ChannelTensor tensor;  // of band.narrow_link(), with the paths' energy and the noise's variance
};

/// Nothing unless the link has a wide band, and half of its subcarriers or fewer can stand for it.
std::optional<ReducedTensor> reduce_band(const LinkSetup& link, const ChannelTensor& tensor);

}  // namespace scatterloc
