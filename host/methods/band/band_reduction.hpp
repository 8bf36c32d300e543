#pragma once

#include <algorithm>
#include <optional>

#include "host/methods/band/reduced_band.hpp"
#include "host/methods/band/wide_tensor.hpp"

namespace scatterloc {

inline bool has_wide_band(const LinkSetup& link) {
  return link.radio.reduce_band && link.radio.subcarriers >= band::fewest_wide_subcarriers;
}

/// More would gain little, and their plan costs the cube of their count.
inline int most_narrow_subcarriers(int wide_subcarriers) {
  return std::min(wide_subcarriers / 2, 1024);
}

struct ReducedTensor {
  ReducedBand band;
  ChannelTensor tensor;  // of band.narrow_link(), with the paths' energy and the noise's variance
};

/// Nothing unless the link has a wide band, and half of its subcarriers or fewer can stand for it.
std::optional<ReducedTensor> reduce_band(const LinkSetup& link, const WideTensor& tensor);

}  // namespace scatterloc
