// What only the PTX of the backend's kernels can show.
#include "host/trial/band_check.hpp"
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
      {"SetNoiseLevels", "FormGramMatrices<float>", "ChoosePrecision", "ChooseRanks", "Compress",
       "FitCore", "FitWhole"},
      [&](HostDeviceControl& control) { trials.on(*backend_on_host(control)); });
}

TEST(PtxKernels, NeedEveryBarrierOfAWideBand) {
  expect_every_barrier_needed({"MeasurePairs", "SummarizeBins"}, [](HostDeviceControl& control) {
    check_band(*backend_on_host(control));
  });
}

TEST(PtxKernels, FormGramMatricesInDoubleOnlyWhereTheNoiseIsFaint) {
  const auto fp64_in_double_kernel = [](double snr_db) {
    HostDeviceControl control;
    PtxKernels& kernels = use_ptx(control);
    Trials(scaled_paper_scene({{6, 5, 6, 5, 8}}, 1), 1, {snr_db}).on(*backend_on_host(control));
    return kernels.interpreter("FormGramMatrices<double>").counts().fp64;
  };
  EXPECT_EQ(fp64_in_double_kernel(35), 0);
  EXPECT_GT(fp64_in_double_kernel(45), 0);
}

TEST(PtxKernels, StayWithinTheirBudgetsOnThePapersScene) {
  HostDeviceControl control;
  PtxKernels& kernels = use_ptx(control);
  // A fixed number of sweeps, the usual one, keeps rounding from moving the counts.
  Trials trials(Scene{}, 1, {10});
  trials.options = {.max_sweeps = 44, .tolerance = 1e-9};
  trials.on(*backend_on_host(control));
  EXPECT_LE(kernels.interpreter("FitCore").counts().instructions, 1'600'000);
  EXPECT_LE(kernels.interpreter("FormGramMatrices<float>").counts().fp64 +
                kernels.interpreter("ChoosePrecision").counts().fp64 +
                kernels.interpreter("FormGramMatrices<double>").counts().fp64,
            10'000);
}

}  // namespace
}  // namespace scatterloc::testing
