#include "tests/kernels/cuda/ptx_device/ptx_kernels.hpp"

#include <fmt/core.h>

#include <boost/core/demangle.hpp>
#include <fstream>
#include <sstream>

#include "tests/kernels/cuda/ptx/fault.hpp"

namespace scatterloc::testing {
namespace {

const ptx::Module& launch_module() {
  static const ptx::Module module = read_ptx(KERNELS_PTX);
  return module;
}

/// Without the backend's namespace, and without blanks, in which compilers differ.
std::string short_name(const char* mangled) {
  constexpr std::string_view prefix = "scatterloc::gpu::";
  std::string name = boost::core::demangle(mangled);
  for (std::size_t at = 0; (at = name.find(prefix)) != std::string::npos;) {
    name.erase(at, prefix.size());
  }
  std::erase(name, ' ');
  return name;
}

template <typename... Kernels>
std::vector<std::string> names_of(std::type_identity<std::variant<Kernels...>> /*list*/) {
  return {short_name(typeid(Kernels).name())...};
}

std::string entry_of(const std::string& kernel) {
  for (const auto& [name, function] : launch_module().functions) {
    if (function.is_entry &&
        short_name(name.c_str()).find("run_kernel<" + kernel + ">") != std::string::npos) {
      return name;
    }
  }
  throw ptx::Fault(fmt::format("{} has no kernel {}", KERNELS_PTX, kernel));
}

}  // namespace

const std::vector<std::string>& PtxKernels::names() {
  static const std::vector<std::string> all = names_of(std::type_identity<gpu::Kernel>{});
  return all;
}

void PtxKernels::launch(const gpu::Kernel& kernel, const HostMemory& memory) {
  const std::string& name = names()[kernel.index()];
  ptx::Interpreter& code = interpreter(name);
  std::visit(
      [&]<typename Arguments>(const Arguments& arguments) {
        // nvcc drops shared memory that is never used.
        constexpr std::size_t shared_bytes = sizeof(typename Arguments::Shared);
        if (code.shared_bytes() != 0 && code.shared_bytes() != shared_bytes) {
          throw ptx::Fault(fmt::format("{} has {} bytes of shared memory, and {} on the host", name,
                                       code.shared_bytes(), shared_bytes));
        }
        code.launch(
            {arguments.blocks(), Arguments::threads, std::as_bytes(std::span(&arguments, 1)),
             memory.allocations(gpu::Space::device)},
            memory_);
      },
      kernel);
}

ptx::Interpreter& PtxKernels::interpreter(const std::string& name) {
  if (!interpreters_.contains(name)) {
    interpreters_.try_emplace(name, launch_module(), entry_of(name))
        .first->second.remove_barrier(removed_barrier_);
  }
  return interpreters_.at(name);
}

void PtxKernels::remove_barrier(const std::string& barrier) {
  removed_barrier_ = barrier;
  interpreters_.clear();
}

std::vector<std::pair<std::string, ptx::Counts>> PtxKernels::counts() const {
  std::vector<std::pair<std::string, ptx::Counts>> counts;
  for (const std::string& name : names()) {
    if (const auto found = interpreters_.find(name); found != interpreters_.end()) {
      counts.emplace_back(name, found->second.counts());
    }
  }
  return counts;
}

PtxKernels& use_ptx(HostDeviceControl& control) {
  const auto kernels = std::make_shared<PtxKernels>();
  control.run_kernel = [kernels](const gpu::Kernel& kernel, const HostMemory& memory) {
    kernels->launch(kernel, memory);
  };
  return *kernels;
}

ptx::Module read_ptx(const std::string& path) {
  const std::ifstream file(path);
  if (!file) {
    throw ptx::Fault(fmt::format("cannot read {}; build the tests again", path));
  }
  std::ostringstream text;
  text << file.rdbuf();
  return ptx::parse(text.str());
}

}  // namespace scatterloc::testing
