#include <thrust/execution_policy.h>
#include <thrust/sequence.h>
#include <thrust/sort.h>
#include <thrust/system_error.h>

#include "kernels/cuda/launch.hpp"
#include "kernels/cuda/status.hpp"

namespace scatterloc::gpu {
namespace {

/// Lends Thrust the batch's workspace. Its own cudaMalloc and cudaFree would stall both streams.
struct WorkspaceAllocator {
  using value_type = char;

  std::byte* next;
  std::size_t bytes_left;

  char* allocate(std::ptrdiff_t wanted) {
    const std::size_t bytes = divide_up(static_cast<std::size_t>(wanted), 256) * 256;
    if (bytes > bytes_left) {
      fail("sort a batch", "Thrust asked for more workspace than it was given", false);
    }
    bytes_left -= bytes;
    next += bytes;
    return reinterpret_cast<char*>(next - bytes);
  }
  void deallocate(char* /*memory*/, std::size_t /*bytes*/) {}
};

struct Costlier {
  const int* costs;

  __host__ __device__ bool operator()(int a, int b) const { return costs[a] > costs[b]; }
};

}  // namespace

void sort_by_cost(const Ordering& ordering, cudaStream_t stream) {
  WorkspaceAllocator workspace{ordering.workspace, Ordering::workspace_bytes(ordering.count)};
  const auto policy = thrust::cuda::par_nosync(workspace).on(stream);
  int* const end = ordering.order + ordering.count;
  try {
    thrust::sequence(policy, ordering.order, end);
    thrust::stable_sort(policy, ordering.order, end, Costlier{ordering.costs});
  } catch (const thrust::system_error& error) {
    fail("sort a batch", error.what(), error.code().value() == cudaErrorMemoryAllocation);
  }
}

}  // namespace scatterloc::gpu
