// What the GPU takes off the host's threads, and how it feeds them.
#include <tbb/global_control.h>
#include <tbb/task_arena.h>

#include <condition_variable>
#include <mutex>

#include "kernels/oracle/oracle.hpp"
#include "tests/kernels/cuda/fixtures.hpp"
#include "tests/support/real_links.hpp"

namespace scatterloc::testing {
namespace {

BatchRequest channels_of(const Trials& trials) {
  BatchRequest request = trials.request();
  request.decompose.reset();
  request.want_tensors = false;
  return request;
}

/// Returns the products that it took, beyond those of the channel itself.
int expect_oracles_slope_energy(const Scene& scene) {
  const Trials trials(scene, 2, {10}, {.los = true});
  int products = 0;
  HostDeviceControl control{
      .before_call = [&](std::string_view call) { products += call == "multiply" ? 1 : 0; }};
  const auto backend = backend_on_host(control);
  BatchRequest request = channels_of(trials);
  for (const RecordedTrial& result : record_trials(*backend, request)) {
    const double expected = oracle::slope_energy(trials.model, result.paths);
    EXPECT_NEAR(result.slope_energy, expected, 1e-5 * expected);
  }
  const int with_slopes = std::exchange(products, 0);
  request.want_slope_energy = false;
  EXPECT_EQ(record_trials(*backend, request)[0].slope_energy, 0);
  return with_slopes - products;
}

TEST(CudaSlopeEnergy, NeedsNoSecondSynthesisForFewPathsWithoutWeights) {
  // One tile, an odd and an even number of them, and more pairs of tiles than a block has threads.
  for (const int points : {1, 5, 7, 40}) {
    Scene scene = scaled_paper_scene({{5, 4, 3, 6, 7}}, points);
    scene.link.unknowns.clock = true;
    EXPECT_EQ(expect_oracles_slope_energy(scene), 0) << points;
    set_subcarriers(scene.link.radio, {4, 7, 1000, -8, -2});
    scene.link.tx.errors = {.phase_deg = 10, .gain_db = 1};
    EXPECT_EQ(expect_oracles_slope_energy(scene), 0) << points;
  }
}

TEST(CudaSlopeEnergy, MatchesTheOracleOnEveryOtherLink) {
  EXPECT_GT(expect_oracles_slope_energy(scaled_paper_scene({{3, 2, 3, 3, 3}}, 20)), 0);
  expect_oracles_slope_energy(scaled_paper_scene({{3, 2, 3, 3, 1}}, 2));
  for (const auto& [name, scene] : real_link_scenes()) {
    SCOPED_TRACE(name);
    expect_oracles_slope_energy(scene);
  }
}

HostDeviceControl after_running(
    const Trials& trials, int multiprocessors, int threads,
    const TrialConsumer& consume = [](const TrialOutput&) {}) {
  const tbb::global_control allowed(tbb::global_control::max_allowed_parallelism, threads);
  HostDeviceControl control{.multiprocessors = multiprocessors};
  tbb::task_arena(threads).execute(
      [&] { backend_on_host(control)->simulate(channels_of(trials), consume); });
  return control;
}

TEST(CudaBatches, ASmallJobFillsBothStreams) {
  const HostDeviceControl control = after_running({tiny_scene(), 9, {0, 10}}, 108, 2);
  EXPECT_EQ(control.batches, 2);
  EXPECT_EQ(control.most_busy_streams, 2);
}

TEST(CudaBatches, ASmallGpuFeedsEveryThread) {
  // Each consumer waits until all threads have had an item at the same time.
  constexpr int threads = 10;
  std::mutex mutex;
  std::condition_variable arrival;
  int arrived = 0;
  bool starved = false;
  after_running({tiny_scene(), 2, {0, 5, 10, 15, 20}}, 1, threads, [&](const TrialOutput&) {
    std::unique_lock lock(mutex);
    ++arrived;
    arrival.notify_all();
    if (!arrival.wait_for(lock, std::chrono::minutes(1),
                          [&] { return starved || arrived == threads; })) {
      starved = true;
    }
  });
  EXPECT_FALSE(starved);
}

}  // namespace
}  // namespace scatterloc::testing
