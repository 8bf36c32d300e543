#include "tests/kernels/cuda/ptx_tests/library_samples.hpp"

extern "C" __global__ void sample_all(scatterloc::testing::LibrarySample* samples) {
  sample_library(samples[blockIdx.x * blockDim.x + threadIdx.x]);
}
