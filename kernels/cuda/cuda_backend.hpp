#pragma once

#include <memory>

#include "kernels/common/backend.hpp"

namespace scatterloc::gpu {

class Device;

/// Runs batches on two streams in turn, so that the device works on one while the host's threads
/// consume the other.
std::unique_ptr<Backend> make_backend(std::unique_ptr<Device> device);

}  // namespace scatterloc::gpu
