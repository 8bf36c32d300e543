#pragma once

#include <memory>
#include <string>

#include "kernels/common/backend.hpp"

namespace scatterloc {

inline constexpr int max_threads = 4096;
inline constexpr int max_device = 1023;

/// What a command computes on.
struct Compute {
  std::string backend = "auto";
  int device = -1;              // -1: the first GPU, or under MPI each in turn
  int threads = 0;              // 0: every core that this process may use
  std::string instruction_set;  // of the CPU kernels; empty: as it is

  int device_or(int automatic) const { return device == -1 ? automatic : device; }

  /// The ranks of a machine take its GPUs in turn, and share them if there are too few.
  int device_of_rank(int local_rank) const;
};

/// A GPU must first reproduce a few of the CPU's trials. Only `selftest` skips that, to show more.
enum class FirstUseCheck { run, skip };

/// The backend called `name`: "cpu", "cuda", or "auto" for CUDA where it works and else the CPU.
/// `note` gets one sentence for the user: which GPU was taken, or why "auto" took none. It is
/// empty for "cpu". Throws InputError for another name or a negative device, and
/// BackendUnavailable if "cuda" cannot run.
std::unique_ptr<Backend> choose_backend(const std::string& name, int device, std::string& note,
                                        FirstUseCheck check = FirstUseCheck::run);

}  // namespace scatterloc
