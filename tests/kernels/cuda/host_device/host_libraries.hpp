#pragma once

#include "kernels/cuda/device.hpp"
#include "tests/kernels/cuda/host_device/host_memory.hpp"

/// cuBLAS, cuSOLVER and Thrust as their manuals describe them, computed with Eigen. They use the
/// freedom that the manuals leave, so that the backend cannot come to rely on more.
namespace scatterloc::testing {

/// Its rounding depends on `count` and on alignment, by which cuBLAS chooses among kernels.
void multiply_on_host(const gpu::Products& products, const HostMemory& memory);

int eigen_workspace_entries(const gpu::Eigenproblems& problems);

/// Eigenvectors come with arbitrary phases. Matrix `unconverged`, if there is one by that number,
/// is left as it was, and so is any zero matrix; both say so in their `info`.
void diagonalize_on_host(const gpu::Eigenproblems& problems, int unconverged,
                         const HostMemory& memory);

void sort_on_host(const gpu::Ordering& ordering, const HostMemory& memory);

}  // namespace scatterloc::testing
