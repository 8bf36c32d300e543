#include "host/trial/backend_choice.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "host/trial/backend_check.hpp"
#include "kernels/common/cuda_module.hpp"
#include "kernels/common/errors.hpp"
#include "kernels/cpu/cpu_backend.hpp"

namespace scatterloc {

int Compute::device_of_rank(int local_rank) const {
  const bool takes_turns = device == -1 && backend != "cpu" && local_rank > 0;
  return takes_turns ? local_rank % std::max(count_cuda_devices(), 1) : device_or(0);
}

std::unique_ptr<Backend> choose_backend(const std::string& name, int device, std::string& note,
                                        FirstUseCheck check) {
  note.clear();
  if (name != "auto" && name != "cpu" && name != "cuda") {
    throw InputError(fmt::format("backend: \"{}\" is not one of auto, cpu, cuda", name));
  }
  if (device < 0) {
    throw InputError(fmt::format("there is no device {}; GPUs are numbered from 0", device));
  }
  if (name == "cpu") {
    return cpu::make_backend();
  }
  try {
    auto backend = load_cuda_backend(device);
    if (check == FirstUseCheck::run) {
      require_agreement_with_cpu(*backend);
    }
    note = fmt::format("Using GPU {}: {}.", device, backend->description());
    return backend;
  } catch (const BackendUnavailable& reason) {
    if (name == "cuda") {
      throw BackendUnavailable(
          fmt::format("the CUDA backend is not available: {}. Use --backend cpu to run without it",
                      reason.what()));
    }
    note = fmt::format("Using the CPU: {}.", reason.what());
    return cpu::make_backend();
  }
}

}  // namespace scatterloc
