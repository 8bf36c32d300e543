#pragma once

#include <vector>

#include "kernels/common/decomposition.hpp"

namespace scatterloc {

/// The factor over all subcarriers that fits `wide` best, beside the other four factors of its
/// reduced tensor's decomposition. It is laid out as they are.
std::vector<Complex> fit_delay_factor(const ChannelTensor& wide, const Decomposition& reduced);

}  // namespace scatterloc
