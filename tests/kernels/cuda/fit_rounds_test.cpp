// Whole fits by ml on the device, and how their rounds are scheduled.
#include <tbb/task_arena.h>

#include <atomic>

#include "kernels/common/device_tensor.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "tests/kernels/cuda/ml_trials.hpp"
#include "tests/kernels/cuda/places.hpp"
#include "tests/support/real_links.hpp"

namespace scatterloc::testing::fit_rounds_test {
namespace {

constexpr Propagation with_direct_path{.los = true};

Scene small_scene() {
  return scaled_paper_scene({{3, 3, 3, 3, 5}}, 2);
}

double rmse_m(const std::vector<Fix>& fixes, const Scene& scene) {
  double sum = 0;
  for (const Fix& fix : fixes) {
    EXPECT_TRUE(fix.ok());
    sum += (fix.position - scene.rx_position).squaredNorm();
  }
  return std::sqrt(sum / static_cast<double>(fixes.size()));
}

void expect_same_bits(const std::vector<Fix>& a, const std::vector<Fix>& b) {
  ASSERT_EQ(a.size(), b.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    EXPECT_TRUE(a[i].ok());
    EXPECT_EQ(a[i].position, b[i].position) << i;
  }
}

using CudaMl = BackendTest;
SCATTERLOC_TEST_IN_EVERY_PLACE(CudaMl);

TEST_P(CudaMl, HasTheCpusRmseOverAHundredTrials) {
  const Scene scene = small_scene();
  const auto rmse_on = [&](Backend& some) {
    return rmse_m(ml_fixes(some, scene, 100, 20, with_direct_path), scene);
  };
  EXPECT_NEAR(rmse_on(*backend) / rmse_on(*cpu::make_backend()), 1, 0.05);
}

TEST_P(CudaMl, GivesTheCpusFixOnRealLinksAndWithoutNoise) {
  Scene blocks = small_scene();
  set_subcarriers(blocks.link.radio, {0, 1, 2, 20, 21, 22, 23});
  Scene imperfect = small_scene();
  imperfect.link.tx.elements = {4, 3};
  set_beams(imperfect.link.tx, random_weights(10, 12, 1));
  imperfect.link.tx.errors = imperfect.link.rx.errors = {.phase_deg = 3, .gain_db = 0.3};
  for (const auto& [scene, snr_db] :
       {std::pair{blocks, 30.0}, {imperfect, 25.0}, {small_scene(), infinity}}) {
    const Fix cpu = ml_fixes(*cpu::make_backend(), scene, 1, snr_db, with_direct_path)[0];
    const Fix cuda = ml_fixes(*backend, scene, 1, snr_db, with_direct_path)[0];
    ASSERT_TRUE(cpu.ok() && cuda.ok()) << snr_db;
    EXPECT_LT((cuda.position - cpu.position).norm(), 0.2 * *cpu.sigma_m + 1e-3) << snr_db;
    EXPECT_NEAR(*cuda.sigma_m / *cpu.sigma_m, 1, snr_db < infinity ? 0.1 : 0.5) << snr_db;
    EXPECT_LT(std::abs(cuda.paths[0].ray.gain / cpu.paths[0].ray.gain - 1.0), 0.05) << snr_db;
  }
}

std::vector<Fix> six_fixes(HostDeviceControl& control) {
  return ml_fixes(*backend_on_host(control), small_scene(), 6, 20, with_direct_path);
}

TEST(FitRounds, ResultsDependNeitherOnTheBatchNorOnTheOrderOfThreads) {
  HostDeviceControl roomy{.order = ThreadOrder::forward};
  const std::vector<Fix> expected = six_fixes(roomy);
  HostDeviceControl cramped{.order = ThreadOrder::reverse,
                            .memory_bytes = roomy.peak_device_bytes / 2};
  expect_same_bits(six_fixes(cramped), expected);
  EXPECT_GT(cramped.batches, roomy.batches);
}

TEST(FitRounds, ABatchSharesItsRoundTripsAndTheLanesOverlap) {
  HostDeviceControl alone;
  ml_fixes(*backend_on_host(alone), small_scene(), 1, 20, with_direct_path);
  HostDeviceControl many{.multiprocessors = 100};
  const int trials = 2 * std::max(8, tbb::this_task_arena::max_concurrency());
  ml_fixes(*backend_on_host(many), small_scene(), trials, 20, with_direct_path);
  EXPECT_EQ(many.batches, 2);
  EXPECT_EQ(many.most_busy_streams, 2);
  EXPECT_LT(many.synchronizations, 3 * many.batches * alone.synchronizations);
}

TEST(FitRounds, NoTensorComesBack) {
  const Scene scene = scaled_paper_scene({{6, 6, 6, 6, 24}}, 1);
  HostDeviceControl control{.order = ThreadOrder::forward};
  EXPECT_TRUE(ml_fixes(*backend_on_host(control), scene, 1, 0, with_direct_path)[0].ok());
  EXPECT_LT(control.downloaded_bytes, scene.link.shape().size() * sizeof(Complex) / 2);
}

/// A fit that asks once for the overlaps of so many paths that its batch must find more memory.
std::any fit_greedily(std::size_t index, DeviceTensor& tensor) {
  constexpr std::size_t count = 150;
  const std::array offsets{0};
  double energy = 0;
  std::array<double, 1> bins{};
  tensor.answer(fit::Open{{{{{2, 1}}, {{1, 1}}}}, 0, offsets, {{3, 1, 1, 1, 1}}, &energy, bins});
  std::vector<double> frequencies(count * mode_count);
  frequencies[mode_count] = static_cast<double>(index);
  std::vector<double> magnitudes(count * count);
  tensor.answer(fit::Overlap{{frequencies}, magnitudes});
  return magnitudes[1];
}

const std::vector<ChannelTensor> two_elements(4, {{{2, 1, 1, 1, 1}}, {1, 1}});

void expect_greedy_answers(const std::vector<std::any>& answers) {
  ASSERT_EQ(answers.size(), two_elements.size());
  for (int i = 0; i < std::ssize(answers); ++i) {
    EXPECT_NEAR(std::any_cast<double>(answers[i]), std::abs(std::cos(i / 2.0)), 1e-12);
  }
}

TEST(FitRounds, AnyAllocationMayFailOnce) {
  for (int failing = 0, calls = 1; failing < calls; ++failing) {
    HostDeviceControl control;
    calls = 0;
    control.before_call = [&](std::string_view call) {
      if (call == "allocate" && calls++ == failing) {
        throw gpu::OutOfMemory("the GPU is full");
      }
    };
    expect_greedy_answers(backend_on_host(control)->fit(two_elements, fit_greedily));
  }
}

TEST(FitRounds, FitsThatOutgrowTheirShareOfTheMemoryGoOnInSmallerBatches) {
  HostDeviceControl roomy;
  expect_greedy_answers(backend_on_host(roomy)->fit(two_elements, fit_greedily));
  // Both streams' fits would fit in this, but not in what is theirs to take.
  HostDeviceControl shared{.memory_bytes = std::size_t{5} << 20};
  expect_greedy_answers(backend_on_host(shared)->fit(two_elements, fit_greedily));
  EXPECT_GT(shared.batches, roomy.batches);
}

TEST(FitRounds, AFitThatNoMemoryHoldsIsAnErrorWithARemedy) {
  HostDeviceControl control{.memory_bytes = std::size_t{1} << 20};
  try {
    backend_on_host(control)->fit(two_elements, fit_greedily);
    FAIL();
  } catch (const std::runtime_error& error) {
    EXPECT_NE(std::string(error.what()).find("--backend cpu"), std::string::npos) << error.what();
  }
}

TEST(FitRounds, AnErrorInOneFitUnwindsTheOthersAndLeavesTheBackendUsable) {
  HostDeviceControl control;
  const auto backend = backend_on_host(control);
  const auto witness = std::make_shared<int>();
  const auto fail_last = [&](std::size_t index, DeviceTensor& tensor) {
    const std::vector held{witness};
    if (index + 1 == two_elements.size()) {
      throw std::domain_error("a fault of the fitter");
    }
    return fit_greedily(index, tensor);
  };
  EXPECT_THROW(backend->fit(two_elements, fail_last), std::domain_error);
  EXPECT_EQ(witness.use_count(), 1);
  expect_greedy_answers(backend->fit(two_elements, fit_greedily));
}

TEST(FitRounds, AStopEndsTheFitsBetweenTwoRounds) {
  HostDeviceControl control;
  const Trials trials(tiny_scene(), 4, {10});
  std::atomic<bool> stop = false;
  std::atomic<int> answered = 0;
  BatchRequest request{.model = &trials.model, .trials = trials.numbers, .snr_db = trials.snr_db};
  request.stop = &stop;
  request.fit = [&](std::size_t index, DeviceTensor& tensor) {
    stop = true;
    const std::array offsets{0, 1, 2};
    double energy = 0;
    std::array<double, 5> bins{};
    tensor.answer(fit::Open{{{{{3, 2}}, {{3, 3}}}}, 0, offsets, {{5, 3, 5, 5, 5}}, &energy, bins});
    ++answered;
    return index;
  };
  backend_on_host(control)->simulate(request, [](const TrialOutput&) { ADD_FAILURE(); });
  EXPECT_TRUE(stop);
  EXPECT_EQ(answered, 0);
}

}  // namespace
}  // namespace scatterloc::testing::fit_rounds_test
