#pragma once

#include <cstdint>

#include "kernels/cuda/block.hpp"
#include "kernels/cuda/complex.hpp"

namespace scatterloc::gpu {

/// Equal arrays in device memory, one for each trial or item of a batch.
struct Tensors {
  FloatComplex* values;
  std::int64_t stride;

  constexpr FloatComplex* operator[](std::int64_t index) const { return values + index * stride; }
};

/// Starts every array on a 256-byte boundary.
constexpr std::int64_t aligned_stride(std::int64_t entries) {
  return divide_up(entries, 32) * 32;
}

/// The sum of squared magnitudes, for every thread.
template <typename Block, int Threads>
SCATTERLOC_DEVICE double energy_over_block(Block& block, BlockSum<Threads>& sums,
                                           const FloatComplex* values, int count) {
  double share = 0;
  for (int i = block.thread(); i < count; i += Threads) {
    share += norm(widen(values[i]));
  }
  return sum_over_block(block, sums, share);
}

}  // namespace scatterloc::gpu
