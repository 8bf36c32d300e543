#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <set>
#include <string>
#include <vector>

#include "tests/kernels/cuda/ptx/fault.hpp"
#include "tests/kernels/cuda/ptx_device/ptx_kernels.hpp"

namespace scatterloc::testing {

/// Runs `work` as it is, and then once without each barrier in the source of these kernels. Every
/// removal must end in a race. `work` makes its device or backend from the control that it gets.
inline void expect_every_barrier_needed(const std::vector<std::string>& kernels,
                                        const std::function<void(HostDeviceControl&)>& work) {
  HostDeviceControl intact;
  PtxKernels& code = use_ptx(intact);
  work(intact);
  std::set<std::string> barriers;
  for (const std::string& kernel : kernels) {
    barriers.merge(code.interpreter(kernel).barriers());
  }
  EXPECT_FALSE(barriers.empty());
  for (const std::string& barrier : barriers) {
    HostDeviceControl control;
    use_ptx(control).remove_barrier(barrier);
    EXPECT_THROW(work(control), ptx::Race) << "without the barrier at " << barrier;
  }
}

}  // namespace scatterloc::testing
