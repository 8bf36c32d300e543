#pragma once

#include <span>

#include "kernels/common/slope_energy.hpp"

namespace scatterloc::cpu {

/// Of these paths on the model's link, by whichever way is less work.
double slope_energy(const ChannelModel& model, std::span<const TruePath> paths);

}  // namespace scatterloc::cpu
