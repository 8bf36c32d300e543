#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "kernels/cuda/device.hpp"
#include "tests/kernels/cuda/host_device/fiber_block.hpp"
#include "tests/kernels/cuda/host_device/host_memory.hpp"

namespace scatterloc::testing {

/// How an imitated GPU behaves, and what it has been asked to do.
struct HostDeviceControl {
  ThreadOrder order = ThreadOrder::shuffled;
  std::size_t memory_bytes = std::size_t{1} << 30;
  int multiprocessors = 1;
  /// Called with the name of each method of Device or Stream that can fail. It may throw.
  std::function<void(std::string_view call)> before_call;
  /// The number of the matrix that fails to converge in this call, or -1.
  std::function<int(const gpu::Eigenproblems&)> unconverged;
  /// If set, it runs each kernel in place of the kernel's source.
  std::function<void(const gpu::Kernel&, const HostMemory&)> run_kernel;

  int batches = 0;
  int most_busy_streams = 0;
  std::size_t peak_device_bytes = 0;
  std::size_t downloaded_bytes = 0;
  std::size_t uploaded_bytes = 0;
  int synchronizations = 0;
  double imitating_seconds = 0;  // of thread_seconds(), spent on what a real device would do
};

/// The CPU time of the calling thread.
double thread_seconds();

/// A Device that runs the backend's kernels on the calling thread, and holds the backend to the
/// contracts of the runtime and libraries. A stream does nothing until it is synchronized.
/// `control` must outlive it.
std::unique_ptr<gpu::Device> make_host_device(HostDeviceControl& control);

}  // namespace scatterloc::testing
