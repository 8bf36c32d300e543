// The reduction of a wide band, on planted paths.

#include "host/methods/band/band_reduction.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "host/methods/band/beam_grid.hpp"
#include "host/methods/band/delay_factor.hpp"
#include "host/methods/method_table.hpp"
#include "kernels/cpu/cp_als.hpp"
#include "kernels/cpu/synthesis.hpp"
#include "tests/support/planted_links.hpp"

namespace scatterloc::band_reduction_test {
namespace {

using namespace scatterloc::testing;

const Vector3 receiver(0, 0, 2);

/// Ranges are first, end and step. The band is about 200 MHz wide, and its lengths wrap at 750 m.
LinkSetup wide_link(const std::vector<std::array<int, 3>>& ranges = {{0, 512, 1}}) {
  LinkSetup link;
  link.tx.elements = {4, 4};
  link.rx.elements = {3, 3};
  link.radio.spacing_hz = 400e3;
  std::vector<int> index;
  for (const auto& [first, end, step] : ranges) {
    for (int k = first; k < end; k += step) {
      index.push_back(k);
    }
  }
  set_subcarriers(link.radio, index);
  return link;
}

std::vector<Ray> planted_rays(const LinkSetup& link, double clock_m = 0) {
  std::vector<Ray> rays;
  for (const Vector3& point :
       {Vector3(10, 6, 5), {9, -1, 0}, {12, -9, 6}, {8, 2, 14}, {6, 12, 1}}) {
    rays.push_back(ray_through(link.tx_position, point, receiver));
    const auto number = static_cast<double>(rays.size());
    rays.back().gain = std::polar(1e-4 / (2 + number), 2 * number);
    rays.back().length_m += clock_m;
  }
  return rays;
}

Fix locate(const char* method, const LinkSetup& link, const ChannelTensor& tensor,
           const ReducedBand* band) {
  const Method entry = MethodTable()[method];
  const Decomposition factors =
      entry.cp_request ? cpu::cp_als(tensor, cpu::mode_spectra(tensor), {}) : Decomposition{};
  return entry
      .locate({link, {}, {{Selection::all}}, &tensor, &factors, tensor.scale, false, nullptr, band})
      .front();
}

const Ray& nearest_in_length(const Fix& fix, double length_m) {
  return std::ranges::min_element(
             fix.paths, {},
             [&](const MappedPath& path) { return std::abs(path.ray.length_m - length_m); })
      ->ray;
}

TEST(BandReduction, KeepsThePositionAndTheGainsOnCombsGapsAndBeams) {
  std::vector links{wide_link(),
                    wide_link({{-300, 300, 2}}),
                    wide_link({{-256, 0, 1}, {1, 257, 1}}),
                    wide_link({{-256, -40, 1}, {10, 256, 1}}),
                    wide_link({{0, 400, 1}, {800, 1100, 1}}),
                    wide_link()};
  set_beams(links.back().tx, random_beams(12, 16, 1));
  for (const LinkSetup& link : links) {
    SCOPED_TRACE(&link - links.data());
    const std::vector<Ray> rays = planted_rays(link);
    const std::optional<ReducedTensor> reduced = reduce_band(link, ray_tensor(link, rays, 30));
    ASSERT_TRUE(reduced);
    EXPECT_LT(reduced->tensor.shape[delay_mode], link.radio.subcarriers / 4);
    for (const char* method : {"esprit", "ml"}) {
      SCOPED_TRACE(method);
      const Fix fix = locate(method, link, reduced->tensor, &reduced->band);
      ASSERT_EQ(to_string(fix.status), "ok");
      EXPECT_LT((fix.position - receiver).norm(), 0.02);
      for (const Ray& ray : rays) {
        EXPECT_LT(std::abs(nearest_in_length(fix, ray.length_m).gain / ray.gain - 1.0), 0.05);
      }
    }
  }
}

TEST(BandReduction, NeverDropsASmallFarBlock) {
  const LinkSetup link = wide_link({{0, 240, 1}, {800, 820, 1}});
  const auto reduced = reduce_band(link, ray_tensor(link, planted_rays(link), 20));
  EXPECT_TRUE(!reduced ||
              reduced->band.first + reduced->band.step * reduced->band.offsets.back() > 800);
}

TEST(BandReduction, ScansAsManyDirectionsAsThePortsTellApart) {
  LinkSetup link = wide_link();
  link.tx.elements = {32, 32};
  Eigen::MatrixXcd corner = Eigen::MatrixXcd::Zero(4, 1024);  // 2 x 2 elements of the 32 x 32
  corner(0, 0) = corner(1, 1) = corner(2, 32) = corner(3, 33) = 1;
  set_beams(link.tx, corner);
  const int beams = BeamGrid(link).axes()[0].beams;
  EXPECT_GE(beams, 9);
  EXPECT_LE(beams, 64);  // of the grid's 2,304
}

TEST(BandReduction, ItsFactorsRebuildTheWideTensor) {
  const LinkSetup link = wide_link();
  const ChannelTensor tensor = ray_tensor(link, planted_rays(link), 40);
  const ChannelTensor narrow = reduce_band(link, tensor).value().tensor;
  Decomposition found = cpu::cp_als(narrow, cpu::mode_spectra(narrow), {});
  found.factors[delay_mode] = fit_delay_factor(tensor, found);
  double misfit = 0;
  for (std::int64_t i = 0; i < tensor.shape.size(); ++i) {
    Complex rest = tensor.values[i];
    for (int p = 0; p < found.rank; ++p) {
      Complex term = 1;
      for (int mode = 0; mode < mode_count; ++mode) {
        term *=
            found
                .factors[mode][i / tensor.shape.stride(mode) % tensor.shape[mode] * found.rank + p];
      }
      rest -= term;
    }
    misfit += std::norm(rest);
  }
  EXPECT_LT(misfit / cpu::energy(tensor.values), 2e-4);  // the noise is 1e-4
}

TEST(BandReduction, AddsNoPathToANoiselessTensor) {
  const LinkSetup link = wide_link();
  const std::vector<Ray> rays = planted_rays(link);
  const std::optional<ReducedTensor> reduced = reduce_band(link, ray_tensor(link, rays, infinity));
  ASSERT_TRUE(reduced);
  const Fix fix = locate("ml", link, reduced->tensor, &reduced->band);
  EXPECT_EQ(fix.paths.size(), rays.size());
  EXPECT_LT((fix.position - receiver).norm(), 1e-3);
}

TEST(BandReduction, FollowsAWindowThatAnUnknownClockWraps) {
  LinkSetup link = wide_link();
  link.unknowns.clock = true;
  const double clock_m = link.radio.unambiguous_length_m() - 26;  // the paths are 21 to 33 m long
  const ChannelTensor tensor = ray_tensor(link, planted_rays(link, clock_m), 10);
  const std::optional<ReducedTensor> reduced = reduce_band(link, tensor);
  ASSERT_TRUE(reduced);
  EXPECT_EQ(reduced->band.groups.size(), 1U);
  const Fix whole = locate("ml", link, tensor, nullptr);
  const Fix fix = locate("ml", link, reduced->tensor, &reduced->band);
  ASSERT_TRUE(whole.ok() && fix.ok());
  EXPECT_NEAR(*fix.sigma_m / *whole.sigma_m, 1, 0.1);
  EXPECT_LT((fix.position - whole.position).norm(), *whole.sigma_m);
  EXPECT_LT((fix.position - receiver).norm(), 4 * *fix.sigma_m);
}

TEST(BandReduction, KeepsAWeakLatePathWithoutTheDelaysBeforeIt) {
  const LinkSetup link = wide_link();
  std::vector<Ray> rays = planted_rays(link);
  double power = 0;
  for (const Ray& ray : rays) {
    power += std::norm(ray.gain);
  }
  // At 10 dB this is 60 noise variances in all, and 0.4 for each pair of elements.
  Ray& late = rays.emplace_back(ray_through(link.tx_position, {10, 3, 3}, receiver));
  late.gain = std::sqrt(60 * power / 10 / static_cast<double>(link.shape().size()));
  for (const double length_m : {60.0, 210.3, 487.9}) {
    late.length_m = length_m;
    const std::optional<ReducedTensor> reduced = reduce_band(link, ray_tensor(link, rays, 10));
    ASSERT_TRUE(reduced);
    EXPECT_LE(reduced->tensor.shape[delay_mode], 80);
    const Fix fix = locate("ml", link, reduced->tensor, &reduced->band);
    EXPECT_NEAR(nearest_in_length(fix, length_m).length_m, length_m, 0.5);
  }
}

TEST(BandReduction, FindsAFaintPathBetweenThePointsOfItsGrid) {
  const LinkSetup link = wide_link();
  // Halfway between beams along all four sides, each of which sees 28% of its 36 noise variances.
  const double frequency = 2;
  const Eigen::VectorXcd path = path_tensor(link, {pi / 6, pi / 6, pi / 5, pi / 5, frequency});
  const Eigen::VectorXcd strong = path_tensor(link, {1, 2, 3, 1, -0.3});
  const Eigen::VectorXcd sum = strong + 6 * path.normalized();
  constexpr int seeds = 20;
  int found = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    ChannelTensor tensor{link.shape(), {sum.begin(), sum.end()}};
    cpu::add_noise({seed, 0}, 1, tensor.values);
    found += std::ranges::any_of(reduce_band(link, tensor).value().band.groups, [&](auto group) {
      const auto [lowest, highest] = group;
      return std::abs(std::remainder(frequency - (lowest + highest) / 2, 2 * pi)) <
             (highest - lowest) / 2;
    });
  }
  EXPECT_GE(found, 0.85 * seeds);
}

TEST(BandReduction, PlacesTwoFarGroupsOfDelaysSideBySide) {
  const LinkSetup link = wide_link();
  std::vector<Ray> rays = planted_rays(link);
  std::ranges::copy(planted_rays(link, 333), std::back_inserter(rays));
  const std::optional<ReducedTensor> reduced = reduce_band(link, ray_tensor(link, rays, 20));
  ASSERT_TRUE(reduced);
  EXPECT_EQ(reduced->band.groups.size(), 2U);
  EXPECT_LE(reduced->tensor.shape[delay_mode], 96);
  const Fix fix = locate("ml", link, reduced->tensor, &reduced->band);
  for (const Ray& ray : rays) {
    EXPECT_NEAR(nearest_in_length(fix, ray.length_m).length_m, ray.length_m, 0.01);
  }
}

TEST(BandReduction, LeavesTheNoiseWhiteAndAtItsLevel) {
  const LinkSetup link = wide_link();
  const std::vector<Ray> rays = planted_rays(link);
  const ChannelTensor tensor = ray_tensor(link, rays, 0);
  const std::optional<ReducedTensor> reduced = reduce_band(link, tensor);
  ASSERT_TRUE(reduced);
  const double variance = cpu::energy(tensor.values) / 2 / static_cast<double>(link.shape().size());
  const ModeOrder order = cpu::mode_spectrum(reduced->tensor, delay_mode).order;
  EXPECT_EQ(order.rank, std::ssize(rays));
  EXPECT_NEAR(order.noise_variance / variance, 1, 0.1);
}

TEST(BandReduction, FindsNoSignalInNoise) {
  const LinkSetup link = wide_link();
  const std::optional<ReducedTensor> reduced =
      reduce_band(link, ray_tensor(link, planted_rays(link), -100));
  ASSERT_TRUE(reduced);
  EXPECT_EQ(locate("ml", link, reduced->tensor, &reduced->band).status, FixStatus::no_signal);
}

TEST(BandReduction, LeavesWholeWhatItCannotOrMayNotReduce) {
  const auto is_reduced = [](const LinkSetup& link, const std::vector<Ray>& rays) {
    return reduce_band(link, ray_tensor(link, rays, 20)).has_value();
  };
  LinkSetup link = wide_link();
  std::vector<Ray> everywhere(60, planted_rays(link).front());
  for (int i = 0; i < std::ssize(everywhere); ++i) {
    everywhere[i].length_m += 12.1 * i;
  }
  EXPECT_FALSE(is_reduced(link, everywhere));
  EXPECT_FALSE(
      reduce_band(link, ChannelTensor{link.shape(), AlignedVector<Complex>(link.shape().size())}));
  EXPECT_FALSE(is_reduced(wide_link({{1, band::fewest_wide_subcarriers, 1}}), planted_rays(link)));
  link.radio.reduce_band = false;
  EXPECT_FALSE(is_reduced(link, planted_rays(link)));
}

}  // namespace
}  // namespace scatterloc::band_reduction_test
