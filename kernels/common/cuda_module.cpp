#include "kernels/common/cuda_module.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <link.h>

#include <filesystem>

#include "kernels/common/errors.hpp"

namespace scatterloc {
namespace {

namespace fs = std::filesystem;

constexpr const char* module_name = "scatterloc-cuda.so";

template <typename Function>
Function* find_function(void* library, const char* name) {
  void* address = dlsym(library, name);
  if (address == nullptr) {
    throw BackendUnavailable(fmt::format("a CUDA library is damaged ({})", dlerror()));
  }
  return reinterpret_cast<Function*>(address);
}

/// Asks the driver alone, which spares a machine without a GPU a gigabyte of libraries. The codes
/// are those of CUresult. Throws if there is no GPU.
int require_devices() {
  constexpr int stub_library = 34;
  constexpr int no_device = 100;
  void* driver = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
  if (driver == nullptr) {
    throw BackendUnavailable("no NVIDIA driver is installed (libcuda.so.1 did not load)");
  }
  int count = 0;
  int status = find_function<int(unsigned)>(driver, "cuInit")(0);
  if (status == 0) {
    status = find_function<int(int*)>(driver, "cuDeviceGetCount")(&count);
  }
  if (status == stub_library) {
    throw BackendUnavailable(
        "libcuda.so.1 is the toolkit's stub and not a driver; take the stubs folder off "
        "LD_LIBRARY_PATH");
  }
  if (status != 0 && status != no_device) {
    throw BackendUnavailable(
        fmt::format("the NVIDIA driver did not start (CUDA error {}); see nvidia-smi", status));
  }
  if (count == 0) {
    throw BackendUnavailable(
        "the NVIDIA driver sees no GPU; see nvidia-smi and CUDA_VISIBLE_DEVICES");
  }
  return count;
}

/// The folder of the program or shared library that holds this code.
fs::path own_folder() {
  Dl_info symbol{};
  void* found = nullptr;
  dladdr1(module_name, &symbol, &found, RTLD_DL_LINKMAP);
  const auto* object = static_cast<const link_map*>(found);
  // The main program has no name in the link map.
  const bool in_library = object != nullptr && object->l_name[0] != '\0';
  std::error_code unreadable;
  return fs::canonical(in_library ? object->l_name : "/proc/self/exe", unreadable).parent_path();
}

fs::path find_module() {
  const fs::path folder = own_folder();
  // Beside a shared library or in a Python package; in a build tree; installed.
  for (const char* place : {".", "scatterloc", "../lib", "../" SCATTERLOC_MODULE_DIR}) {
    const fs::path module = (folder / place / module_name).lexically_normal();
    std::error_code unreadable;
    if (!folder.empty() && fs::is_regular_file(module, unreadable)) {
      return module;
    }
  }
  throw BackendUnavailable(
      fmt::format("this copy of scatterloc has no CUDA module ({}); install the CUDA toolkit and "
                  "build again",
                  module_name));
}

}  // namespace

int count_cuda_devices() {
  try {
    return require_devices();
  } catch (const BackendUnavailable&) {
    return 0;
  }
}

std::unique_ptr<Backend> load_cuda_backend(int device) {
  if (const int count = require_devices(); device >= count) {
    throw BackendUnavailable(
        fmt::format("there is no GPU {}; the last one here is number {}", device, count - 1));
  }
  // Never closed: the backend's code lives in it.
  const std::string file = find_module();
  void* module = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (module == nullptr) {
    throw BackendUnavailable(fmt::format(
        "the CUDA libraries did not load ({}); put the toolkit's lib64 folder on LD_LIBRARY_PATH",
        dlerror()));
  }
  if (dlsym(module, open_cuda_backend_symbol) == nullptr) {
    throw BackendUnavailable(fmt::format(
        "the CUDA module is from another build of scatterloc; build again, or remove {}", file));
  }
  std::string refusal;
  std::unique_ptr<Backend> backend(find_function<OpenCudaBackend>(module, open_cuda_backend_symbol)(
      SCATTERLOC_MODULE_VERSION, device, &refusal));
  if (!backend) {
    throw BackendUnavailable(refusal);
  }
  return backend;
}

}  // namespace scatterloc
