#include <gtest/gtest.h>

#include <cmath>

#include "host/results/trial_store.hpp"
#include "host/trial/metrics.hpp"
#include "tests/support/small_scene.hpp"

namespace scatterloc::testing {
namespace {

using Errors = std::vector<double>;
constexpr double failed = no_value;

/// The summary of a store that holds these position errors for each series, in list_series' order.
Summary summary_of(std::vector<Override> overrides, const std::vector<Errors>& errors_m) {
  overrides.insert(overrides.begin(), {{"sweep.snr_db", "10"}, {"sweep.los", "off"}});
  const Config config = small_config(overrides);
  TrialStore store({}, TrialStore::Access::write);
  store.begin_run(config, to_toml(config), {});
  const std::vector<SeriesId> ids = store.series_ids(config);
  for (std::uint32_t series = 0; series < errors_m.size(); ++series) {
    for (std::uint64_t trial = 0; trial < errors_m[series].size(); ++trial) {
      const double error_m = errors_m[series][trial];
      TrialRecord record{series, trial, std::isnan(error_m) ? "ambiguous" : "ok",
                         Errors(trial_metrics().size(), no_value)};
      record.values[0] = error_m;
      store.add(ids[series], record);
    }
  }
  store.commit();
  return summarize(store, config);
}

TEST(Coverage, PoolsThePositionsThatCanExistWithFailuresAsInfinite) {
  const Summary summary =
      summary_of({{"sweep.trials", "3"}, {"sweep.axes.rx.position[1]", "0,12,4"}},
                 {{1, 2, failed}, {}, {5, 4, 3}});
  EXPECT_TRUE(summary.complete);
  ASSERT_EQ(summary.skipped.size(), 1U);
  ASSERT_EQ(summary.coverage.size(), 1U);
  const Coverage& row = summary.coverage[0];
  EXPECT_EQ(row.positions, 2U);
  EXPECT_EQ(row.skipped_positions, 1U);
  EXPECT_EQ(row.pooled.metrics[0].trials, 6U);
  EXPECT_EQ(row.pooled.metrics[0].failed, 1U);
  EXPECT_DOUBLE_EQ(row.pooled.metrics[0].rmse, std::sqrt(55.0 / 5));
  EXPECT_DOUBLE_EQ(row.percentiles_m[50], 3.5);
  EXPECT_DOUBLE_EQ(row.percentiles_m[80], 5);
  EXPECT_EQ(row.percentiles_m[90], infinity);
}

TEST(Coverage, KeepsTheOtherAxesApart) {
  const Summary summary = summary_of({{"sweep.trials", "1"},
                                      {"sweep.axes.rx.position[0]", "0,1"},
                                      {"sweep.axes.radio.subcarriers", "4,5"},
                                      {"sweep.axes.rx.position[1]", "0,1"},
                                      {"sweep.scattering", "0,0.5"}},
                                     {{},
                                      {1},
                                      {},
                                      {1},
                                      {},
                                      {2},
                                      {},
                                      {2},  //
                                      {},
                                      {1},
                                      {},
                                      {1},
                                      {},
                                      {2},
                                      {},
                                      {2}});
  ASSERT_EQ(summary.coverage.size(), 4U);
  EXPECT_EQ(summary.coverage[0].positions, 0U);
  EXPECT_EQ(summary.coverage[0].skipped_positions, 4U);
  EXPECT_EQ(summary.coverage[1].pooled.metrics[0].rmse, 1);
  EXPECT_EQ(summary.coverage[3].pooled.metrics[0].rmse, 2);
  EXPECT_EQ(summary.coverage[3].pooled.series.point.axis_values,
            std::vector{Value{std::int64_t{5}}});
}

TEST(Coverage, APositionWithMoreTrialsWeighsNoMore) {
  const Summary summary =
      summary_of({{"sweep.trials", "90"}, {"sweep.axes.rx.position[1]", "0,1,2"}},
                 {Errors(10, 1), Errors(90, 7), Errors(20, 2)});
  EXPECT_FALSE(summary.complete);
  const Coverage& row = summary.coverage.at(0);
  EXPECT_EQ(row.pooled.trials, 120U);
  EXPECT_NEAR(row.pooled.metrics[0].rmse, std::sqrt(54.0 / 3), 1e-3);
  EXPECT_EQ(row.percentiles_m[33], 1);
  EXPECT_EQ(row.percentiles_m[66], 2);
  EXPECT_EQ(row.percentiles_m[67], 7);
}

TEST(PairedComparison, UsesTheTrialsThatBothLocatedAndCountsTheOthers) {
  const Summary summary = summary_of({{"sweep.trials", "6"}, {"sweep.selection", "all,mean,los"}},
                                     {{2, 4, 90, failed, failed, 6},
                                      {1, 2, failed, 5, failed, 3},
                                      {failed, failed, failed, failed, failed, 0.3}});
  ASSERT_EQ(summary.series.size(), 3U);
  EXPECT_TRUE(summary.series[1].paired->is_best) << "and not the one that nearly always fails";
  const PairedComparison& paired = *summary.series[0].paired;
  EXPECT_EQ(paired.best_selection, Selection::mean);
  EXPECT_EQ(
      (std::array{paired.pairs, paired.failed_alone, paired.best_failed_alone, paired.both_failed}),
      (std::array<std::uint64_t, 4>{3, 1, 1, 1}));
  EXPECT_NEAR(paired.ratio, 2, 1e-12);
  EXPECT_NEAR(paired.ratio_low, 2, 1e-6);
  EXPECT_NEAR(summary.series[2].paired->ratio, 0.1, 1e-12);
}

TEST(PairedComparison, HasABestAtEachPointAndOneOverAllPositions) {
  const Summary summary = summary_of({{"sweep.trials", "2"},
                                      {"sweep.selection", "all,mean"},
                                      {"sweep.axes.rx.position[1]", "0,1"}},
                                     {{1, 1}, {2, 2}, {7, 7}, {2, 2}});
  EXPECT_NEAR(summary.series[1].paired->ratio, 2, 1e-12);
  EXPECT_NEAR(summary.series[2].paired->ratio, 3.5, 1e-12);
  EXPECT_NEAR(summary.coverage[0].pooled.paired->ratio, 2.5, 1e-12);
  EXPECT_TRUE(summary.coverage[1].pooled.paired->is_best);
}

}  // namespace
}  // namespace scatterloc::testing
