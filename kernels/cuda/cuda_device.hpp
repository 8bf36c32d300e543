#pragma once

#include <memory>

#include "kernels/cuda/device.hpp"

namespace scatterloc::gpu {

/// The real GPU with this number. Throws if the runtime cannot use it.
std::unique_ptr<Device> open_cuda_device(int number);

}  // namespace scatterloc::gpu
