#pragma once

#include "host/commands/session.hpp"

// How large a command's work is, judged before it starts.

namespace scatterloc::commands {

struct Workload {
  TensorShape shape;          // the largest
  std::uint64_t tensors = 1;  // that could be worked on at the same time
  double copies_each = 0;     // of its tensor, that a busy thread holds
  double other_bytes = 0;     // whatever the threads
  std::string other_remedy;   // how to lower other_bytes, if they can be large
  std::size_t series = 0;     // of a sweep
  bool reduces_band = false;  // of that shape, for every method

  bool has_slow_tensors() const;

  /// Whether even the summary and report keep their user waiting.
  bool is_long() const;
};

Workload sweep_workload(const Config& config, const MethodTable& methods);
Workload replay_workload(const Config& at_one_point);
Workload simulate_workload(const Config& at_one_point, bool keeps_tensors);
Workload estimate_workload(const LinkSetup& link, std::uint64_t tensors, const Method& method);

/// Throws InputError, with what to lower, if the work needs more than `limit_bytes`.
void require_memory(const Workload& work, int threads, double limit_bytes);

/// Refuses work that cannot fit in this process's memory, and says so if it will take long.
void admit(const Workload& work, int threads, const Monitor& monitor);

}  // namespace scatterloc::commands
