#pragma once

#include <memory>
#include <string>

#include "kernels/common/backend.hpp"

namespace scatterloc {

/// The CUDA backend is a module loaded on demand, so that one program starts with or without a
/// driver and the CUDA libraries. Throws BackendUnavailable with the reason.
std::unique_ptr<Backend> load_cuda_backend(int device);

/// The GPUs that the driver shows; 0 if it does not work.
int count_cuda_devices();

/// The module's one export. It returns null and sets `refusal` if it cannot open the device, or if
/// the caller's `version` is not its own: the two share C++ types.
using OpenCudaBackend = Backend*(const char* version, int device, std::string* refusal);

/// Its number rises with each change to those types, since builds between releases share a version.
inline constexpr const char* open_cuda_backend_symbol = "scatterloc_open_cuda_backend_3";

}  // namespace scatterloc
