#pragma once

#include <string>
#include <vector>

#include "host/methods/band/reduced_band.hpp"
#include "host/trial/draw_trials.hpp"
#include "host/trial/truth.hpp"

namespace scatterloc {

struct ReplayedFix {
  std::string method;
  Selection selection = Selection::all;
  Fix fix;
  std::vector<int> surface_estimates;  // for each true surface, its index in fix.surfaces or -1
};

/// One trial with its truth and all that was made of it. The decomposition is that of the last
/// method to ask for one.
struct Replay : RecordedTrial {
  Scene scene;  // at the grid point
  TruthSummary truth;
  std::optional<ReducedBand> band;  // what the built-in methods got in place of a wide one
  std::vector<ReplayedFix> fixes;   // for each of the plan's methods that the table can run

  bool is_decomposed() const { return !decomposition.spectra[0].empty(); }
};

/// Runs one trial again, exactly as a sweep of `config` on this backend does.
Replay replay_trial(const Config& config, const GridPoint& point, std::uint64_t trial,
                    Backend& backend, const MethodTable& methods = {});

}  // namespace scatterloc
