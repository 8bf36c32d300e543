#include <fmt/format.h>

#include <string_view>
#include <type_traits>

#include "kernels/common/cuda_module.hpp"
#include "kernels/cuda/cuda_backend.hpp"
#include "kernels/cuda/cuda_device.hpp"

extern "C" [[gnu::visibility("default")]] scatterloc::Backend* scatterloc_open_cuda_backend_3(
    const char* version, int device, std::string* refusal) {
  if (std::string_view(version) != SCATTERLOC_MODULE_VERSION) {
    *refusal = fmt::format("the CUDA module is from scatterloc {} and not {}; install again",
                           SCATTERLOC_MODULE_VERSION, version);
    return nullptr;
  }
  try {
    return scatterloc::gpu::make_backend(scatterloc::gpu::open_cuda_device(device)).release();
  } catch (const std::exception& error) {
    *refusal = error.what();
    return nullptr;
  }
}

static_assert(
    std::is_same_v<decltype(scatterloc_open_cuda_backend_3), scatterloc::OpenCudaBackend>);
