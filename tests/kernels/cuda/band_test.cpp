// The reduction of a wide band on the device.

#include <map>
#include <mutex>

#include "host/trial/band_check.hpp"
#include "host/trial/reduced_trials.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "kernels/oracle/oracle.hpp"
#include "tests/kernels/cuda/places.hpp"

namespace scatterloc::testing {
namespace {

class CudaBand : public BackendTest {};
SCATTERLOC_TEST_IN_EVERY_PLACE(CudaBand);

Scene wide_scene(double spacing_hz) {
  Scene scene = scaled_paper_scene({{3, 2, 2, 2, 256}}, 2);
  scene.link.radio.spacing_hz = spacing_hz;
  return scene;
}

/// By trial and SNR: the tensor that was handed over, if any, and its decomposition.
using ReducedResults = std::map<std::pair<std::uint64_t, std::size_t>, RecordedTrial>;

ReducedResults record_reduced(Backend& backend, const LinkSetup& link, const Trials& trials) {
  BatchRequest request = trials.request();
  request.want_tensors = false;
  ReducedResults results;
  std::mutex mutex;
  tbb::task_arena(2).execute([&] {
    simulate_reduced(
        backend, request, &link, {}, [&](const TrialOutput& output, const ReducedBand* band) {
          const std::scoped_lock lock(mutex);
          const auto [at, is_new] = results.try_emplace({output.trial, output.snr_index});
          EXPECT_TRUE(is_new);
          at->second.noise_variance = output.truth.noise_variance;
          at->second.tensor = band != nullptr ? *output.tensor : ChannelTensor{};
          at->second.decomposition = *output.decomposition;
        });
  });
  EXPECT_EQ(results.size(), trials.numbers.size() * trials.snr_db.size());
  return results;
}

TEST_P(CudaBand, EachPassMatchesTheOracle) {
  expect_passed(check_band(*backend));
}

TEST_P(CudaBand, ReducesAndDecomposesAsTheCpuDoes) {
  const Scene scene = wide_scene(400e3);
  const Trials trials(scene, 1, {0, 20});
  const ReducedResults expected = record_reduced(*cpu::make_backend(), scene.link, trials);
  for (const auto& [key, found] : record_reduced(*backend, scene.link, trials)) {
    const RecordedTrial& right = expected.at(key);
    ASSERT_FALSE(right.tensor.values.empty());
    ASSERT_EQ(found.tensor.shape, right.tensor.shape);
    EXPECT_LT(oracle::relative_error(found.tensor.values, oracle::widen(right.tensor.values)),
              1e-4);
    EXPECT_EQ(found.decomposition.mode_ranks, right.decomposition.mode_ranks);
  }
}

TEST(CudaWideBand, AReductionDoesNotDependOnItsBatch) {
  HostDeviceControl control;
  const auto backend = backend_on_host(control);
  const Scene scene = wide_scene(400e3);
  Trials trials(scene, 3, {10});
  const ReducedResults together = record_reduced(*backend, scene.link, trials);
  trials.numbers = {1};
  EXPECT_EQ(record_reduced(*backend, scene.link, trials).at({1, 0}).tensor.values,
            together.at({1, 0}).tensor.values);
}

TEST(CudaWideBand, OnlyASmallPartOfTheTensorComesToTheHost) {
  HostDeviceControl control;
  Scene scene = scaled_paper_scene({{4, 4, 3, 3, 512}}, 2);
  scene.link.radio.spacing_hz = 100e3;
  const Trials trials(scene, 1, {0});
  EXPECT_FALSE(record_reduced(*backend_on_host(control), scene.link, trials)
                   .at({0, 0})
                   .tensor.values.empty());
  EXPECT_LT(control.downloaded_bytes, scene.link.shape().size() * sizeof(Complex) / 4);
}

TEST(CudaWideBand, ATensorThatStaysWholeIsDecomposedAtItsOwnSnr) {
  HostDeviceControl control;
  Scene scene = scaled_paper_scene({{2, 2, 2, 1, 256}}, 100);
  scene.link.radio.spacing_hz = 15e6;  // lengths wrap at 20 m, so the paths are everywhere
  const Trials trials(scene, 1, {30, 40});
  const std::vector<RecordedTrial> expected = trials.on(*cpu::make_backend());
  for (const auto& [key, found] : record_reduced(*backend_on_host(control), scene.link, trials)) {
    EXPECT_TRUE(found.tensor.values.empty());
    EXPECT_NEAR(found.noise_variance / expected[key.second].noise_variance, 1, 1e-4);
    EXPECT_EQ(found.decomposition.spectra[delay_mode].size(), 256U);
  }
}

}  // namespace
}  // namespace scatterloc::testing
