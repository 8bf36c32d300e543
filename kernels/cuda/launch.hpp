#pragma once

#include <cuda_runtime_api.h>

#include "kernels/cuda/device.hpp"

/// The calls that need nvcc.
namespace scatterloc::gpu {

void launch_kernel(const Kernel& kernel, cudaStream_t stream);

void sort_by_cost(const Ordering& ordering, cudaStream_t stream);

}  // namespace scatterloc::gpu
