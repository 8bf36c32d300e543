#include "host/methods/ml/ml_method.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <limits>
#include <numeric>
#include <random>
#include <thread>

#include "host/scene/channel.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "kernels/cpu/synthesis.hpp"

namespace scatterloc {
namespace {

constexpr double noiseless = std::numeric_limits<double>::infinity();

const Vector3 rx(0, 0, 2);
const std::vector<Vector3> scatterers{{10, 10, 5}, {6, -1, 0}, {13, -7, 3}, {5, 4, 9}};

Ray direct_ray(const LinkSetup& link, const Vector3& to = rx) {
  return ray_through(link.tx_position, (link.tx_position + to) / 2, to);
}

std::vector<Ray> bounces(const LinkSetup& link, std::span<const Vector3> points = scatterers,
                         const Vector3& to = rx) {
  std::vector<Ray> rays;
  for (const Vector3& point : points) {
    rays.push_back(ray_through(link.tx_position, point, to));
    rays.back().gain = std::polar(0.5, 2.0 * static_cast<double>(rays.size()));
  }
  return rays;
}

Ray double_bounce(const LinkSetup& link, const Vector3& first, const Vector3& second, double gain) {
  const Vector3 out = first - link.tx_position;
  return {out.normalized(), (second - rx).normalized(),
          out.norm() + (second - first).norm() + (second - rx).norm(), gain};
}

ChannelTensor tensor_of(const LinkSetup& link, std::span<const Ray> rays, double snr_db,
                        std::uint64_t trial = 0) {
  std::vector<cpu::PathTerm> terms;
  for (const Ray& ray : rays) {
    terms.push_back({FrequencyMap(link).frequencies(ray), ray.gain});
  }
  ChannelTensor tensor{link.shape(), AlignedVector<Complex>(link.shape().size())};
  cpu::synthesize(tensor.shape, terms, tensor.values);
  AlignedVector<Complex> noise(tensor.values.size());
  cpu::draw_noise({5, trial}, noise);
  const double power =
      rays.empty() ? 1 : cpu::energy(tensor.values) / static_cast<double>(noise.size());
  cpu::add_scaled(tensor.values, static_cast<float>(std::sqrt(power * std::pow(10, -snr_db / 10))),
                  noise, tensor.values);
  return tensor;
}

Fix locate(const LinkSetup& link, std::span<const Ray> rays, double snr_db) {
  return locate_by_ml(link, tensor_of(link, rays, snr_db), {});
}

void expect_at(const Fix& fix, const Vector3& position, double within_m) {
  ASSERT_EQ(to_string(fix.status), "ok");
  EXPECT_LT((fix.position - position).norm(), within_m);
  EXPECT_LT((fix.position - position).norm(), 4 * fix.sigma_m.value() + 1e-4);
}

auto count_role(const Fix& fix, PathRole role) {
  return std::ranges::count(fix.paths, role, &MappedPath::role);
}

TEST(MlMethod, RecoversSeparatedPathsExactly) {
  const LinkSetup link;
  std::vector<Ray> rays = bounces(link);
  rays.push_back(direct_ray(link));
  for (const double snr_db : {60.0, noiseless}) {
    ChannelTensor tensor = tensor_of(link, rays, snr_db);
    tensor.scale = 1e-30;
    const Fix fix = locate_by_ml(link, tensor, {});
    expect_at(fix, rx, 1e-3);
    ASSERT_EQ(fix.paths.size(), rays.size());
    EXPECT_EQ(fix.paths[0].role, PathRole::direct);
    for (std::size_t i = 0; i < scatterers.size(); ++i) {
      const auto found = std::ranges::find_if(fix.paths, [&](const MappedPath& path) {
        return path.point && (*path.point - scatterers[i]).norm() < 1e-3;
      });
      ASSERT_NE(found, fix.paths.end()) << i;
      EXPECT_LT(std::abs(found->ray.gain / tensor.scale - rays[i].gain), 1e-3);
    }
  }
}

TEST(MlMethod, TakesAnyArrayAndBand) {
  const std::vector<LinkSetup> links{
      {.radio = {.subcarriers = 2}, .tx = {{5, 7}, {165, 10, 30}}, .rx = {{6, 3}, {10, -10, -50}}},
      {.radio = {.subcarriers = 600, .spacing_hz = 120e3},
       .tx = {{2, 2}, {180, 0, 0}},
       .rx = {{3, 2}}},
      {.tx = {{6, 6}, {180, 0, 0}, {0.3, 0.3}}, .rx = {{6, 6}, {0, 0, 0}, {0.8, 0.8}}},
      {.tx = {{6, 6}, {180, 0, 0}}, .rx = {{6, 6}, {75, 0, 0}}},  // two points lie behind it
  };
  for (const LinkSetup& link : links) {
    SCOPED_TRACE(&link - links.data());
    const Fix fix = locate(link, bounces(link), 60);
    expect_at(fix, rx, 5e-3);
    ASSERT_GE(fix.paths.size(), 4U);
    EXPECT_TRUE(std::all_of(fix.paths.begin(), fix.paths.begin() + 4,
                            [](const MappedPath& path) { return path.point.has_value(); }));
  }
}

TEST(MlMethod, ADirectPathAloneIsEnoughUnlessTheClockIsUnknown) {
  LinkSetup link;
  const std::array rays{direct_ray(link)};
  expect_at(locate(link, rays, 10), rx, 0.05);
  link.unknowns.clock = true;
  EXPECT_FALSE(locate(link, rays, 10).ok());
}

TEST(MlMethod, OneBounceGivesNoPositionAndTwoDo) {
  const LinkSetup link;
  EXPECT_EQ(locate(link, bounces(link, {scatterers.data(), 1}), 10).status,
            FixStatus::too_few_paths);
  expect_at(locate(link, bounces(link, {scatterers.data(), 2}), 10), rx, 0.05);
}

TEST(MlMethod, LeavesStrongMultipleBouncesFree) {
  const LinkSetup link;
  std::vector<Ray> rays = bounces(link);
  rays.push_back(double_bounce(link, {15, 9, 2}, {4, -6, 6}, 0.8));
  rays.push_back(double_bounce(link, {12, -3, 0}, {8, 8, 1}, 0.6));
  const Fix fix = locate(link, rays, 10);
  expect_at(fix, rx, 0.05);
  EXPECT_EQ(count_role(fix, PathRole::single_bounce), 4);
  EXPECT_EQ(count_role(fix, PathRole::unexplained), 2);
}

TEST(MlMethod, IsNotFooledByADoubleBounceBetweenParallelWalls) {
  const LinkSetup link;
  // It looks like the direct path to an image of the receiver, but another path comes earlier.
  std::vector<Ray> rays = bounces(link, {scatterers.data() + 1, 1});
  rays.push_back(direct_ray(link, rx + Vector3(0, 30, 0)));
  EXPECT_FALSE(locate(link, rays, 10).ok());
}

TEST(MlMethod, ParallelArraysThatFaceTheSameWayAreAmbiguous) {
  const LinkSetup link{.rx = {.orientation_deg = {180, 0, 0}}};
  EXPECT_EQ(locate(link, bounces(link), 20).status, FixStatus::ambiguous);
}

TEST(MlMethod, FindsClockAndHeading) {
  for (const Unknowns unknowns :
       {Unknowns{true, false}, Unknowns{false, true}, Unknowns{true, true}}) {
    const LinkSetup link{.unknowns = unknowns};
    const double clock_m = unknowns.clock ? 123 : 0;  // some of the paths wrap
    const double heading_rad = unknowns.heading ? -0.3 : 0;
    std::vector<Ray> rays = bounces(link);
    rays.push_back(double_bounce(link, {15, 9, 2}, {4, -6, 6}, 0.4));
    for (Ray& ray : rays) {
      ray = corrected(ray, -clock_m, -heading_rad);
    }
    const Fix fix = locate(link, rays, 40);
    expect_at(fix, rx, 0.02);
    EXPECT_NEAR(fix.clock_offset_m, clock_m, 0.02);
    EXPECT_NEAR(fix.heading_rad, heading_rad, 1e-3);
  }
}

TEST(MlMethod, UnwrapsPathsLongerThanTheUnambiguousLength) {
  const LinkSetup link{.radio = {.spacing_hz = speed_of_light / 25}};
  const Fix fix = locate(link, bounces(link), 20);
  expect_at(fix, rx, 0.02);
  const auto length = [](const MappedPath& path) { return path.ray.length_m; };
  EXPECT_NEAR(length(std::ranges::max(fix.paths, {}, length)), bounces(link)[0].length_m, 0.02);
}

TEST(MlMethod, ToleratesASlightlyTurnedArray) {
  LinkSetup link;
  const ChannelTensor tensor = tensor_of(link, std::array{direct_ray(link)}, 30);
  link.rx.orientation_deg[0] += 1;
  expect_at(locate_by_ml(link, tensor, {}), rx, 0.4);
}

TEST(MlMethod, NoiseIsNoSignalAtAnySize) {
  for (const int side : {2, 3, 6}) {
    const LinkSetup link{
        .radio = {.subcarriers = side}, .tx = {{side, side}}, .rx = {{side, side}}};
    for (std::uint64_t trial = 0; trial < 50; ++trial) {
      const Fix fix = locate_by_ml(link, tensor_of(link, {}, 0, trial), {});
      ASSERT_EQ(fix.status, FixStatus::no_signal) << side << ", " << trial;
      EXPECT_TRUE(fix.paths.empty());
    }
    EXPECT_EQ(locate(link, {}, noiseless).status, FixStatus::no_signal);
  }
}

const std::vector<Vector3> many_scatterers{{10, 10, 5}, {6, -1, 0}, {13, -7, 3}, {5, 4, 9},
                                           {8, -9, 7},  {15, 5, 0}, {4, 8, 1}};

TEST(MlMethod, ALineArrayAtEitherEndIsPositionedWithOrWithoutADirectPath) {
  const Radio radio{.subcarriers = 32};
  for (const LinkSetup& link : {LinkSetup{.radio = radio, .rx = {{4, 1}}},
                                {.radio = radio, .rx = {{1, 4}}},
                                {.radio = radio, .tx = {{4, 1}, {180, 0, 0}}}}) {
    std::vector<Ray> rays = bounces(link, many_scatterers);
    expect_at(locate(link, rays, 30), rx, 0.1);
    rays.push_back(direct_ray(link));
    expect_at(locate(link, rays, 30), rx, 0.1);
  }
}

TEST(MlMethod, TwoLineArraysGivePathsAndNoPosition) {
  const LinkSetup link{.tx = {{8, 1}, {180, 0, 0}}, .rx = {{8, 1}}};
  const Fix fix = locate(link, bounces(link), 20);
  EXPECT_EQ(fix.status, FixStatus::line_array);
  EXPECT_EQ(fix.paths.size(), scatterers.size());
}

TEST(MlMethod, ASingleAntennaNeedsTheUsersWordForTheDirectPath) {
  LinkSetup link{.radio = {.subcarriers = 32}, .rx = {{1, 1}}};
  std::vector<Ray> rays = bounces(link);
  rays.push_back(direct_ray(link));
  EXPECT_EQ(locate(link, rays, 20).status, FixStatus::line_array);
  link.assume_direct = true;
  const Fix fix = locate(link, rays, 20);
  expect_at(fix, rx, 0.1);
  EXPECT_EQ(fix.paths_used, 1);
}

TEST(MlMethod, EstimatesAStatedTurnOfEitherEnd) {
  const Vector3 turn_deg(2, -1.5, 2.5);
  for (const bool at_tx : {false, true}) {
    LinkSetup stated;
    (at_tx ? stated.tx : stated.rx).errors.orientation_deg = 2;
    LinkSetup real = stated;
    (at_tx ? real.tx : real.rx).orientation_deg += turn_deg;
    const Fix fix = locate_by_ml(stated, tensor_of(real, bounces(real, many_scatterers), 20), {});
    expect_at(fix, rx, 0.02);
    const Vector3 found_deg = to_degrees(1) * Vector3(fix.heading_rad, fix.pitch_rad, fix.roll_rad);
    EXPECT_LT((found_deg - (at_tx ? Vector3::Zero() : turn_deg)).norm(), 0.05);
  }
}

TEST(MlMethod, NamesAnUndeclaredClockOffsetOrTurn) {
  const LinkSetup link;
  std::vector<Ray> rays = bounces(link);
  rays.push_back(direct_ray(link));
  const auto checked = [&](const LinkSetup& real, double clock_m) {
    std::vector<Ray> late = rays;
    std::ranges::for_each(late, [&](Ray& ray) { ray.length_m += clock_m; });
    return locate_by_ml(link, tensor_of(real, late, 20), {}, true);
  };
  const Fix sound = checked(link, 0);
  expect_at(sound, rx, 0.02);
  EXPECT_EQ(sound.doubt, Doubt::none);
  for (const auto& [fix, doubt] :
       {std::pair{checked(link, 9), Doubt::clock},
        {checked(link, -rays.back().length_m), Doubt::clock},
        {checked({.rx = {.orientation_deg = {1, 1, 1}}}, 0), Doubt::orientation},
        {checked({.tx = {.orientation_deg = {180, 10, 0}}}, 0), Doubt::orientation}}) {
    EXPECT_FALSE(fix.ok());
    EXPECT_EQ(fix.doubt, doubt);
  }
}

TEST(MlMethod, FindsUnstatedErrorsInTheElements) {
  const LinkSetup link{.radio = {.subcarriers = 16}, .tx = {{4, 4}, {180, 0, 0}}, .rx = {{4, 4}}};
  std::vector<Ray> rays = bounces(link);
  rays.push_back(direct_ray(link));
  const auto with_phase_errors = [&](double sigma_deg) {
    ChannelTensor tensor = tensor_of(link, rays, 20);
    std::mt19937 engine(4);
    std::normal_distribution<float> phase(0, to_radians(sigma_deg));
    const auto per_element = std::ssize(tensor.values) / link.tx.element_count();
    for (auto first = tensor.values.begin(); first != tensor.values.end(); first += per_element) {
      const Complex error = std::polar(1.0F, phase(engine));
      std::for_each_n(first, per_element, [&](Complex& value) { value *= error; });
    }
    return locate_by_ml(link, tensor, {.max_paths = 24}, true);
  };
  const Fix slight = with_phase_errors(5);
  expect_at(slight, rx, 0.5);
  EXPECT_EQ(slight.doubt, Doubt::calibration);
  const Fix lost = with_phase_errors(180);
  EXPECT_FALSE(lost.ok());
  EXPECT_EQ(lost.doubt, Doubt::calibration);
}

TEST(MlMethod, KeepsToTheCapOnPaths) {
  const LinkSetup link;
  const Fix fix = locate_by_ml(link, tensor_of(link, bounces(link), 20), {.max_paths = 3});
  EXPECT_EQ(fix.paths.size(), 3U);
  expect_at(fix, rx, 0.5);
  EXPECT_EQ(fix.path_cap, 3);
  EXPECT_EQ(withdrawn(fix, Doubt::clock).path_cap, 3);
  EXPECT_EQ(locate_by_ml(link, tensor_of(link, bounces(link), 20), {}).path_cap, 0);
}

struct Trial {
  ChannelTensor tensor;
  Fix fix;
};

std::vector<Trial> paper_trials(const Propagation& propagation, double snr_db, int count) {
  const Scene scene;
  const ChannelModel model = make_channel_model(scene, propagation);
  std::vector<std::uint64_t> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  std::vector<Trial> trials(count);
  cpu::make_backend()->simulate(
      {.model = &model, .trials = numbers, .snr_db = {&snr_db, 1}, .want_tensors = true},
      [&](const TrialOutput& output) {
        trials[output.trial] = {*output.tensor, locate_by_ml(scene.link, *output.tensor, {})};
      });
  return trials;
}

TEST(MlMethod, MapsThePapersTwoPlanes) {
  for (const Trial& trial : paper_trials({}, 10, 2)) {
    expect_at(trial.fix, rx, 0.05);
    ASSERT_EQ(trial.fix.surfaces.size(), 2U);
    for (const Surface& truth : paper_surfaces()) {
      const auto found = std::ranges::find_if(trial.fix.surfaces, [&](const SurfaceEstimate& s) {
        return s.plane->normal.dot(truth.normal) > std::cos(to_radians(1));
      });
      ASSERT_NE(found, trial.fix.surfaces.end()) << truth.name;
      EXPECT_NEAR(found->plane->normal.dot(found->points->center), found->plane->offset_m, 0.05);
      EXPECT_NEAR(truth.normal.dot(found->points->center - truth.center), 0, 0.05);
      EXPECT_GT(found->plane->extent_m[0], 0.4 * truth.size_m[0]);
      EXPECT_LT(found->plane->extent_m[1], 1.2 * truth.size_m[1]);
    }
  }
}

TEST(MlMethod, GivesTheSameBitsOnAFreshThread) {
  const Trial trial = paper_trials({}, -10, 3).back();
  Fix again;
  std::thread([&] { again = locate_by_ml({}, trial.tensor, {}); }).join();
  EXPECT_EQ(again.position, trial.fix.position);
  EXPECT_EQ(again.sigma_m, trial.fix.sigma_m);
}

}  // namespace
}  // namespace scatterloc
