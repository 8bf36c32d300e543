// What only the PTX of the backend's kernels can show.
#include "tests/kernels/cuda/fixtures.hpp"
#include "tests/kernels/cuda/ptx_tests/barriers.hpp"

namespace scatterloc::testing {
namespace {

TEST(PtxKernels, HoldOnlyKnownInstructions) {
  PtxKernels kernels;
  for (const std::string& name : PtxKernels::names()) {
    EXPECT_NO_THROW(kernels.interpreter(name)) << name;
  }
}

TEST(PtxKernels, NeedEveryBarrierOfChannelsAndDecompositions) {
  Trials trials(scaled_paper_scene({{6, 5, 7, 4, 4}}, 10), 1, {20});
  trials.options.fixed_rank = 3;
  expect_every_barrier_needed(
      {"SetNoiseLevels", "FormGramMatrices", "ChooseRanks", "Compress", "FitCore", "FitWhole"},
      [&](HostDeviceControl& control) { trials.on(*backend_on_host(control)); });
}

}  // namespace
}  // namespace scatterloc::testing
