// With this in place of cuda_device.cpp, the CUDA module runs on the host. STAND_IN_PTX in the
// environment makes it execute the kernels' PTX.
#include <cstdlib>

#include "kernels/cuda/cuda_device.hpp"
#include "tests/kernels/cuda/host_device/host_device.hpp"
#ifdef SCATTERLOC_HAVE_PTX
#include "tests/kernels/cuda/ptx_device/ptx_kernels.hpp"
#endif

namespace scatterloc::gpu {

std::unique_ptr<Device> open_cuda_device(int /*number*/) {
  static testing::HostDeviceControl control;
#ifdef SCATTERLOC_HAVE_PTX
  if (std::getenv("STAND_IN_PTX") != nullptr) {
    testing::use_ptx(control);
  }
#endif
  return testing::make_host_device(control);
}

}  // namespace scatterloc::gpu
