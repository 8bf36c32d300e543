#pragma once

#include <functional>
#include <memory>

#include "host/base/monitor.hpp"
#include "host/config/config_file.hpp"
#include "host/config/grid.hpp"
#include "host/trial/backend_choice.hpp"

// What all commands share. Each command is a function of a request and a Session. It throws
// InputError for bad input, and prints nothing.

namespace scatterloc::commands {

struct Session {
  Compute compute;
  Monitor monitor;

  /// Runs `work` on the session's threads and instruction set, whatever else the process runs.
  void run(const std::function<void()>& work) const;

  /// Passes the configuration's warnings on.
  Config read_config(const ConfigSource& source, ConfigUse use, ConfigNotes* notes = nullptr) const;

  /// Says which backend it took, and why.
  std::unique_ptr<Backend> open_backend() const;

  /// For a command that takes one grid point: the first that is not skipped, at the highest SNR.
  /// Says which, if the grid has several.
  GridPoint choose_point(const SweepPlan& plan, std::span<const SkippedPoint> skipped) const;
};

}  // namespace scatterloc::commands
