#include "kernels/cuda/arena.hpp"

namespace scatterloc::gpu {

void Arena::rewind() {
  for (Pool& pool : pools_) {
    pool.taken = 0;
  }
}

void Arena::release() {
  for (const Space space : {Space::device, Space::pinned}) {
    for (Buffer& buffer : pools_[static_cast<int>(space)].buffers) {
      release(space, buffer);
    }
  }
  rewind();
}

std::size_t Arena::bytes(Space space) const {
  std::size_t total = 0;
  for (const Buffer& buffer : pools_[static_cast<int>(space)].buffers) {
    total += buffer.bytes;
  }
  return total;
}

void* Arena::take_bytes(Space space, std::size_t bytes) {
  Pool& pool = pools_[static_cast<int>(space)];
  if (pool.taken == pool.buffers.size()) {
    pool.buffers.emplace_back();
  }
  Buffer& buffer = pool.buffers[pool.taken++];
  if (buffer.bytes < bytes) {
    release(space, buffer);
    buffer = {device_ != nullptr ? device_->allocate(space, bytes) : nullptr, bytes};
  }
  return buffer.memory;
}

void Arena::release(Space space, Buffer& buffer) {
  if (buffer.memory != nullptr) {
    device_->release(space, buffer.memory);
  }
  buffer = {};
}

}  // namespace scatterloc::gpu
