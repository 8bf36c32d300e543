#pragma once

#include <string_view>

#include "kernels/cuda/device.hpp"

/// Faults planted at run time, to show that the tests notice them. The environment variable
/// SCATTERLOC_MUTANT names one; mutate.sh tries them all.
namespace scatterloc::testing {

bool is_mutant(std::string_view name);

void mutate(gpu::Products& products);
void mutate(gpu::Eigenproblems& problems);

}  // namespace scatterloc::testing
