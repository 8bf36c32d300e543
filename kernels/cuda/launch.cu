#include <cuda_runtime.h>

#include <variant>

#include "kernels/cuda/launch.hpp"
#include "kernels/cuda/status.hpp"

namespace scatterloc::gpu {
namespace {

struct ThreadBlock {
  __device__ int thread() const { return static_cast<int>(threadIdx.x); }
  __device__ std::int64_t index() const { return blockIdx.x; }
  __device__ void sync() const { __syncthreads(); }
};

/// Asking that this many threads fit a multiprocessor allows each of them 128 registers.
template <typename Arguments>
constexpr int resident_threads = 512;

/// A panel of a Cholesky factor in double needs more; this allows 168.
template <>
constexpr int resident_threads<EachTask<TakeStep<double>>> = 384;

/// Without __grid_constant__, indexing an argument's array would copy it for every thread.
template <typename Arguments>
__global__ void __launch_bounds__(Arguments::threads,
                                  resident_threads<Arguments> / Arguments::threads)
    run_kernel(const __grid_constant__ Arguments arguments) {
  using Shared = typename Arguments::Shared;
  // Bytes, because shared memory cannot run a constructor.
  alignas(Shared) __shared__ unsigned char memory[sizeof(Shared)];
  ThreadBlock block;
  run(block, *reinterpret_cast<Shared*>(memory), arguments);
}

template <typename Arguments>
void launch_one(const Arguments& arguments, cudaStream_t stream) {
  const auto blocks = static_cast<unsigned>(arguments.blocks());
  run_kernel<Arguments><<<blocks, Arguments::threads, 0, stream>>>(arguments);
  check(cudaGetLastError(), "launch a kernel");
}

}  // namespace

void launch_kernel(const Kernel& kernel, cudaStream_t stream) {
  std::visit([stream](const auto& arguments) { launch_one(arguments, stream); }, kernel);
}

}  // namespace scatterloc::gpu
