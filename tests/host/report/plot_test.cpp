#include "host/report/plot/plot.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <cstdio>
#include <random>

#include "host/report/map_report.hpp"
#include "host/report/plot/axis_range.hpp"
#include "host/report/plot/map_plots.hpp"
#include "host/report/plot/markup.hpp"
#include "tests/host/report/pages.hpp"
#include "tests/support/folders.hpp"

namespace scatterloc::report {
namespace {

using testing::occurrences;

Plot plot_of(std::vector<PlotPoint> points, Mark mark = Mark::landmarks) {
  Plot plot;
  plot.traces.push_back({.mark = mark, .points = std::move(points)});
  return plot;
}

/// Where the markers are drawn, in pixels from the top left.
std::vector<PlotPoint> marker_places(const std::string& svg) {
  const std::string start = "transform='translate(";
  std::vector<PlotPoint> places;
  for (auto at = svg.find(start); at != std::string::npos; at = svg.find(start, at + 1)) {
    const std::string pair = svg.substr(at + start.size(), 32);
    places.push_back({std::stod(pair), std::stod(pair.substr(pair.find(',') + 1))});
  }
  return places;
}

TEST(Plot, ALogAxisGivesEachDecadeTheSameHeight) {
  Plot plot = plot_of({{0, 0.01}, {1, 0.1}, {3, 10}});
  plot.y.log = true;
  const auto places = marker_places(draw({&plot, 1}).front());
  ASSERT_EQ(places.size(), 3U);
  EXPECT_GT(places[0].y - places[1].y, 50);
  EXPECT_NEAR(places[1].y - places[2].y, 2 * (places[0].y - places[1].y), 0.3);
  EXPECT_NEAR(places[2].x - places[1].x, 2 * (places[1].x - places[0].x), 0.3);
}

TEST(Plot, MapsAreToScaleAlsoFarFromTheOrigin) {
  const Vector3 origin(500'000, 5'400'000, 300);
  const MapLayer corner{{.mark = Mark::landmarks}, {origin, origin + Vector3(10, 10, 10)}};
  for (const std::string& svg : draw(map_plots("", {corner}))) {
    const auto places = marker_places(svg);
    ASSERT_EQ(places.size(), 2U);
    EXPECT_GT(places[1].x - places[0].x, 100);
    EXPECT_NEAR(places[1].x - places[0].x, places[0].y - places[1].y, 1);
  }
}

TEST(Plot, TextIsShownAsItIs) {
  for (const std::string text :
       {"</script><b>", "it's \"so\"\n", "`date` @x \\n", "~0 α_1^2 &#60;"}) {
    Plot plot = plot_of({{0, 1}});
    plot.title = plot.x.label = plot.traces[0].label = text;
    plot.x.ticks = {{0, text}};
    EXPECT_EQ(occurrences(draw({&plot, 1}).front(), ">" + escape_markup(text) + "<"), 4) << text;
  }
  EXPECT_EQ(escape_markup("<a href=\"x\">&\x01"), "&lt;a href=&quot;x&quot;&gt;&amp; ");
}

TEST(Plot, AnyNumbersGiveADrawing) {
  const std::vector<double> awkward{0,     -0.0, 1,      1 + 1e-15, -1,        1e-320,
                                    1e-30, 1e30, -1e300, INFINITY,  -INFINITY, NAN};
  std::mt19937 random(1);
  const auto any = [&] { return awkward[random() % awkward.size()]; };
  std::vector<Plot> plots;
  for (int i = 0; i < 300; ++i) {
    std::vector<PlotPoint> points(random() % 4);
    std::ranges::generate(points, [&] { return PlotPoint{any(), any(), any(), any()}; });
    Plot& plot = plots.emplace_back(plot_of(points, static_cast<Mark>(i % 10)));
    plot.equal_scale = random() % 4 == 0;
    plot.x.log = !plot.equal_scale && random() % 2 == 0;
    plot.y.log = !plot.equal_scale && random() % 2 == 0;
  }
  for (const std::string& svg : draw(plots)) {
    EXPECT_TRUE(svg.starts_with("<svg"));
    EXPECT_EQ(occurrences(svg, "nan"), 0);
  }
}

TEST(Plot, EveryLogAxisHasAReadableNumberOfTicks) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> exponent(-6, 6);
  for (int i = 0; i < 1000; ++i) {
    const double value = std::pow(10, exponent(random));
    Plot plot =
        plot_of({{0, value}, {1, value * std::pow(10, std::pow(exponent(random), 3) / 20)}});
    plot.y.log = true;
    const std::size_t ticks = log_ticks(choose_ranges(plot, 1)[1]).size();
    EXPECT_GE(ticks, 2U);
    EXPECT_LE(ticks, 9U);
  }
}

TEST(Plot, ADistributionEndsAtTheShareThatHasAValue) {
  const auto curve = distribution({3, 1, 2, 4}, 0.8);
  ASSERT_EQ(curve.size(), 5U);
  EXPECT_DOUBLE_EQ(curve[2].x, 2);
  EXPECT_DOUBLE_EQ(curve[2].y, 0.4);
  EXPECT_DOUBLE_EQ(curve[4].y, 0.8);
}

TEST(Markup, NumbersHaveThreeDigits) {
  EXPECT_EQ(three_digits(0.012345), "0.0123");
  EXPECT_EQ(three_digits(0.5), "0.500");
  EXPECT_EQ(three_digits(9.996), "10.0");
  EXPECT_EQ(three_digits(-1234.4), "-1234");
  EXPECT_EQ(three_digits(2.5e-7), "2.50e-07");
  EXPECT_EQ(three_digits(INFINITY), "inf");
}

Fix fix_at(const Vector3& position) {
  Fix fix{.status = FixStatus::ok, .position = position, .sigma_m = 0.1};
  fix.paths.assign(5, {.role = PathRole::single_bounce, .point = position + Vector3(3, 4, 0)});
  return fix;
}

TEST(MapReport, CountsEveryLinkInAPageOfBoundedSize) {
  MapReport report("<i>paths.csv", "");
  constexpr int links = 200'000;
  for (int i = 0; i < links; ++i) {
    const Vector3 truth(i % 500, i / 500.0, 1.5);
    const Vector3 error(i == 123'457 ? 77.7 : 0.01, 0, 0);
    report.add("<b>" + std::to_string(i), Vector3(i, 0, 8),
               i % 4 == 0 ? Fix{} : fix_at(truth + error), truth);
  }
  const testing::ScratchFolder folder;
  EXPECT_EQ(report.write(folder.path()), std::nullopt);
  const std::string page = testing::page_in(folder.path());
  EXPECT_LT(page.size(), 2'000'000U);
  EXPECT_EQ(occurrences(page, "<svg"), 5);
  EXPECT_EQ(occurrences(page, "<td>150000</td><td>75.0%</td>"), 1);
  EXPECT_EQ(occurrences(page, "&lt;b&gt;123457<"), 1) << "the worst link is listed";
  EXPECT_EQ(occurrences(page, "<b>") + occurrences(page, "<i>"), 0);
}

TEST(MapReport, DrawsASharedMapAndEveryStationInASmallPage) {
  MapReport report("paths.csv", "");
  const MapPlane wall{
      {50, 10, 5}, -Vector3::UnitY(), {Vector3::UnitX(), Vector3::UnitZ()}, {100, 10}};
  report.set_map({wall, {.center = {50, 0, 0}, .size_m = {100, 20}}});
  for (int i = 0; i < 10'000; ++i) {
    const Vector3 truth(i / 100.0, i % 17 - 8, 1.5);
    Fix fix = fix_at(truth + Vector3(0.001 * (i % 90), 0, 0));
    fix.paths[0] = {fix.paths[0].ray, PathRole::single_bounce, Vector3(truth.x(), 10, i % 10), 0};
    fix.paths[1] = {fix.paths[0].ray, PathRole::single_bounce, Vector3(truth.x(), i % 19 - 9, 0),
                    1};
    report.add(std::to_string(i), {0, 0, 8}, fix, truth);
    report.add_station({40.0 * (i % 3), 0, 8});
  }
  const testing::ScratchFolder folder;
  EXPECT_EQ(report.write(folder.path()), std::nullopt);
  const std::string page = testing::page_in(folder.path());
  EXPECT_LT(page.size(), 1'500'000U);
  const std::size_t plan_start = page.find("aria-label=\"The map from above");
  const std::string plan = page.substr(plan_start, page.find("</svg>", plan_start) - plan_start);
  EXPECT_EQ(occurrences(plan, "gpPt8' transform"), 2 * 3 + 1)
      << "triangles: the stations with their halos, and the legend's";
  for (const Color color : {nth_color(0), nth_color(1)}) {
    EXPECT_EQ(occurrences(plan, " fill='#" + std::string(color_code(color))), 1) << "its number";
  }
  EXPECT_EQ(occurrences(page, "aria-label=\"The map in three dimensions"), 1);
  EXPECT_EQ(occurrences(page, "<td>100.0 × 10.0</td>"), 1);
  EXPECT_EQ(occurrences(page, "h0M") + occurrences(page, "h0'"), 2 * 10'000) << "the errors' discs";
}

TEST(MapReport, SaysThatASharedMapIsEmpty) {
  MapReport report("paths.csv", "");
  report.set_map({});
  report.add("7", Vector3::Zero(), fix_at({1, 2, 3}));
  const testing::ScratchFolder folder;
  EXPECT_EQ(report.write(folder.path()), std::nullopt);
  EXPECT_EQ(occurrences(testing::page_in(folder.path()), "has no surface"), 1);
}

TEST(MapReport, WithoutGnuplotThePageKeepsItsTablesAndSaysWhy) {
  MapReport report("paths.csv", "");
  report.add("7", Vector3::Zero(), fix_at({1.25, 2, 3}));
  const testing::ScratchFolder folder;
  const testing::EmptySearchPath no_programs;
  EXPECT_EQ(occurrences(report.write(folder.path()).value_or(""), "gnuplot-nox"), 1);
  EXPECT_EQ(occurrences(testing::page_in(folder.path()), "gnuplot-nox"), 1);
  EXPECT_EQ(occurrences(testing::page_in(folder.path()), "<td>1.250</td>"), 1);
}

TEST(MapReport, AFolderThatCannotBeWrittenIsAWarning) {
  const testing::ScratchFolder folder;
  EXPECT_EQ(occurrences(MapReport("", "").write(folder / "absent").value_or(""), "no report"), 1);
}

}  // namespace
}  // namespace scatterloc::report
