#pragma once

#include "host/position/solver/pose_search.hpp"

namespace scatterloc {

/// Fits cost far more than scores, so this bounds the work at each level.
inline constexpr std::size_t shortlist_size = 12;

bool coincide(const Hypothesis& a, const Hypothesis& b, double radius_m);

/// The error in angle that a seed has even without noise.
double seed_angle_rad(const RankedPaths& ranked, const PosePrior& prior);

/// Scores every seed at each of the given levels, and returns each level's best.
std::vector<std::vector<Hypothesis>> shortlist_seeds(const RankedPaths& ranked,
                                                     const SearchSpace& space,
                                                     std::span<const int> levels, Seeding seeding);

}  // namespace scatterloc
