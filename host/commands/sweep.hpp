#pragma once

#include "host/commands/session.hpp"
#include "host/formats/output_folder.hpp"
#include "host/results/summary.hpp"

namespace scatterloc::commands {

struct SweepRequest {
  ConfigSource config;
  Output output;                    // a folder that holds a run is resumed, unless overwritten
  std::vector<Method> own_methods;  // if any, they replace sweep.external
  bool use_mpi = false;             // shares the trials with the other ranks, if there are any
};

struct SweepOutcome {
  Summary summary;  // of what is stored; empty on every rank but the first
  bool interrupted = false;
  bool is_first_rank = true;
};

/// Runs the trials that the folder lacks, then writes the tables and the report. If the monitor
/// stops it, it does the same for what is stored.
SweepOutcome sweep(const SweepRequest& request, const Session& session);

/// The same for the paper's grid, with comparison.csv. Of the configuration it takes the number of
/// trials and the seed.
SweepOutcome reproduce(const SweepRequest& request, const Session& session);

}  // namespace scatterloc::commands
