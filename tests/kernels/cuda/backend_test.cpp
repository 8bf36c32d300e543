// Each of these runs on the imitated GPU, as source and as PTX, and on a real one if there is any.
#include <atomic>
#include <cmath>
#include <limits>
#include <set>

#include "host/trial/self_test.hpp"
#include "kernels/common/errors.hpp"
#include "kernels/common/mdl.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "kernels/oracle/oracle.hpp"
#include "tests/kernels/cuda/places.hpp"
#include "tests/support/real_links.hpp"

namespace scatterloc::testing {
namespace {

constexpr double no_noise = std::numeric_limits<double>::infinity();

class CudaBackend : public BackendTest {
 protected:
  std::vector<RecordedTrial> expect_same_as_cpu(const Trials& trials) {
    std::vector<RecordedTrial> results = trials.on(*backend);
    expect_passed(compare_trials(results, trials.on(*cpu::make_backend())));
    return results;
  }

  /// cuSOLVER does not promise the same bits for another batch size, but its imitation gives them.
  static void expect_unchanged_by_batch(const RecordedTrial& a, const RecordedTrial& b) {
    EXPECT_TRUE(GetParam() == Place::host ? identical(a, b) : identical_channels(a, b));
    expect_passed(compare_trials({&a, 1}, {&b, 1}));
  }

  std::vector<Decomposition> decompose(std::span<const ChannelTensor> tensors,
                                       const CpOptions& options) {
    std::vector<Decomposition> results(tensors.size());
    backend->decompose(tensors, options,
                       [&](std::size_t i, const Decomposition& result) { results.at(i) = result; });
    return results;
  }
};

ChannelTensor planted_tensor(const TensorShape& shape, int path_count) {
  std::vector<TruePath> paths(path_count);
  for (int p = 0; p < path_count; ++p) {
    paths[p].frequencies = {1.9 * p, 0.3 - 2.1 * p, 1 + 2.2 * p, -1.8 * p, 0.5 + 2 * p};
    paths[p].gain_re = 1e-6 / (p + 1);
  }
  return make_tensor(shape, oracle::synthesize(shape, paths));
}

TEST_P(CudaBackend, PassesTheFirstUseCheck) {
  EXPECT_NO_THROW(require_agreement_with_cpu(*backend));
}

TEST_P(CudaBackend, EveryStageMatchesTheOracle) {
  expect_passed(check_stages(*backend, scaled_paper_scene({{5, 3, 4, 3, 7}}, 15)));
}

TEST_P(CudaBackend, EveryStageMatchesTheOracleOnARealLink) {
  expect_passed(check_stages(*backend, real_link_scene()));
}

TEST_P(CudaBackend, MatchesTheCpuOnEveryKindOfRealLink) {
  for (const auto& [name, scene] : real_link_scenes()) {
    SCOPED_TRACE(name);
    expect_same_as_cpu({scene, 2, {10}});
  }
}

TEST_P(CudaBackend, CountsAndFitsThePathsBehindBeams) {
  for (const auto& [name, scene] : beam_shape_scenes()) {
    Trials trials(scene, 1, {40, no_noise}, {.los = true});
    trials.options = {};
    for (const RecordedTrial& result : trials.on(*backend)) {
      const double snr_db = trials.snr_db[result.snr_index];
      const double misfit = oracle::misfit(result.tensor.shape, oracle::widen(result.tensor.values),
                                           oracle::widen(result.decomposition.factors));
      EXPECT_EQ(result.decomposition.rank, 3) << name << " at " << snr_db;
      EXPECT_LT(misfit, 1.2 * std::pow(10, -snr_db / 10) + 1e-6) << name << " at " << snr_db;
    }
  }
}

TEST_P(CudaBackend, MatchesTheCpuOnThePapersSceneBehindBeams) {
  Scene scene;
  set_beams(scene.link.tx, dft_beams({8, 8}, {6, 6}));
  set_beams(scene.link.rx, random_weights(36, 64, 1));
  expect_same_as_cpu({scene, 1, {0}});
}

TEST_P(CudaBackend, MatchesTheCpuOnThePapersScene) {
  expect_same_as_cpu({Scene{}, 1, {10}});
}

TEST_P(CudaBackend, MatchesTheCpuWithMixedRanksInABatch) {
  std::set<int> ranks;
  for (const RecordedTrial& result :
       expect_same_as_cpu({scaled_paper_scene({{7, 3, 5, 3, 3}}, 12), 3, {-15, 5, 25}})) {
    ranks.insert(result.decomposition.rank);
  }
  EXPECT_GE(ranks.size(), 3U);
}

TEST_P(CudaBackend, MatchesTheCpuOnAwkwardShapes) {
  // Single elements, tall unfoldings, and more rows or columns than a block takes in one pass.
  for (const TensorShape shape : {TensorShape{{1, 1, 1, 1, 1}},
                                  {{1, 1, 1, 1, 9}},
                                  {{1, 4, 5, 1, 3}},
                                  {{2, 2, 2, 2, 41}},
                                  {{23, 1, 2, 2, 3}},
                                  {{17, 17, 2, 1, 2}},
                                  {{2, 1, 9, 9, 11}}}) {
    SCOPED_TRACE(::testing::PrintToString(shape.extent));
    expect_same_as_cpu({scaled_paper_scene(shape, 10), 1, {15}});
  }
}

TEST_P(CudaBackend, MatchesTheCpuWithEveryChannelOption) {
  Scene scene = tiny_scene();
  scene.sampling = Sampling::uniform;
  scene.snr_reference = SnrReference::los;
  scene.link.unknowns = {.clock = true, .heading = true};
  scene.link.radio.snapshots = 4;
  scene.link.rx.orientation_deg = {10, -5, 20};
  scene.surfaces[0].specular = true;
  scene.surfaces[1].alpha = 2.5;
  expect_same_as_cpu({scene, 2, {10}, {.los = true}});
  scene.surfaces.clear();
  expect_same_as_cpu({scene, 1, {10}, {.los = true}});
}

TEST_P(CudaBackend, MatchesTheCpuWithMorePathsThanOneProductTakes) {
  expect_same_as_cpu({scaled_paper_scene({{3, 2, 3, 3, 3}}, 550), 2, {10}});
}

TEST_P(CudaBackend, MatchesTheCpuAtRanksBeyondSharedMemory) {
  Trials trials(scaled_paper_scene({{7, 6, 7, 6, 5}}, 20), 1, {0});
  trials.options.max_sweeps = 1;
  for (const int rank : {11, max_cp_rank}) {
    trials.options.fixed_rank = rank;
    EXPECT_EQ(expect_same_as_cpu(trials)[0].decomposition.rank, rank);
  }
}

TEST_P(CudaBackend, MatchesTheCpuAtEveryWidthOfTile) {
  Trials trials(scaled_paper_scene({{5, 4, 5, 4, 4}}, 20), 1, {0});
  trials.options.max_sweeps = 1;
  for (int rank = 1; rank <= gpu::widest_tile + 1; ++rank) {
    trials.options.fixed_rank = rank;
    expect_same_as_cpu(trials);
  }
}

TEST_P(CudaBackend, EachTrialStopsOnItsOwnWhereTheCpuDoes) {
  Trials trials(scaled_paper_scene({{4, 3, 4, 3, 3}}, 10), 3, {0, 10});
  trials.options = {.min_rank = 2};
  const auto results = trials.on(*backend);
  const auto expected = trials.on(*cpu::make_backend());
  std::set<int> sweeps;
  for (std::size_t i = 0; i < results.size(); ++i) {
    const Decomposition& cpu = expected[i].decomposition;
    EXPECT_NEAR(results[i].decomposition.misfit / cpu.misfit, 1, 1e-3);
    EXPECT_NEAR(results[i].decomposition.sweeps, cpu.sweeps, 1 + cpu.sweeps / 10.0);
    sweeps.insert(results[i].decomposition.sweeps);
  }
  EXPECT_GE(sweeps.size(), 3U);
}

TEST_P(CudaBackend, CountsPathsExactlyAtHighSnrAndWithoutNoise) {
  Scene scene = scaled_paper_scene({{6, 5, 6, 5, 8}}, 1);
  scene.link.radio.spacing_hz = 20e6;
  Trials trials(scene, 1, {60, 90, no_noise}, {.los = true});
  for (const RecordedTrial& result : trials.on(*backend)) {
    EXPECT_EQ(result.decomposition.mode_ranks, (std::array{3, 3, 3, 3, 3})) << result.snr_index;
  }
}

TEST_P(CudaBackend, CountsPathsAsTheOracleDoesAroundTheChangeOfPrecision) {
  const TensorShape shape{{6, 5, 6, 5, 8}};
  for (const int scatter_points : {1, 30}) {
    Trials trials(scaled_paper_scene(shape, scatter_points), 1, {30, 37, 39, 41, 50, 70, no_noise});
    trials.options = {.fixed_rank = 1, .max_sweeps = 1};
    for (const RecordedTrial& result : trials.on(*backend)) {
      for (int mode = 0; mode < mode_count; ++mode) {
        const auto spectrum = oracle::spectrum(shape, oracle::widen(result.tensor.values), mode);
        EXPECT_EQ(result.decomposition.mode_ranks[mode],
                  choose_order(spectrum.data(), shape[mode], shape.size() / shape[mode]).rank)
            << "mode " << mode << " at " << trials.snr_db[result.snr_index];
      }
    }
  }
}

TEST_P(CudaBackend, SumsLongUnfoldingsAsTheOracleDoes) {
  // Mode 0 has more columns than one round of float sums takes.
  const Trials trials(scaled_paper_scene({{2, 9, 10, 10, 10}}, 1), 1, {35});
  const RecordedTrial result = trials.on(*backend)[0];
  const std::vector<double> expected =
      oracle::spectrum(result.tensor.shape, oracle::widen(result.tensor.values), 0);
  EXPECT_LT(spectrum_difference(result.decomposition.spectra[0], expected), 1e-7);
}

TEST_P(CudaBackend, ATrialDoesNotDependOnItsBatch) {
  // The imitation takes 8 items at a time, so this has a partial last batch and split SNRs.
  Trials trials(tiny_scene(), 5, {0, 10, 20});
  const auto together = trials.on(*backend);
  trials.numbers = {4};
  trials.snr_db = {1, 2, 3, 4, 5, 6, 7, 8, 9, 20, 10};
  const auto other_snrs = trials.on(*backend);
  expect_unchanged_by_batch(other_snrs[9], together[14]);
  expect_unchanged_by_batch(other_snrs[10], together[13]);
  trials.numbers = {3};
  trials.snr_db = {10};
  expect_unchanged_by_batch(trials.on(*backend)[0], together[10]);
}

TEST_P(CudaBackend, DrawsMoreTrialsThanOneProductTakes) {
  control.multiprocessors = 10;
  for (const Scene& scene : {tiny_scene(), real_link_scene()}) {
    const Trials trials(scene, 70, {10});
    BatchRequest request = trials.request();
    request.decompose.reset();
    const auto results = record_trials(*backend, request);
    for (const RecordedTrial& result : results) {
      const auto expected = oracle::observe(trials.model, result.paths,
                                            {request.seed, result.trial}, result.noise_variance);
      EXPECT_LT(oracle::relative_error(result.tensor.values, expected), 1e-5) << result.trial;
    }
    request.trials = request.trials.last(1);
    EXPECT_TRUE(identical(record_trials(*backend, request)[0], results.back()));
  }
}

TEST_P(CudaBackend, RecoversPlantedPathsFromUsersTensors) {
  const TensorShape shape{{5, 4, 5, 4, 7}};
  std::vector<ChannelTensor> tensors;
  for (const int paths : {3, 0, 1, 2}) {
    tensors.push_back(planted_tensor(shape, paths));
  }
  const auto results = decompose(tensors, {});
  EXPECT_EQ(results[1].rank, 0);
  EXPECT_EQ(results[1].spectra[4], std::vector<double>(7, 0.0));
  for (const auto& [index, paths] : {std::pair{0, 3}, {2, 1}, {3, 2}}) {
    const Decomposition& result = results[index];
    ASSERT_EQ(result.rank, paths);
    const oracle::Factors factors = oracle::widen(result.factors);
    EXPECT_LT(oracle::misfit(shape, oracle::widen(tensors[index].values), factors), 1e-8);
    EXPECT_NEAR(oracle::energy(factors[3]), paths, 1e-5) << "unit columns";
  }
}

TEST_P(CudaBackend, SurvivesARankAboveThatOfANoiselessTensor) {
  for (const TensorShape shape : {TensorShape{{3, 3, 3, 3, 4}}, {{2, 1, 2, 1, 9}}}) {
    const std::vector tensors{planted_tensor(shape, 1)};
    const Decomposition result = decompose(tensors, {.min_rank = 3, .max_sweeps = 10})[0];
    EXPECT_EQ(result.rank, 3);
    EXPECT_LT(
        oracle::misfit(shape, oracle::widen(tensors[0].values), oracle::widen(result.factors)),
        1e-8);
  }
}

TEST_P(CudaBackend, DecomposesGivenTensorsAsItDoesItsOwn) {
  const Trials trials(tiny_scene(), 11, {10});
  const auto drawn = trials.on(*backend);
  std::vector<ChannelTensor> tensors(drawn.size());
  std::ranges::transform(drawn, tensors.begin(), &RecordedTrial::tensor);
  const auto results = decompose(tensors, trials.options);
  for (std::size_t i = 0; i < drawn.size(); ++i) {
    RecordedTrial given = drawn[i];
    given.decomposition = results[i];
    expect_unchanged_by_batch(given, drawn[i]);
  }
  EXPECT_TRUE(decompose({}, {}).empty());
  tensors.push_back(planted_tensor({{2, 2, 2, 2, 2}}, 1));
  EXPECT_THROW(decompose(tensors, {}), InputError);
}

TEST_P(CudaBackend, WorksAgainAfterAStopAndAfterAConsumersException) {
  const Trials few(scaled_paper_scene({{3, 3, 3, 3, 4}}, 5), 9, {5});
  const auto before = few.on(*backend);

  const Trials many(tiny_scene(), 5000, {10});
  std::atomic<bool> stop = false;
  std::atomic<int> delivered = 0;
  BatchRequest request = many.request();
  request.stop = &stop;
  backend->simulate(request, [&](const TrialOutput& /*output*/) {
    stop = true;
    ++delivered;
  });
  EXPECT_LT(delivered, 1000);
  expect_identical(few.on(*backend), before);

  EXPECT_THROW(backend->simulate(many.request(),
                                 [](const TrialOutput& /*output*/) { throw InputError("no"); }),
               InputError);
  expect_identical(few.on(*backend), before);
}

SCATTERLOC_TEST_IN_EVERY_PLACE(CudaBackend);

}  // namespace
}  // namespace scatterloc::testing
