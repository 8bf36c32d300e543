#pragma once

#include <vector>

#include "tests/kernels/cuda/ptx/program.hpp"

namespace scatterloc::ptx {

/// Reorders basic blocks so that each comes after all that lead to it, and each loop is one run
/// that ends in its only jump back. A warp that always runs its earliest lanes first then joins
/// them again as soon as their paths meet. Blocks that cannot be reached are dropped.
void order_for_reconvergence(std::vector<BasicBlock>& blocks);

}  // namespace scatterloc::ptx
