#include <gtest/gtest.h>
#include <tbb/task_arena.h>

#include <map>
#include <mutex>
#include <random>

#include "host/scene/channel.hpp"
#include "kernels/common/errors.hpp"
#include "kernels/cpu/als_sweep.hpp"
#include "kernels/cpu/cp_als.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "kernels/cpu/gemm.hpp"
#include "kernels/oracle/oracle.hpp"
#include "tests/support/instruction_sets.hpp"
#include "tests/support/planted.hpp"

namespace scatterloc::cpu {
namespace {

using oracle::widen;
using testing::planted_tensor;
using testing::separated_paths;

constexpr TensorShape paper_shape{{8, 8, 8, 8, 10}};
constexpr TensorShape odd_shape{{5, 3, 4, 7, 9}};

Decomposition decompose(const ChannelTensor& tensor, const CpOptions& options = {}) {
  return cp_als(tensor, mode_spectra(tensor), options);
}

double true_misfit(const ChannelTensor& tensor, const Decomposition& decomposition) {
  return oracle::misfit(tensor.shape, widen(tensor.values), widen(decomposition.factors));
}

class CpAls : public testing::OnInstructionSet {};
SCATTERLOC_TEST_EACH_INSTRUCTION_SET(CpAls);

TEST_P(CpAls, SweepsMatchTheOracleFromTheSameStart) {
  for (const int rank : {1, 3, 9}) {
    const ChannelTensor tensor = planted_tensor(odd_shape, separated_paths(12, 1), 10);
    const oracle::Values values = widen(tensor.values);
    Factors factors;
    factors.reset(odd_shape, rank);
    oracle::Factors expected;
    for (int mode = 0; mode < mode_count; ++mode) {
      const auto start = testing::random_entries(odd_shape[mode] * rank, mode);
      expected[mode] = widen(start);
      for (int i = 0; i < std::ssize(start); ++i) {
        // The first update replaces mode 0; from zero, its gain counts from the whole energy.
        factors.at(mode, i / rank, i % rank) = mode == 0 ? 0 : start[i];
      }
    }
    AlsSweeper sweeper;
    double explained = 0;
    for (int sweep = 0; sweep < 3; ++sweep) {
      const SweepResult result = sweeper.sweep(tensor.values.data(), factors);
      oracle::als_sweep(odd_shape, values, expected);
      const double energy = oracle::energy(values);
      EXPECT_NEAR(result.explained / energy, 1 - oracle::misfit(odd_shape, values, expected), 1e-4);
      EXPECT_NEAR(result.gain / energy, (result.explained - explained) / energy, 1e-4);
      explained = result.explained;
    }
  }
}

TEST_P(CpAls, RelaxedSweepsReportWhatTheyGainAndExplain) {
  const ChannelTensor tensor = planted_tensor(odd_shape, separated_paths(12, 1), 10);
  const oracle::Values values = widen(tensor.values);
  const double energy = oracle::energy(values);
  const Decomposition start = decompose(tensor, {.fixed_rank = 5, .max_sweeps = 1});
  Factors factors;
  factors.reset(odd_shape, start.rank);
  oracle::Factors reached = widen(start.factors);
  const auto for_each_entry = [&](const auto& visit) {
    for (int mode = 0; mode < mode_count; ++mode) {
      for (int i = 0; i < odd_shape[mode] * start.rank; ++i) {
        visit(factors.at(mode, i / start.rank, i % start.rank), reached[mode][i]);
      }
    }
  };
  for_each_entry([](Complex& ours, auto& theirs) { ours = Complex(theirs *= 0.9); });
  const double before = oracle::misfit(odd_shape, values, reached);
  const SweepResult result = AlsSweeper().sweep(tensor.values.data(), factors, 1.4F);
  for_each_entry([](Complex& ours, auto& theirs) { theirs = ours; });
  const double after = oracle::misfit(odd_shape, values, reached);
  EXPECT_GT(before - after, 0.01);
  EXPECT_NEAR(result.explained / energy, 1 - after, 1e-4);
  EXPECT_NEAR(result.gain / energy, before - after, 1e-4);
}

TEST_P(CpAls, RankOneSweepsMatchTheOracle) {
  const ChannelTensor tensor = planted_tensor(odd_shape, separated_paths(12, 1), 10);
  RankOneSweeper sweeper;
  oracle::Factors expected;
  for (int mode = 0; mode < mode_count; ++mode) {
    sweeper.vectors[mode] = testing::random_entries(odd_shape[mode], mode);
    expected[mode] = widen(sweeper.vectors[mode]);
  }
  const auto weight = static_cast<float>(sweeper.sweep(tensor.values.data()));
  oracle::als_sweep(odd_shape, widen(tensor.values), expected);
  oracle::Factors actual;
  std::ranges::transform(sweeper.vectors, actual.begin(), [](const auto& v) { return widen(v); });
  std::vector<Complex> component;
  for (const std::complex<double> entry : oracle::expand(odd_shape, actual)) {
    component.push_back(weight * Complex(entry));
  }
  EXPECT_LT(oracle::relative_error(component, oracle::expand(odd_shape, expected)), 1e-4);
}

TEST_P(CpAls, MdlCountsSeparatedPathsFrom0To60DbAndWithoutNoise) {
  for (const int count : {1, 3, 6}) {
    for (const double snr_db : {0.0, 20.0, 39.0, 45.0, 60.0, HUGE_VAL}) {
      const auto tensor = planted_tensor(paper_shape, separated_paths(count, 7), snr_db, count);
      for (const ModeSpectrum& spectrum : mode_spectra(tensor)) {
        EXPECT_EQ(spectrum.order.rank, count) << snr_db << " dB";
      }
    }
  }
}

TEST_P(CpAls, RecoversPlantedPathsOnAnyShape) {
  for (const TensorShape& shape :
       {odd_shape, {{2, 2, 2, 2, 40}}, {{1, 9, 6, 1, 7}}, {{12, 2, 3, 12, 2}}}) {
    for (int seed = 0; seed < 40; ++seed) {
      const int count = 1 + seed % 4;
      const ChannelTensor tensor = planted_tensor(shape, separated_paths(count, seed), HUGE_VAL);
      const Decomposition result = decompose(tensor);
      EXPECT_EQ(result.rank, count);
      EXPECT_LT(true_misfit(tensor, result), 1e-8) << shape.size() << " entries, seed " << seed;
    }
  }
}

TEST_P(CpAls, KeepsAPath40DbBelowTheOthers) {
  for (int count = 2; count <= 6; ++count) {
    std::vector<TruePath> paths = separated_paths(count, count);
    paths[0].gain_re *= 0.01;
    paths[0].gain_im *= 0.01;
    const ChannelTensor tensor = planted_tensor(paper_shape, paths, HUGE_VAL);
    EXPECT_LT(true_misfit(tensor, decompose(tensor)), 1e-8) << count;
  }
}

/// Seven paths use up MDL's eigenvalues, so the core drops the faint one's singular vectors.
TEST_P(CpAls, RecoversAFaintPathThatTheCoreLeavesOut) {
  for (int seed = 0; seed < 10; ++seed) {
    auto paths = separated_paths(7, seed);
    paths[0].gain_re *= 0.2;
    paths[0].gain_im *= 0.2;
    const ChannelTensor tensor = planted_tensor(paper_shape, paths, HUGE_VAL);
    EXPECT_LT(true_misfit(tensor, decompose(tensor)), 1e-6) << "seed " << seed;
  }
}

TEST_P(CpAls, ReportsTheTrueMisfitAndUnitColumns) {
  const ChannelTensor tensor = planted_tensor(odd_shape, separated_paths(30, 2), 5);
  for (const int rank : {0, 2, 13}) {
    const Decomposition result = decompose(tensor, {.fixed_rank = rank});
    EXPECT_NEAR(result.misfit, true_misfit(tensor, result), 1e-5);
    EXPECT_NEAR(oracle::energy(widen(result.factors[1])), result.rank, 1e-4);
  }
}

TEST_P(CpAls, SurvivesMoreComponentsThanTheTensorHolds) {
  ChannelTensor tensor{odd_shape, AlignedVector<Complex>(odd_shape.size())};
  EXPECT_EQ(decompose(tensor, {.min_rank = 2}).rank, 0);
  tensor.values[17] = 1;
  EXPECT_LT(true_misfit(tensor, decompose(tensor, {.min_rank = 5})), 1e-10);
  tensor = planted_tensor(odd_shape, separated_paths(1, 1), HUGE_VAL);
  EXPECT_LT(true_misfit(tensor, decompose(tensor, {.min_rank = max_cp_rank})), 1e-8);
}

TEST_P(CpAls, AnyShapeRankAndSnrGivesAFiniteFitThatItReportsTruly) {
  std::mt19937 engine(1);
  const auto up_to = [&](int high) { return 1 + static_cast<int>(engine() % high); };
  for (int i = 0; i < 150; ++i) {
    const TensorShape shape{{up_to(4), up_to(4), up_to(4), up_to(4), up_to(12)}};
    const double snr_db = i % 3 == 0 ? HUGE_VAL : up_to(140) - 20;
    const ChannelTensor tensor = planted_tensor(shape, separated_paths(up_to(6), i), snr_db);
    const Decomposition result = decompose(tensor, {.min_rank = up_to(i % 10 == 0 ? 64 : 6)});
    EXPECT_NEAR(result.misfit, true_misfit(tensor, result), 1e-4) << i;
    EXPECT_LT(result.misfit, 1) << i;
  }
}

ChannelModel small_model() {
  Scene scene;
  scene.link.tx.elements = {5, 3};
  scene.link.rx.elements = {3, 4};
  scene.link.radio.subcarriers = 7;
  return make_channel_model(scene, {.los = true});
}

TEST_P(CpAls, BackendTensorsMatchTheOracleAtTheStatedSnr) {
  const ChannelModel model = small_model();
  const TensorShape& shape = model.settings.shape;
  const std::vector<std::uint64_t> trials{3, 1'000'000'000'000};
  const std::vector<double> snr_db{-5, HUGE_VAL, 20};
  std::atomic<int> seen = 0;
  make_backend()->simulate({&model, 9, trials, snr_db, {}, true}, [&](const TrialOutput& output) {
    const TrialTruth& truth = output.truth;
    const double power = oracle::energy(oracle::synthesize(shape, truth.paths)) / shape.size();
    EXPECT_NEAR(truth.noise_variance / power, std::pow(10, -snr_db[output.snr_index] / 10), 1e-5);
    const auto expected =
        oracle::observe(shape, truth.paths, {9, output.trial}, truth.noise_variance);
    EXPECT_LT(oracle::relative_error(output.tensor->values, expected), 2e-6);
    ++seen;
  });
  EXPECT_EQ(seen, 6);
}

TEST(CpuBackend, ATrialDoesNotDependOnThreadsOrderOrOtherSnrs) {
  const ChannelModel model = small_model();
  const auto run = [&](int threads, const std::vector<std::uint64_t>& trials,
                       const std::vector<double>& snr_db) {
    std::map<std::uint64_t, decltype(Decomposition::factors)> factors;
    std::mutex mutex;
    tbb::task_arena(threads).execute([&] {
      make_backend()->simulate({&model, 1, trials, snr_db, CpOptions{}},
                               [&](const TrialOutput& output) {
                                 const std::scoped_lock lock(mutex);
                                 if (snr_db[output.snr_index] == 10) {
                                   factors[output.trial] = output.decomposition->factors;
                                 }
                               });
    });
    return factors;
  };
  const auto alone = run(1, {0, 1, 2, 3, 4, 5}, {10});
  EXPECT_EQ(alone.size(), 6U);
  EXPECT_EQ(alone, run(2, {5, 3, 1, 4, 2, 0}, {30, 10, -10}));
}

TEST(CpuBackend, StopsOnRequestAndPassesOnExceptions) {
  const ChannelModel model = small_model();
  const std::vector<std::uint64_t> trials(10'000);
  const std::vector<double> snr_db{0};
  std::atomic<bool> stop = false;
  std::atomic<int> seen = 0;
  const BatchRequest request{.model = &model, .trials = trials, .snr_db = snr_db, .stop = &stop};
  const auto backend = make_backend();
  EXPECT_THROW(backend->simulate(request, [](const TrialOutput&) { throw InputError("no"); }),
               InputError);
  backend->simulate(request, [&](const TrialOutput&) {
    stop = true;
    ++seen;
  });
  EXPECT_GE(seen, 1);
  EXPECT_LE(seen, tbb::this_task_arena::max_concurrency());
}

TEST(InstructionSets, EachRunsItsOwnVectorWidth) {
  const std::map<std::string, int> lanes{{"avx512", 8}, {"avx2", 4}, {"portable", 2}};
  for (const std::string& name : available_instruction_sets()) {
    use_instruction_set(name);
    EXPECT_EQ(complex_lanes(), lanes.at(name));
  }
  EXPECT_THROW(use_instruction_set("sse9"), InputError);
  use_instruction_set("auto");
  EXPECT_EQ(complex_lanes(), lanes.at(available_instruction_sets().front()));
}

}  // namespace
}  // namespace scatterloc::cpu
