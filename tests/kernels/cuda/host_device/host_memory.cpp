#include "tests/kernels/cuda/host_device/host_memory.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>
#include <string>

#include "kernels/cuda/fit/sanitizer.hpp"

namespace scatterloc::testing {
namespace {

const int page_bytes = getpagesize();

std::size_t whole_pages(std::size_t bytes) {
  return gpu::divide_up(bytes, page_bytes) * page_bytes;
}

void set_access(const void* start, std::size_t bytes, bool allowed) {
  mprotect(const_cast<void*>(start), whole_pages(bytes),
           allowed ? PROT_READ | PROT_WRITE : PROT_NONE);
}

}  // namespace

void require(bool condition, std::string_view contract) {
  if (!condition) {
    throw std::logic_error("broken contract: " + std::string(contract));
  }
}

void* HostMemory::allocate(gpu::Space space, std::size_t bytes) {
  require(bytes > 0, "an allocation is not empty");
  auto* memory = static_cast<std::byte*>(std::aligned_alloc(page_bytes, whole_pages(bytes)));
  require(memory != nullptr, "the test fits this machine");
  std::memset(memory, 0xFF, whole_pages(bytes));
  gpu::forbid_access(memory + bytes, whole_pages(bytes) - bytes);
  set_access(memory, bytes, space == gpu::Space::pinned);
  allocations_[memory] = {space, bytes};
  return memory;
}

void HostMemory::release(gpu::Space space, void* memory) {
  const auto found = allocations_.find(static_cast<std::byte*>(memory));
  require(found != allocations_.end() && found->second.space == space,
          "memory is released as it was allocated");
  set_access(memory, found->second.bytes, true);
  allocations_.erase(found);
  std::free(memory);
}

std::size_t HostMemory::used(gpu::Space space) const {
  std::size_t bytes = 0;
  for (const auto& [start, allocation] : allocations_) {
    bytes += allocation.space == space ? allocation.bytes : 0;
  }
  return bytes;
}

std::vector<std::span<std::byte>> HostMemory::allocations(gpu::Space space) const {
  std::vector<std::span<std::byte>> found;
  for (const auto& [start, allocation] : allocations_) {
    if (allocation.space == space) {
      found.emplace_back(const_cast<std::byte*>(start), allocation.bytes);
    }
  }
  return found;
}

void HostMemory::require_inside(gpu::Space space, const void* start, std::size_t bytes) const {
  const auto* first = static_cast<const std::byte*>(start);
  const auto after = allocations_.upper_bound(first);
  require(after != allocations_.begin(), "a pointer is to allocated memory");
  const auto& [base, allocation] = *std::prev(after);
  require(first + bytes <= base + allocation.bytes, "a range stays within its allocation");
  require(allocation.space == space, "a pointer is to the right kind of memory");
}

void HostMemory::set_device_access(bool allowed) const {
  for (const auto& [start, allocation] : allocations_) {
    if (allocation.space == gpu::Space::device) {
      set_access(start, allocation.bytes, allowed);
    }
  }
}

}  // namespace scatterloc::testing
