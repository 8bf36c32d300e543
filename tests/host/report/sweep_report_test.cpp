#include "host/report/sweep_report.hpp"

#include <gtest/gtest.h>

#include <set>

#include "host/commands/sweep.hpp"
#include "host/config/config_file.hpp"
#include "host/report/comparison.hpp"
#include "host/report/paper_report.hpp"
#include "host/report/plot/markup.hpp"
#include "tests/host/report/pages.hpp"
#include "tests/support/folders.hpp"

namespace scatterloc {
namespace {

using testing::occurrences;

Summary small_sweep(const std::string& more) {
  const std::string scene =
      "tx.array = [4, 4]\nrx.array = [4, 4]\nml.max_paths = 6\n"
      "sweep.trials = 4\nsweep.alpha = [10]\n";
  return commands::sweep({{.text = scene + more}}, {{.backend = "cpu"}}).summary;
}

std::string page_of(const Summary& summary) {
  const testing::ScratchFolder folder;
  EXPECT_EQ(write_sweep_report(folder.path(), summary), std::nullopt);
  return testing::page_in(folder.path());
}

TEST(SweepReport, PlotsEverySweptAxisAndListsEveryResult) {
  const Summary summary = small_sweep(
      "sweep.snr_db = [0, 10, inf]\nsweep.los = [true, false]\n"
      "sweep.axes.'rx.position' = [[0, 0, 2], [1, 0, 2]]");
  const std::string page = page_of(summary);
  EXPECT_EQ(occurrences(page, "position RMSE (m) against SNR (dB)"), 4);
  EXPECT_EQ(occurrences(page, "position RMSE (m) against direct path"), 6);
  EXPECT_EQ(occurrences(page, "position RMSE (m) against rx.position"), 6);
  EXPECT_GE(occurrences(page, ">inf</text>") + occurrences(page, ">inf</tspan>"), 4);
  EXPECT_EQ(occurrences(page, "share of trials against"), 4 + 2) << "two pool the positions";
  EXPECT_GE(occurrences(page, "z (m) against x (m)"), 1);
  EXPECT_EQ(occurrences(page, "<svg"), occurrences(page, "<figure"));
  for (const SeriesSummary& series : summary.series) {
    const std::string rmse = report::three_digits(series.metrics.front().rmse);
    EXPECT_GE(occurrences(page, "<td>" + rmse + "</td>"), 1);
  }
  EXPECT_GE(occurrences(page, " replay "), 10);
  EXPECT_EQ(occurrences(page, "incomplete"), 0);
}

TEST(SweepReport, AGridOfOnePointOrOfNoResultsStillGivesAPage) {
  Summary summary = small_sweep("sweep.snr_db = [10]");
  EXPECT_EQ(occurrences(page_of(summary), "position RMSE (m) against"), 1);
  summary.series.clear();
  summary.complete = false;
  EXPECT_EQ(occurrences(page_of(summary), "incomplete"), 1);
}

TEST(SweepReport, ItsSizeIsBoundedOnAHugeGrid) {
  Summary summary = small_sweep("sweep.snr_db = [10]\nsweep.method = ['esprit']");
  const SeriesSummary one = summary.series.front();
  summary.series.clear();
  for (int snr = 0; snr < 100; ++snr) {
    for (int alpha = 0; alpha < 100; ++alpha) {
      GridPoint& point = summary.series.emplace_back(one).series.point;
      point.snr_db = snr;
      point.propagation.alpha = alpha;
    }
  }
  EXPECT_LT(page_of(summary).size(), 6'000'000U);
}

TEST(Published, HoldsThePapersValues) {
  const auto& values = published_values();
  ASSERT_EQ(values.size(), 268U);
  EXPECT_EQ(values.front().metric, "mean_delay_m");
  EXPECT_EQ(values.front().point.snr_db, -10);
  EXPECT_EQ(values.front().point.propagation.scattering, 0.8);
  EXPECT_EQ(values.front().rmse, 0.3216);
  EXPECT_EQ(std::ranges::count(values, Selection::los, &PublishedValue::selection), 8);
}

/// Every series that `reproduce` runs, with an RMSE that spells out where it is from.
Summary planted_reproduction() {
  Summary summary{paper_config({})};
  for (const Series& series : list_series(summary.config.sweep)) {
    if (!is_published(series)) {
      continue;
    }
    const Propagation& at = series.point.propagation;
    const double place = series.point.snr_db + 100 * at.alpha + 1e5 * at.scattering + 1e6 * at.los;
    SeriesSummary& results = summary.series.emplace_back(SeriesSummary{series, 1});
    std::set<std::pair<std::string, std::string>> seen;
    for (const PublishedValue& value : published_values()) {
      if (seen.emplace(value.metric, value.surface).second) {
        const double rmse =
            series.method == "ml" ? 1 / place : place + 0.1 * static_cast<int>(series.selection);
        results.metrics.push_back({value.metric, value.surface, 1, 0, rmse});
      }
    }
  }
  return summary;
}

TEST(Comparison, EveryPublishedValueMeetsTheResultOfItsOwnPoint) {
  const Summary summary = planted_reproduction();
  EXPECT_EQ(std::ranges::count(summary.series, std::string("ml"),
                               [](auto& s) { return s.series.method; }),
            42);
  const std::vector<Comparison> rows = compare_with_paper(summary);
  for (const auto& [value, results, bound] : rows) {
    const auto [esprit, ml] = results;
    const Propagation& at = value->point.propagation;
    const double place = value->point.snr_db + 100 * at.alpha + 1e5 * at.scattering + 1e6 * at.los;
    ASSERT_TRUE(esprit != nullptr && ml != nullptr) << value->source;
    EXPECT_EQ(esprit->rmse, place + 0.1 * static_cast<int>(value->selection));
    EXPECT_EQ(ml->rmse, 1 / place);
    EXPECT_EQ(ml->metric + ml->surface, value->metric + value->surface);
  }
  const Tally positions = tally(rows).front();
  EXPECT_EQ(positions.values, 58);
  EXPECT_EQ(positions.at_or_below[1], 58);
  EXPECT_EQ(positions.at_or_below[0], 0);
}

TEST(Comparison, AMissingResultIsAnEmptyCellAndNoSuccess) {
  const Summary summary{.config = paper_config({}), .complete = false};
  const testing::ScratchFolder folder;
  EXPECT_EQ(write_paper_report(folder.path(), summary), std::nullopt);
  EXPECT_EQ(occurrences(read_text_file(folder / "comparison.csv", 1 << 20), ",,\n"), 268);
  EXPECT_EQ(tally(compare_with_paper(summary)).front().at_or_below[1], 0);
}

TEST(Comparison, OnlyThePapersSceneIsComparedWithThePaper) {
  Config config = paper_config({.sweep = {.trials = 7, .seed = 3}});
  EXPECT_TRUE(is_paper_config(load_config({.text = to_toml(config)})));
  config.scene.link.radio.snapshots = 2;
  EXPECT_FALSE(is_paper_config(config));
}

}  // namespace
}  // namespace scatterloc
