#include <gtest/gtest.h>

#include <cmath>
#include <cstdio>

#include "host/commands/sweep.hpp"
#include "host/report/plot/oblique_plot.hpp"
#include "host/report/plot/svg_layers.hpp"
#include "host/report/position_tiles.hpp"
#include "host/report/sweep_report.hpp"
#include "tests/host/report/pages.hpp"
#include "tests/support/small_scene.hpp"

namespace scatterloc::report {
namespace {

using testing::occurrences;

std::array<double, 4> edges_of(const Tile& tile) {
  return {tile.left, tile.right, tile.bottom, tile.top};
}

TEST(PositionTiles, MeetHalfwayOnAnUnevenLatticeWithAMapForEachHeight) {
  std::vector<Vector3> positions;
  for (const double z : {3, 1}) {
    for (const double x : {0, 2, 8}) {
      positions.insert(positions.end(), {{x, 0, z}, {x, 1, z}});
    }
  }
  const PositionTiles layout = lay_out_positions(positions);
  EXPECT_EQ(layout.depths_m, (std::vector<double>{1, 3}));
  EXPECT_EQ(layout.depth_of[0], 1U);
  EXPECT_EQ(edges_of(layout.tiles[2]), (std::array{1.0, 5.0, -0.5, 0.5}));
  EXPECT_EQ(edges_of(layout.tiles[5]), (std::array{5.0, 11.0, 0.5, 1.5}));
}

TEST(PositionTiles, AnUprightGridIsSeenFromTheSideAndARouteFromAbove) {
  const std::vector<Vector3> upright{{5, 0, 1}, {5, 0, 2}, {5, 3, 1}, {5, 3, 2}};
  EXPECT_EQ(lay_out_positions(upright).view.across, 1);
  EXPECT_EQ(lay_out_positions(upright).view.upward, 2);

  std::vector<Vector3> uphill(20);
  for (int i = 0; i < 20; ++i) {
    uphill[i] = {3.0 * i, 4.0 * i, 0.1 * i};
  }
  const PositionTiles route = lay_out_positions(uphill);
  EXPECT_EQ(route.depths_m.size(), 1U);
  EXPECT_EQ(edges_of(route.tiles[0]), (std::array{-2.5, 2.5, -2.5, 2.5}));
}

TEST(HeatMap, ATileLiesWhereGnuplotDrawsItsCorner) {
  Plot plot{"", {"", false, {}, 0, 10}, {"", false, {}, 0, 10}};
  plot.heat = {{{3, 5, 2, 7, 1}}, {"value", false, {}, 0, 2}};
  plot.traces.push_back({.mark = Mark::spots, .points = {{3, 7}}});
  const std::string svg = draw({&plot, 1}).front();
  const auto pair_after = [&](const std::string& start, std::size_t from) {
    const std::string rest = svg.substr(svg.find(start, from) + start.size());
    std::size_t length = 0;
    const double x = std::stod(rest, &length);
    return std::pair(x, std::stod(rest.substr(length + 1)));
  };
  const auto [tile_x, tile_y] = pair_after("d='M", svg.find("class='tiles'"));
  const auto [marker_x, marker_y] = pair_after("'translate(", 0);
  EXPECT_NEAR(tile_x / 10, marker_x, 0.5);
  EXPECT_NEAR(tile_y / 10, marker_y, 0.5);
}

TEST(HeatMap, SharedColoursSpanThePositiveValuesOfAll) {
  std::vector<Plot> plots(2);
  plots[0].heat.tiles = {{.value = 0.1}, {.value = 0}, {}};
  plots[1].heat.tiles = {{.value = 4}, {.value = infinity}};
  share_log_colors(plots);
  EXPECT_DOUBLE_EQ(plots[1].heat.scale.min, 0.1);
  EXPECT_DOUBLE_EQ(plots[0].heat.scale.max, 4);
}

TEST(ObliquePlot, IsAParallelViewFromAboveThatIsNotMirrored) {
  const Plot plot =
      oblique_plot("", {{{.mark = Mark::landmarks}, {{0, 0, 0}, {9, 0, 0}, {0, 9, 0}, {0, 0, 9}}}});
  const std::vector<PlotPoint>& seen = plot.traces.back().points;
  ASSERT_EQ(seen.size(), 4U);
  Eigen::Matrix<double, 2, 3> projection;
  for (int axis = 0; axis < 3; ++axis) {
    projection.col(axis) << seen[axis + 1].x - seen[0].x, seen[axis + 1].y - seen[0].y;
  }
  EXPECT_TRUE((projection * projection.transpose()).isApprox(81 * Eigen::Matrix2d::Identity()));
  EXPECT_NEAR(projection(0, 2), 0, 1e-12);
  EXPECT_GT(projection(1, 2), 0);
  EXPECT_GT(projection(0, 0) * projection(1, 1) - projection(0, 1) * projection(1, 0), 0);
}

Summary swept(std::vector<Override> overrides) {
  overrides.insert(overrides.begin(), {{"sweep.trials", "2"}, {"sweep.los", "off"}});
  return commands::sweep({{testing::small_scene_file(), "", overrides}}, {{.backend = "cpu"}})
      .summary;
}

std::string report_of(const Summary& summary) {
  const testing::ScratchFolder folder;
  EXPECT_EQ(write_sweep_report(folder.path(), summary), std::nullopt);
  return testing::page_in(folder.path());
}

TEST(CoverageReport, MapsEachEstimatorAndTheBoundAtEachOtherPoint) {
  const std::string page = report_of(swept({{"sweep.selection", "all,los"},
                                            {"sweep.axes.rx.position[0]", "-4:2:0"},
                                            {"sweep.axes.rx.position[1]", "0,6,12"}}));
  EXPECT_EQ(occurrences(page, "position RMSE (m) over y (m) against x (m)"), 4);
  EXPECT_EQ(occurrences(page, "bound (m) over y (m) against x (m)"), 2);
  EXPECT_EQ(occurrences(page, "aria-label=\"failures of esprit (los): SNR"), 2);
  EXPECT_EQ(occurrences(page, "share of trials against"), 1);
  EXPECT_EQ(occurrences(page, "6 of 18 grid points cannot exist"), 1);
  EXPECT_EQ(occurrences(page, ">skipped</td>"), 6);
  EXPECT_EQ(occurrences(page, "with all positions pooled"), 1);
  EXPECT_EQ(occurrences(page, "incomplete"), 0);
}

TEST(CoverageReport, AnyTwoAxesGetAHeatMapWithTheirSkippedPoints) {
  const std::string page = report_of(swept({{"sweep.scattering", "0,0.3,0.6"}}));
  EXPECT_EQ(occurrences(page, "position RMSE (m) over SNR (dB) against scattering S"), 1);
  // In the two heat maps, and beneath the curve at each SNR.
  EXPECT_EQ(occurrences(page, "<path fill='#" + std::string(skipped_color)), 2 + 2);
}

TEST(CoverageReport, StaysSmallWithTenThousandPositions) {
  Summary summary = swept({{"sweep.snr_db", "10"}, {"sweep.axes.rx.position", "[0,0,2],[1,0,2]"}});
  const SeriesSummary one = summary.series.front();
  summary.series.clear();
  for (int i = 0; i < 10'000; ++i) {
    SeriesSummary& added = summary.series.emplace_back(one);
    added.series.channel = i;
    added.series.point.axis_values = {
        {Value::List{{-0.1 * (i % 100)}, {-0.1 * std::floor(i / 100.0)}, {2.0}}}};
    added.metrics[0].rmse = 1 + i % 77;
  }
  EXPECT_LT(report_of(summary).size(), 1'500'000U);
}

}  // namespace
}  // namespace scatterloc::report
