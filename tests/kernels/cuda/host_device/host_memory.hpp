#pragma once

#include <cstddef>
#include <map>
#include <span>
#include <string_view>
#include <vector>

#include "kernels/cuda/device.hpp"

namespace scatterloc::testing {

/// Throws std::logic_error, which the backend never catches, if a library's contract is broken.
void require(bool condition, std::string_view contract);

/// The memory of an imitated GPU. Fresh bytes read as NaN, and device memory faults when it is
/// touched outside a stream's work.
class HostMemory {
 public:
  HostMemory() = default;
  HostMemory(const HostMemory&) = delete;
  HostMemory& operator=(const HostMemory&) = delete;

  void* allocate(gpu::Space space, std::size_t bytes);
  void release(gpu::Space space, void* memory);
  std::size_t used(gpu::Space space) const;
  std::vector<std::span<std::byte>> allocations(gpu::Space space) const;

  /// The range must lie within one allocation.
  void require_inside(gpu::Space space, const void* start, std::size_t bytes) const;

  void set_device_access(bool allowed) const;

 private:
  struct Allocation {
    gpu::Space space;
    std::size_t bytes;
  };

  std::map<const std::byte*, Allocation> allocations_;
};

}  // namespace scatterloc::testing
