#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/sweep/grid.hpp"
#include "kernels/common/backend.hpp"

namespace scatterloc {

struct ReplayedFix {
  std::string method;
  Selection selection = Selection::all;
  Fix fix;
  std::vector<int> surface_estimates;  // for each true surface, its index in fix.surfaces or -1
};

/// One trial with its truth and all that was made of it.
struct Replay {
  Scene scene;  // at the grid point
  std::vector<TruePath> paths;
  double amplitude_unit = 1;  // times a path's gain here gives its physical gain
  ReceiverOffsets offsets{};
  double noise_variance = 0;  // in units of amplitude_unit squared
  double bound_m = 0;
  ChannelTensor tensor;
  std::optional<Decomposition> decomposition;  // if esprit is among the methods
  std::vector<ReplayedFix> fixes;              // for the plan's built-in methods and selections
};

/// Runs one trial again, exactly as a sweep of `config` on this backend does.
Replay replay_trial(const Config& config, const GridPoint& point, std::uint64_t trial,
                    Backend& backend);

}  // namespace scatterloc
