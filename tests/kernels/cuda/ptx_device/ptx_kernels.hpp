#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "tests/kernels/cuda/host_device/host_device.hpp"
#include "tests/kernels/cuda/ptx/interpreter.hpp"

namespace scatterloc::testing {

/// The PTX that nvcc makes of launch.cu, as the kernels of an imitated GPU.
class PtxKernels {
 public:
  /// As the source spells them, in the order of gpu::Kernel.
  static const std::vector<std::string>& names();

  void launch(const gpu::Kernel& kernel, const HostMemory& memory);

  /// Decodes a kernel when it is first asked for.
  ptx::Interpreter& interpreter(const std::string& name);

  /// For mutation testing: from now on, the barrier at "file:line" does nothing in any kernel.
  void remove_barrier(const std::string& barrier);

  /// Of the kernels launched so far, in the order of their names.
  std::vector<std::pair<std::string, ptx::Counts>> counts() const;

 private:
  std::map<std::string, ptx::Interpreter> interpreters_;
  ptx::Memory memory_;
  std::string removed_barrier_;
};

/// Makes the device of `control` execute PTX, and keeps the kernels alive with it.
PtxKernels& use_ptx(HostDeviceControl& control);

/// Parses a file that nvcc has written.
ptx::Module read_ptx(const std::string& path);

}  // namespace scatterloc::testing
