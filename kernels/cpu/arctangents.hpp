#pragma once

#include <span>

namespace scatterloc::cpu {

/// angles[i] = atan2(y[i], x[i]) for finite numbers, within a few roundings. `angles` may be x or
/// y.
void arctangents(std::span<const double> y, std::span<const double> x, std::span<double> angles);

}  // namespace scatterloc::cpu
