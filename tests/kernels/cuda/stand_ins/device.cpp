// With this in place of cuda_device.cpp, the CUDA module runs on the host.
#include "kernels/cuda/cuda_device.hpp"
#include "tests/kernels/cuda/host_device/host_device.hpp"

namespace scatterloc::gpu {

std::unique_ptr<Device> open_cuda_device(int /*number*/) {
  static testing::HostDeviceControl control;
  return testing::make_host_device(control);
}

}  // namespace scatterloc::gpu
