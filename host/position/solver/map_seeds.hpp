#pragma once

#include <span>
#include <vector>

#include "host/position/solver/pose_seeds.hpp"

namespace scatterloc {

/// A few poses at which the paths' routes over the map agree. Some are moved from `found`, which
/// are those that fit without it, best first; the others need no more than one or two routes.
std::vector<Hypothesis> seeds_on_map(const RankedPaths& ranked, const PosePrior& prior,
                                     const PathNoise& noise, std::span<const Hypothesis> found);

}  // namespace scatterloc
