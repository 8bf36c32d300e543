#pragma once

#include <vector>

#include "host/position/solver/path_mixture.hpp"

namespace scatterloc {

/// A condition is a noise level and a kind of scene.
inline std::size_t condition_index(int level, std::size_t kind) {
  return level * scene_odds.size() + kind;
}

struct WeightedCandidate {
  PoseCandidate candidate;
  PathNoise noise;
  double probability = 0;
};

struct SearchResult {
  /// The same pose appears once for each noise level. What the probabilities lack of 1 is that
  /// of the receiver being at none of them.
  std::vector<WeightedCandidate> candidates;
  std::vector<double> condition_posterior;
  /// Conservative, to compare priors by: of the candidates alone, and with the receiver elsewhere.
  double located_log_evidence = 0;
  double log_evidence = 0;
};

struct SearchSpace {
  PosePrior prior;
  NoiseGrid grid;
  std::vector<double> condition_weights;  // they sum to 1
};

/// The weights of a system about which nothing has been learnt.
std::vector<double> default_condition_weights(const NoiseGrid& grid);

/// By the weights alone.
int likeliest_level(const SearchSpace& space);

/// The seeds that a search makes of its own.
enum class Seeding {
  none,
  brief,  // only those of the few best paths, which do where nearly all paths fit one pose
  full,
};

/// Finds the poses that explain the paths, and their probabilities over all likely conditions. The
/// search begins at `starts` and at its seeds.
SearchResult search_poses(const RankedPaths& ranked, const SearchSpace& space,
                          std::span<const Hypothesis> starts = {}, Seeding seeding = Seeding::full);

}  // namespace scatterloc
