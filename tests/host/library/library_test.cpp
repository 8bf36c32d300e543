// Uses only the public headers and the shared library.

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <scatterloc/scatterloc.hpp>

#include "tests/support/folders.hpp"

namespace {

using namespace scatterloc;

constexpr double light_speed = 299'792'458;
constexpr double degrees = 180 / std::numbers::pi;

Job small_job() {
  return {.set = {{"tx.array", "4,4"},
                  {"rx.array", "[4, 4]"},
                  {"sweep.alpha", "10"},
                  {"sweep.snr_db", "10"},
                  {"sweep.method", "esprit"},
                  {"sweep.trials", "6"}},
          .backend = "cpu"};
}

std::size_t position_row(const Columns& summary, const std::string& method) {
  std::size_t row = 0;
  while (summary.texts("method").at(row) != method ||
         summary.texts("metric")[row] != "position_m") {
    ++row;
  }
  return row;
}

TEST(Library, GivesTheCoverageAndTheSkippedPoints) {
  Job job = small_job();
  job.set.insert(job.set.end(), {{"sweep.axes.rx.position[1]", "3,4,12"}, {"sweep.trials", "1"}});
  const Estimator fixed{"fixed", [](const auto&, const auto&) { return Answer{Xyz{0, 0, 2}}; }};
  Columns coverage, skipped;
  sweep(job, {.estimators = {fixed}, .coverage = &coverage, .skipped = &skipped});
  ASSERT_EQ(coverage.texts("method"), (Columns::Texts{"esprit", "fixed"}));
  EXPECT_EQ(coverage.counts("positions")[1], 2);
  EXPECT_NEAR(coverage.numbers("p80")[1], 3.8, 1e-6);
  EXPECT_EQ(skipped.numbers("rx.position[1]"), Columns::Numbers{12});
}

TEST(Library, ScoresAnEstimatorAgainstTheTruth) {
  const Estimator off_by_five{"off", [](auto channel, const KnownLink& link) {
                                EXPECT_EQ(channel.size(), 4U * 4 * 4 * 4 * 10);
                                EXPECT_EQ(link.tx_position, (Xyz{20, 0, 8}));
                                return Answer{Xyz{3, 4, 2}};
                              }};
  const Estimator silent{"silent", [](const auto&, const auto&) { return Answer{}; }};
  const Columns summary = sweep(small_job(), {.estimators = {off_by_five, silent}});
  EXPECT_NEAR(summary.numbers("rmse")[position_row(summary, "off")], 5, 1e-6);
  EXPECT_EQ(summary.counts("failed")[position_row(summary, "silent")], 6);
  EXPECT_EQ(summary.counts("trials")[position_row(summary, "esprit")], 6);
  EXPECT_THROW(summary.numbers("method"), std::out_of_range);
}

TEST(Library, AnEstimatorLearnsARealLink) {
  std::vector<std::complex<double>> beams(5 * 4 * 4);
  for (int i = 0; i < std::ssize(beams); ++i) {
    beams[i] = std::polar(0.25, 0.1 * i * i);
  }
  Job job = small_job();
  job.weights = {{"tx.beams", {5, 4, 4}, beams},
                 {"gains", {4, 4}, std::vector(16, std::complex(0.0, 2.0))}};
  job.set.insert(job.set.end(), {{"sweep.method", "[]"},
                                 {"rx.calibration", "gains"},
                                 {"rx.spacing_wavelengths", "0.5,0.4"},
                                 {"rx.pattern", "tr38901"},
                                 {"tx.phase_error_deg", "3"},
                                 {"radio.subcarrier_index", "2,0,-4"}});
  job.threads = 1;
  KnownLink seen;
  const Estimator look{"look", [&](auto channel, const KnownLink& link) {
                         EXPECT_EQ(channel.size(), 5U * 16 * 3);
                         seen = link;
                         return Answer{};
                       }};
  sweep(job, {.estimators = {look}});
  EXPECT_EQ(seen.tx.weights, beams);
  EXPECT_TRUE(seen.tx.has_beams && !seen.rx.has_beams);
  EXPECT_EQ(seen.rx.weights.at(17), std::complex(0.0, 2.0));
  EXPECT_EQ(seen.rx.spacing_wavelengths, 0.5);
  EXPECT_EQ(seen.rx.spacing_z_wavelengths, 0.4);
  EXPECT_EQ(seen.rx.pattern, "tr38901");
  EXPECT_EQ(seen.tx.phase_error_deg, 3);
  EXPECT_EQ(seen.subcarrier_index, (std::vector{2, 0, -4}));
}

TEST(Library, PhaseStepsFollowTheCombAndEachSidesSpacing) {
  const KnownArray array{{4, 4}, {0, 0, 0}, 0.5};
  KnownLink link{28e9, 3, 1e6, 1, {0, 0, 0}, array, array};
  constexpr double quarter_turn = std::numbers::pi / 2;
  const std::array steps{0.0, quarter_turn, 0.0, quarter_turn, -quarter_turn};
  const MeasuredPath plain = path_from_phase_steps(link, steps);
  EXPECT_NEAR(plain.delay_s, 250e-9, 1e-15);
  EXPECT_NEAR(plain.aoa_zen_deg, 60, 1e-9);

  link.subcarrier_index = {5, -3, 1};
  link.rx.spacing_z_wavelengths = 1;
  const MeasuredPath real = path_from_phase_steps(link, steps);
  EXPECT_NEAR(real.delay_s, 250e-9 / 4, 1e-15);
  EXPECT_NEAR(real.aod_zen_deg, 60, 1e-9);
  EXPECT_NEAR(real.aoa_zen_deg, std::acos(0.25) * degrees, 1e-9);
}

TEST(Library, AnEstimatorsExceptionReachesTheCaller) {
  struct Broken {};
  const Estimator broken{"broken", [](const auto&, const auto&) -> Answer { throw Broken{}; }};
  EXPECT_THROW(sweep(small_job(), {.estimators = {broken}}), Broken);
}

TEST(Library, BadInputIsAnInvalidArgument) {
  EXPECT_THROW(sweep({.set = {{"radio.subcarrier", "4"}}}), std::invalid_argument);
  EXPECT_THROW(sweep(small_job(), {.estimators = {{"empty"}}}), std::invalid_argument);
  EXPECT_THROW(sweep({.weights = {{"tx.beams", {2, 8, 8}, {1, 2}}}}), std::invalid_argument);
  EXPECT_THROW(estimate(std::vector<std::complex<float>>(7), {}), std::invalid_argument);
  EXPECT_THROW(locate(std::vector<MeasuredPath>{{NAN}}, {}), std::invalid_argument);
}

TEST(Library, TheProgressCallbackCanStopASweep) {
  Job job = small_job();
  job.set.emplace_back("sweep.trials", "100000000");
  job.on_progress = [](std::uint64_t done, std::uint64_t /*total*/) { return done == 0; };
  const Columns summary = sweep(job);
  EXPECT_LT(summary.counts("trials").at(0), 100'000'000);
}

TEST(Library, EstimatesThePositionOfAPlantedDirectPath) {
  // The paper's transmitter at (20, 0, 8) looks along -x, and the receiver along +x.
  const Xyz to_rx{-18, 3, -6};
  const double length_m = std::hypot(to_rx[0], to_rx[1], to_rx[2]);
  const double y = std::numbers::pi * to_rx[1] / length_m;
  const double z = std::numbers::pi * to_rx[2] / length_m;
  const double delay = -2 * std::numbers::pi * 2e6 * length_m / light_speed;
  std::vector<std::complex<float>> channel(4 * 4 * 4 * 4 * 10);
  for (int i = 0; i < std::ssize(channel); ++i) {
    const std::array m{i / 640, i / 160 % 4, i / 40 % 4, i / 10 % 4, i % 10};
    channel[i] = std::polar(1e-5, -y * m[0] + z * m[1] - y * m[2] - z * m[3] + delay * m[4]);
  }
  const Columns positions = estimate(channel, small_job()).positions;
  ASSERT_EQ(positions.texts("status").at(0), "ok");
  EXPECT_NEAR(positions.numbers("x")[0], 2, 1e-3);
  EXPECT_NEAR(positions.numbers("y")[0], 3, 1e-3);
  EXPECT_NEAR(positions.numbers("z")[0], 2, 1e-3);
}

TEST(Library, SimulatedTrialsFeedEstimateAndLocateInMemoryAndThroughFiles) {
  const scatterloc::testing::ScratchFolder scratch;
  const SimulatedTrials trials = simulate(small_job(), {.out = scratch / "drawn", .format = "mat"});
  EXPECT_EQ(trials.shape, (std::vector<std::int64_t>{6, 4, 4, 4, 4, 10}));

  Columns score;
  const Findings found = estimate(
      trials.channel, small_job(),
      {.method = "esprit", .out = scratch / "fit", .links = trials.links, .score = &score});
  EXPECT_EQ(score.counts("links").at(0), 6);
  EXPECT_TRUE(std::filesystem::exists(scratch / "fit" / "report.html"));
  EXPECT_EQ(estimate_file(scratch / "drawn" / "channel.mat", small_job(), {.method = "esprit"})
                .positions.numbers("x"),
            found.positions.numbers("x"));
  const EstimateOptions flattened{
      .method = "esprit", .axes = "trial,tx,rx,subcarrier", .shape = {6, 16, 16, 10}};
  EXPECT_EQ(estimate(trials.channel, small_job(), flattened).positions.numbers("x"),
            found.positions.numbers("x"));
  EXPECT_THROW(estimate(trials.channel, small_job(), {.shape = {7, 4, 4, 4, 4, 10}}),
               std::invalid_argument);

  for (const TableInput& paths : {TableInput(trials.paths), {scratch / "drawn" / "paths.csv"}}) {
    locate_table(paths, {}, {.links = trials.links, .method = "least-squares", .score = &score});
    EXPECT_EQ(score.counts("within_10_cm").at(0), 6);
  }
}

TEST(Library, AStopKeepsTheLinksThatAreDone) {
  Job job = small_job();
  job.set.insert(
      job.set.end(),
      {{"sweep.trials", "3000"}, {"surface.scatter_points", "2"}, {"radio.subcarriers", "2"}});
  const Columns paths = simulate(job).paths;
  job.on_progress = [](const auto&, const auto&) { return false; };
  const Columns positions = locate_table(paths, job, {.independent = true}).positions;
  ASSERT_GE(positions.rows(), 1U);
  EXPECT_LT(positions.rows(), 1000U);
  EXPECT_EQ(positions.texts("link").back(), std::to_string(positions.rows() - 1));
}

TEST(Library, GivesASharedMapUnlessAStopComesFirst) {
  const std::filesystem::path hall = scatterloc::testing::source_folder() / "examples/hall";
  Job job{.set = {{"rx.unknown", "clock"}}};
  Columns map;
  const PathOptions options{.links = hall / "links.csv", .shared_map = true, .map = &map};
  locate_table(hall / "paths.csv", job, options);
  EXPECT_GE(map.numbers("offset_sigma_m").size(), 3U);

  job.on_progress = [](std::uint64_t done, std::uint64_t total) { return 4 * done < 3 * total; };
  EXPECT_EQ(locate_table(hall / "paths.csv", job, options).positions.rows(), 40U);
  EXPECT_TRUE(map.names.empty());
}

TEST(Library, LocatesFromPlantedScatterPoints) {
  std::vector<MeasuredPath> paths;
  for (const auto& [x, y, z] : std::vector<Xyz>{{10, 10, 5}, {6, -2, 0}, {14, -8, 3}, {4, 9, 7}}) {
    const double out_m = std::hypot(x - 20, y, z - 8);
    const double back_m = std::hypot(x - 1, y, z - 2);
    paths.push_back({(out_m + back_m) / light_speed, std::atan2(y, x - 20) * degrees,
                     std::acos((z - 8) / out_m) * degrees, std::atan2(y, x - 1) * degrees,
                     std::acos((z - 2) / back_m) * degrees});
  }
  const Findings found = locate(paths, {.set = {{"tx.position", "20,0,8"}}});
  EXPECT_NEAR(found.positions.numbers("x").at(0), 1, 1e-4);
  EXPECT_NEAR(found.points.numbers("y").at(2), -8, 1e-4);

  for (MeasuredPath& path : paths) {
    path.tx_position = {25, 0, 8};
    path.delay_s *= 1e9;
  }
  const Findings moved = locate(paths, {}, {.columns = {{"delay_ns", "delay_s"}}});
  EXPECT_NEAR(moved.positions.numbers("x").at(0), 6, 1e-4);
}

}  // namespace
