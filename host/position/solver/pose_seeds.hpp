#pragma once

#include <bitset>
#include <functional>

#include "host/position/pose.hpp"
#include "host/position/solver/ranked_paths.hpp"

namespace scatterloc {

/// A pose, and the paths that are taken to be direct: at most one of each station.
struct Hypothesis {
  Pose pose;
  std::bitset<searched_paths> direct;
  bool uses_map = false;  // then some path must have met one of its planes

  bool is_direct(std::size_t path) const { return path < searched_paths && direct[path]; }
};

/// Returns whether the search is still in need of seeds.
using SeedConsumer = std::function<bool(const Hypothesis&)>;

/// The poses that fit the smallest sets of paths: first those with a direct path, then sets of
/// single bounces, the best ranked first. Their number is bounded.
void for_each_seed(const RankedPaths& ranked, const PosePrior& prior, const SeedConsumer& consume);

}  // namespace scatterloc
