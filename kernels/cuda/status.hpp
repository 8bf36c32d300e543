#pragma once

#include <cuda_runtime_api.h>

#include <string>

#include "kernels/cuda/device.hpp"

namespace scatterloc::gpu {

/// `action` completes the sentence "the GPU failed to ...".
[[noreturn]] inline void fail(const char* action, const std::string& cause, bool out_of_memory) {
  // The runtime keeps its last error, and would blame it on the next launch.
  static_cast<void>(cudaGetLastError());
  const std::string message = std::string("the GPU failed to ") + action + " (" + cause + ")";
  if (out_of_memory) {
    throw OutOfMemory(message);
  }
  throw std::runtime_error(message);
}

inline void check(cudaError_t status, const char* action) {
  if (status != cudaSuccess) {
    fail(action, std::string(cudaGetErrorName(status)) + ": " + cudaGetErrorString(status),
         status == cudaErrorMemoryAllocation);
  }
}

}  // namespace scatterloc::gpu
