#include <gtest/gtest.h>

#include <atomic>
#include <cmath>
#include <set>

#include "host/commands/sweep.hpp"
#include "host/methods/esprit/esprit_method.hpp"
#include "host/methods/own_method.hpp"
#include "host/results/stored_run.hpp"
#include "host/sweep/run_trials.hpp"
#include "host/tables/summary_table.hpp"
#include "host/trial/replay.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "tests/support/cpu_in_disguise.hpp"
#include "tests/support/program.hpp"
#include "tests/support/small_scene.hpp"

namespace scatterloc::testing {
namespace {

class Sweep : public ::testing::Test {
 protected:
  /// Into the folder `name`; `computed` gets the number of results that this run added.
  Summary run(const std::string& name, const std::vector<Override>& overrides) {
    session.monitor.on_progress = [&](const Progress& progress) { computed = progress.done; };
    return commands::sweep({{small_scene_file(), "", overrides}, {scratch / name}, own}, session)
        .summary;
  }

  std::string csv(const std::string& name) const {
    return read_file(scratch / name / "summary.csv");
  }

  ScratchFolder scratch;
  commands::Session session{{.backend = "cpu", .threads = 2}};
  std::vector<Method> own;
  std::uint64_t computed = 0;
};

TEST_F(Sweep, ExtendingRunsOnlyWhatIsNewAndEqualsAFreshRun) {
  const std::vector<Override> larger{{"sweep.trials", "30"},
                                     {"sweep.snr_db", "20,0,10"},
                                     {"sweep.selection", "all,mean"},
                                     {"sweep.axes.radio.subcarriers", "4,5"}};
  run("fresh", larger);
  EXPECT_EQ(computed, 30 * 2 * 3 * 2 * 2);
  run("extended", {{"sweep.trials", "20"}});
  const std::string first = csv("extended");
  run("extended", larger);
  EXPECT_EQ(computed, 30 * 24 - 20 * 4);
  EXPECT_EQ(csv("extended"), csv("fresh"));

  run("extended", {{"sweep.trials", "20"}});
  EXPECT_EQ(computed, 0);
  EXPECT_EQ(csv("extended"), first);
}

TEST_F(Sweep, AddingAMethodChangesNoOther) {
  run("fresh", {{"sweep.trials", "3"}, {"sweep.method", "esprit,ml"}});
  run("extended", {{"sweep.trials", "3"}, {"sweep.snr_db", "10"}});
  run("extended", {{"sweep.trials", "3"}, {"sweep.method", "esprit,ml"}});
  EXPECT_EQ(csv("extended"), csv("fresh"));
  EXPECT_TRUE(contains(csv("fresh"), "ml,all,on,0.6,10,20,plane_offset_m,ground,3,"));
}

TEST_F(Sweep, AnotherSceneOrSeedIsRefusedByKey) {
  run("out", {{"sweep.trials", "2"}});
  const std::string before = csv("out") + read_file(scratch / "out" / "run.toml");
  for (const Override& change : std::vector<Override>{{"sweep.seed", "2"},
                                                      {"rx.position", "0,0,3"},
                                                      {"surface[1].size", "20,21"},
                                                      {"rx.unknown", "clock"},
                                                      {"esprit.weighting", "power"}}) {
    EXPECT_TRUE(contains(refusal_of([&] { run("out", {change}); }), "\n  " + change.key + ": "));
  }
  EXPECT_EQ(csv("out") + read_file(scratch / "out" / "run.toml"), before);
}

TEST_F(Sweep, AnAxisEqualsSettingItsKey) {
  const Summary swept = run("axis", {{"sweep.trials", "10"},
                                     {"sweep.axes.tx.array+rx.array", "3x3,4x2"},
                                     {"sweep.axes.rx.position[2]", "2,1.5"}});
  const Summary plain = run("plain", {{"sweep.trials", "10"},
                                      {"tx.array", "4,2"},
                                      {"rx.array", "4,2"},
                                      {"rx.position", "0,0,1.5"}});
  ASSERT_EQ(swept.series.size(), 16);
  EXPECT_EQ(swept.series.back().metrics[0].rmse, plain.series.back().metrics[0].rmse);
  EXPECT_NE(swept.series[3].metrics[0].rmse, plain.series.back().metrics[0].rmse);
  EXPECT_TRUE(
      contains(csv("axis"), ",p90,tx.array+rx.array[0],tx.array+rx.array[1],rx.position[2]\n"));
  EXPECT_TRUE(csv("axis").ends_with(",4,2,1.5\n"));
}

TEST_F(Sweep, SkippedPointsChangeNoOtherAndTheirFilesFollowTheGrid) {
  const auto with_rows = [](const char* values) {
    return std::vector<Override>{{"sweep.trials", "40"},
                                 {"sweep.stop_width", "0.9"},
                                 {"sweep.min_trials", "8"},
                                 {"sweep.axes.rx.position[1]", values}};
  };
  const auto file = [&](const char* folder, const char* name) { return scratch / folder / name; };
  run("possible", with_rows("0,4"));
  run("out", with_rows("12,0"));
  EXPECT_TRUE(run("out", with_rows("12,0,4")).complete);
  EXPECT_EQ(csv("out"), csv("possible"));
  EXPECT_EQ(read_file(file("out", "coverage.csv")), read_file(file("possible", "coverage.csv")));
  EXPECT_TRUE(contains(read_file(file("out", "skipped.csv")), "\non,0.6,10,20,12,the receiver is"));
  EXPECT_FALSE(std::filesystem::exists(file("out", "INCOMPLETE.txt")));
  EXPECT_EQ(read_summary(scratch / "out", stored_config(scratch / "out")).skipped.size(), 4U);

  run("out", with_rows("0"));
  EXPECT_EQ(computed, 0);
  EXPECT_FALSE(std::filesystem::exists(file("out", "skipped.csv")));
  run("out", {{"sweep.trials", "2"}, {"rx.position", "0,0,2"}});
  EXPECT_FALSE(std::filesystem::exists(file("out", "coverage.csv")));
}

TEST_F(Sweep, APointWithoutALinkIsSkipped) {
  const Summary summary = run("out", {{"sweep.trials", "2"},
                                      {"sweep.axes.tx.beams", "dft:4x4,none"},
                                      {"sweep.axes.tx.array", "2x2,4x4"}});
  EXPECT_TRUE(summary.complete);
  EXPECT_EQ(summary.series.size(), 12U);
  EXPECT_TRUE(read_summary(scratch / "out", stored_config(scratch / "out")).complete);
}

TEST_F(Sweep, StoppingDependsOnTheTrialsAlone) {
  std::vector<Override> rule{{"sweep.trials", "1000"},
                             {"sweep.snr_db", "40"},
                             {"sweep.selection", "all,los"},
                             {"sweep.stop_width", "0.3"},
                             {"sweep.min_trials", "16"}};
  const Summary summary = run("fresh", rule);
  EXPECT_TRUE(summary.complete);
  std::set<std::uint64_t> counts;
  for (const SeriesSummary& series : summary.series) {
    const MetricSummary& error = series.metrics[0];
    counts.insert(series.trials);
    if (series.trials < 1000 && error.failed < series.trials) {
      EXPECT_LE(error.rmse_high - error.rmse_low, 0.3 * error.rmse);
    }
  }
  EXPECT_GE(counts.size(), 3);

  session.compute.threads = 3;
  run("overfilled", {{"sweep.trials", "200"}, {"sweep.snr_db", "40"}, {"sweep.selection", "los"}});
  run("overfilled", rule);
  EXPECT_EQ(csv("overfilled"), csv("fresh"));
}

TEST_F(Sweep, AReplayedTrialHasItsStoredError) {
  const Summary summary =
      run("out", {{"sweep.trials", "4"}, {"sweep.method", "esprit,ml"}, {"rx.unknown", "clock"}});
  int compared = 0;
  for (std::size_t i = 0; i < summary.series.size(); ++i) {
    for (const BadTrial& bad : summary.series[i].worst) {
      const Replay replay = replay_trial(summary.config, summary.series[i].series.point, bad.trial,
                                         *cpu::make_backend());
      EXPECT_EQ((replay.fixes[i % 2].fix.position - replay.scene.rx_position).norm(), bad.error_m);
      ++compared;
    }
  }
  EXPECT_GT(compared, 8);
  EXPECT_NE(summary.series[0].find("clock_offset_s"), nullptr);
}

TEST_F(Sweep, DegenerateScenesRunAndAreCounted) {
  const Override both{"sweep.method", "esprit,ml"};
  const Override few{"sweep.trials", "3"};
  for (const SeriesSummary& series :
       run("line", {both, few, {"tx.array", "4,1"}, {"rx.array", "4,1"}}).series) {
    EXPECT_EQ(series.statuses.at("line_array"), 3);
    EXPECT_EQ(series.metrics[0].failed, 3);
  }
  const Override noiseless{"sweep.snr_db", "inf"};
  for (const SeriesSummary& series :
       run("direct", {both, few, noiseless, {"surface", "[]"}, {"sweep.los", "on"}}).series) {
    EXPECT_LT(series.metrics[0].rmse, 5e-3);
    EXPECT_EQ(series.find("position_bound_m")->rmse, 0);
  }
  for (const SeriesSummary& series : run("mirrors", {both,
                                                     few,
                                                     noiseless,
                                                     {"sweep.scattering", "0"},
                                                     {"surface.specular", "true"},
                                                     {"sweep.los", "off"}})
                                         .series) {
    EXPECT_LT(series.metrics[0].rmse, 5e-3);
    EXPECT_LT(series.find("map_center_m")->rmse, series.series.method == "ml" ? 0.1 : 1e-3);
  }
}

TEST_F(Sweep, ExternalEstimatorsAreScoredOnTheSameTrials) {
  const auto esprit = small_config().options.of<EspritOptions>();
  own = {
      own_method("fixed", [](auto&, auto&) { return OwnEstimate{Vector3(3, 4, 2)}; }),
      own_method("none", [](auto&, auto&) { return OwnEstimate{}; }),
      own_method("nan", [](auto&, auto&) { return OwnEstimate{Vector3(0, no_value, 0)}; }),
      own_method("copy", [&](const LinkSetup& link, const ChannelTensor& tensor) {
        OwnEstimate estimate;
        cpu::make_backend()->decompose({&tensor, 1}, esprit.cp_request(), [&](auto, auto& cp) {
          const Fix fix = locate_by_esprit(link, cp, tensor.scale, esprit, {{Selection::all}})[0];
          estimate.position = fix.ok() ? std::optional(fix.position) : std::nullopt;
          std::ranges::transform(fix.paths, std::back_inserter(estimate.paths), &MappedPath::ray);
        });
        return estimate;
      })};
  const std::vector<SeriesSummary> series = run("out", {{"sweep.trials", "10"}}).series;
  EXPECT_EQ(series[1].metrics[0].rmse, 5);
  EXPECT_EQ(series[1].find("paths"), nullptr);
  EXPECT_EQ(series[2].statuses.at("no_position"), 10);
  EXPECT_EQ(series[3].statuses.at("not_finite"), 10);
  EXPECT_EQ(series[3].metrics[0].failed, 10);
  for (const char* metric : {"position_m", "position_bound_m", "mean_delay_m", "map_center_m"}) {
    ASSERT_NE(series[4].find(metric), nullptr) << metric;
    EXPECT_NEAR(series[4].find(metric)->rmse, series[0].find(metric)->rmse, 1e-5) << metric;
  }
  const std::string page = read_file(scratch / "out" / "report.html");
  EXPECT_TRUE(contains(page, ">copy points<"));
  EXPECT_TRUE(contains(page, "none gave no position in the next trial (no_position)"));
  EXPECT_EQ(read_summary(scratch / "out", stored_config(scratch / "out")).series.size(), 20);
}

TEST_F(Sweep, AnEstimatorsExceptionReachesTheCallerAndKeepsWhatWasDone) {
  std::atomic<int> calls = 0;
  own = {own_method("mine", [&](auto&, auto&) {
    return ++calls == 50 ? throw std::domain_error("no") : OwnEstimate{};
  })};
  EXPECT_THROW(run("out", {}), std::domain_error);
  run("out", {});
  EXPECT_EQ(calls, 4 * 100 + 1 + 2);  // the failed call, and trial 0 for two maps

  own[0].name = "ml";
  EXPECT_TRUE(contains(refusal_of([&] { run("other", {}); }), "choose another name"));
}

TEST_F(Sweep, ABatchedBackendGetsWholeBatches) {
  const Config config = run("cpu", {{"sweep.trials", "320"}}).config;
  TrialStore store("", TrialStore::Access::write);
  store.begin_run(config, "", {});
  std::vector<std::size_t> batches;
  const auto note = [&](Backend& cpu, const BatchRequest& request, const TrialConsumer& consume) {
    batches.push_back(request.trials.size());
    cpu.simulate(request, consume);
  };
  run_trials(config, "", store, make_lanes(std::make_unique<CpuInDisguise>(64, note), 2), {});
  for (const std::size_t batch : batches) {
    EXPECT_EQ(batch % 64, 0);
  }
  write_summary({scratch / "summary.csv"}, summarize(store, config));
  EXPECT_EQ(csv("."), csv("cpu"));
}

TEST_F(Sweep, ALargeGpuStopsWhereTheCpuDoes) {
  const Config config =
      run("cpu",
          {{"sweep.trials", "5000"}, {"sweep.stop_width", "0.6"}, {"sweep.min_trials", "16"}})
          .config;
  TrialStore store("", TrialStore::Access::write);
  store.begin_run(config, "", {});
  RunOptions options;
  std::uint64_t on_gpu = 0;
  options.monitor.on_progress = [&](const Progress& progress) { on_gpu = progress.done; };
  run_trials(config, "", store, make_lanes(std::make_unique<CpuInDisguise>(3456), 2), options);
  EXPECT_EQ(on_gpu, computed);
  EXPECT_LT(on_gpu, 3456);
}

TEST_F(Sweep, MethodsThatDecomposeDifferentlyEachGetTheirOwn) {
  const auto rank_as_x = [](std::string name, int rank) {
    return Method{.name = std::move(name),
                  .locate =
                      [](const MethodInput& input) {
                        const Vector3 position(input.decomposition->rank, 0, 2);
                        return std::vector{Fix{FixStatus::ok, position}};
                      },
                  .reads_tensor = false,
                  .cp_request = [rank](auto&) { return CpOptions{.fixed_rank = rank}; },
                  .is_own = true};
  };
  own = {rank_as_x("one", 1), rank_as_x("three", 3)};
  const Summary summary = run("out", {{"sweep.trials", "2"}, {"sweep.method", "ml,esprit"}});
  EXPECT_EQ(summary.series[2].metrics[0].rmse, 1);
  EXPECT_EQ(summary.series[3].metrics[0].rmse, 3);
  own.clear();
  EXPECT_EQ(run("plain", {{"sweep.trials", "2"}}).series[0].metrics[0].rmse,
            summary.series[1].metrics[0].rmse);
}

}  // namespace
}  // namespace scatterloc::testing
