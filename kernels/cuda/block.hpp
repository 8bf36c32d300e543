#pragma once

#include <cstdint>

#include "kernels/common/portable.hpp"

/// A kernel is a struct of arguments, with its `threads` per block, the type of its `Shared` memory
/// and a function `run(block, shared, arguments)`. That is a template over the thread block, so the
/// tests can execute it on the host. A block offers:
///
///     int thread()           threadIdx.x
///     std::int64_t index()   blockIdx.x
///     void sync()            __syncthreads()
///
/// Kernels use no warp intrinsics and no atomics, so every sum has one fixed order.
#ifdef __CUDACC__
#define SCATTERLOC_DEVICE __device__ __forceinline__
#define SCATTERLOC_UNROLL _Pragma("unroll")
#define SCATTERLOC_UNROLL_TWICE _Pragma("unroll 2")
#define SCATTERLOC_NO_UNROLL _Pragma("unroll 1")
#else
#define SCATTERLOC_DEVICE inline
#define SCATTERLOC_UNROLL
#define SCATTERLOC_UNROLL_TWICE
#define SCATTERLOC_NO_UNROLL
#endif

namespace scatterloc::gpu {

struct NoSharedMemory {};

template <typename Integer>
constexpr Integer divide_up(Integer count, int divisor) {
  return (count + divisor - 1) / divisor;
}

/// By value: std::min takes references, and device code cannot refer to a host constant.
template <typename T>
constexpr T smaller(T a, T b) {
  return b < a ? b : a;
}
template <typename T>
constexpr T larger(T a, T b) {
  return a < b ? b : a;
}

/// Shared memory for adding one number from each thread.
template <int Threads>
struct BlockSum {
  static constexpr int groups = 8;
  double of_thread[Threads];
  double of_group[groups];
};

/// Every thread gets the same total. The barriers inside also make it safe to call again at once.
template <typename Block, int Threads>
SCATTERLOC_DEVICE double sum_over_block(Block& block, BlockSum<Threads>& sums, double value) {
  constexpr int groups = BlockSum<Threads>::groups;
  sums.of_thread[block.thread()] = value;
  block.sync();
  if (block.thread() < groups) {
    double sum = 0;
    for (int i = block.thread(); i < Threads; i += groups) {
      sum += sums.of_thread[i];
    }
    sums.of_group[block.thread()] = sum;
  }
  block.sync();
  double total = 0;
  for (const double sum : sums.of_group) {
    total += sum;
  }
  return total;
}

}  // namespace scatterloc::gpu
