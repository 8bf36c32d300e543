#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "kernels/common/als_schedule.hpp"
#include "kernels/common/mdl.hpp"
#include "kernels/common/random.hpp"
#include "kernels/common/scattering.hpp"

namespace scatterloc {
namespace {

/// The lobe summed over a grid of the half space, in the surface's own coordinates.
double lobe_by_brute_force(double alpha, double incidence) {
  constexpr int steps = 400;
  double sum = 0;
  for (int i = 0; i < steps; ++i) {
    const double polar = (i + 0.5) * pi / 2 / steps;
    for (int j = 0; j < steps; ++j) {
      const double cos_off_mirror =
          std::cos(polar) * std::cos(incidence) +
          std::sin(polar) * std::sin(incidence) * std::cos((j + 0.5) * pi / steps);
      sum += std::pow((1 + cos_off_mirror) / 2, alpha) * std::sin(polar);
    }
  }
  return sum * square(pi / steps);
}

TEST(Lobe, IntegralAt45DegreesMatchesTheClosedForm) {
  const double cos_incidence = std::sqrt(0.5);
  EXPECT_NEAR(lobe_integral(0, cos_incidence), 6.283185, 1e-6);
  EXPECT_NEAR(lobe_integral(10, cos_incidence), 1.096533, 1e-6);
  EXPECT_NEAR(lobe_integral(20, cos_incidence), 0.594632, 1e-6);
}

TEST(Lobe, TableMatchesBruteForceForAnyAlpha) {
  for (const double alpha : {0.0, 0.3, 2.5, 17.7, 300.0}) {
    const Lobe lobe = make_lobe(alpha);
    for (const double degrees : {0.0, 20.0, 63.0, 88.0, 90.0}) {
      const double expected = lobe_by_brute_force(alpha, to_radians(degrees));
      EXPECT_NEAR(tabulated_integral(lobe, std::cos(to_radians(degrees))) / expected, 1, 3e-4)
          << "alpha " << alpha << " at " << degrees;
    }
  }
}

TEST(Random, FollowsThePublishedPhiloxVector) {
  EXPECT_EQ(random_words({0, 0}, Purpose::noise, 0),
            (RandomWords{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}));
}

TEST(Random, EveryPartOfTheKeyMatters) {
  const RandomWords base = random_words({1, 1}, Purpose::gain, 1, 1);
  constexpr std::uint64_t high = std::uint64_t{1} << 40;
  EXPECT_NE(base, random_words({1 + high, 1}, Purpose::gain, 1, 1));
  EXPECT_NE(base, random_words({1, 1 + high}, Purpose::gain, 1, 1));
  EXPECT_NE(base, random_words({1, 1}, Purpose::scatter_point, 1, 1));
  EXPECT_NE(base, random_words({1, 1}, Purpose::gain, 2, 1));
  EXPECT_NE(base, random_words({1, 1}, Purpose::gain, 1, 2));
}

TEST(Mdl, CountsEigenvaluesAboveAFlatTail) {
  const std::vector<double> spectrum{9000, 4000, 1020, 1010, 990, 980};
  const ModeOrder order = choose_order(spectrum.data(), 6, 1000);
  EXPECT_EQ(order.rank, 2);
  EXPECT_NEAR(order.noise_variance, 1, 1e-6);
  EXPECT_EQ(choose_order(spectrum.data() + 2, 4, 1000).rank, 0);
}

TEST(Mdl, IgnoresTheZerosOfATallUnfolding) {
  std::vector<double> spectrum{9000, 1010, 1000, 990};
  spectrum.resize(1000, 0.0);
  EXPECT_EQ(choose_order(spectrum.data(), 1000, 4).rank, 1);
}

TEST(Mdl, FindsNothingInZerosOrInOneRow) {
  const std::vector<double> spectrum{5, 0, 0, 0};
  EXPECT_EQ(choose_order(spectrum.data() + 1, 3, 100).rank, 0);
  EXPECT_EQ(choose_order(spectrum.data(), 1, 100).rank, 0);
}

TEST(AlsSchedule, RestartsMomentumWhenTheMisfitRisesAndStopsWhenItSettles) {
  AlsSchedule schedule(100, 1e-3, 50);
  ASSERT_TRUE(schedule.next(50, 50));
  EXPECT_EQ(schedule.momentum(), 0);
  ASSERT_TRUE(schedule.next(40, 10));
  EXPECT_GT(schedule.momentum(), 0);
  EXPECT_GT(schedule.relaxation(), 1);
  ASSERT_TRUE(schedule.next(41, 0.01)) << "a sweep that lost ground is never the last";
  EXPECT_EQ(schedule.momentum(), 0);
  EXPECT_EQ(schedule.relaxation(), 1);
  EXPECT_FALSE(schedule.next(40.96, 0.04));
}

TEST(AlsSchedule, StaysStableAndSpeedsUpInALongValley) {
  AlsSchedule schedule(100, 0, 1000);
  for (int sweep = 0; sweep < 200; ++sweep) {
    ASSERT_TRUE(schedule.next(50 - 0.1 * sweep, 0.1));
    ASSERT_LT((schedule.relaxation() - 1) * (1 + 2 * schedule.momentum()), 1);
  }
  EXPECT_GT(schedule.momentum(), 0.95);
  ASSERT_TRUE(schedule.next(1e-3, 0.1));
  EXPECT_EQ(schedule.relaxation(), 1) << "the fit is nearly exact";
}

TEST(AlsSchedule, SweepsTheWholeTensorAgainUnlessTheCoreHeldNearlyAllThatIsExplained) {
  const auto whole = [] { return AlsSchedule::for_whole_tensor(100, {.tolerance = 1e-5}, 1); };
  EXPECT_FALSE(whole().next(30, 0.2));
  EXPECT_TRUE(whole().next(95, 0.2));
  AlsSchedule schedule = whole();
  ASSERT_TRUE(schedule.next(30, 0.8));
  EXPECT_TRUE(schedule.next(29.8, 0.2));
  EXPECT_FALSE(schedule.next(29.78, 0.02));
}

TEST(AlsSchedule, OverRelaxesOnlyTheFirstSweepOfTheWholeTensor) {
  AlsSchedule schedule = AlsSchedule::for_whole_tensor(100, {}, 1.25F);
  EXPECT_EQ(schedule.relaxation(), 1.25F);
  ASSERT_TRUE(schedule.next(30, 10));
  EXPECT_EQ(schedule.relaxation(), 1);
}

TEST(AlsCore, DropsAFaintThirdVectorOnlyWhereMdlHasRunOutOfEigenvalues) {
  const TensorShape shape{{8, 8, 8, 8, 10}};
  const std::array<double, 8> angle{8, 7, 6, 5, 4, 3, 2, 1};
  const std::array<double, 10> delay{30, 5, 0.1};
  const std::array spectra{angle.data(), angle.data(), angle.data(), angle.data(), delay.data()};
  EXPECT_EQ(choose_core(shape, spectra, {7, 7, 7, 7, 3}, 7)[delay_mode], 2);
  EXPECT_EQ(choose_core(shape, spectra, {6, 6, 6, 6, 3}, 6)[delay_mode], 3);
  EXPECT_EQ(choose_core(shape, spectra, {6, 6, 6, 6, 1}, 6)[delay_mode], 3);
}

TEST(AlsCore, ADirectPathDoesNotMakeTheRestFaint) {
  const TensorShape shape{{8, 8, 8, 8, 10}};
  for (const double first : {30.0, 3000.0}) {
    const std::array<double, 10> spectrum{first, 20, 10, 5, 2, 1, 0.1};
    const std::array spectra{spectrum.data(), spectrum.data(), spectrum.data(), spectrum.data(),
                             spectrum.data()};
    EXPECT_EQ(choose_core(shape, spectra, {7, 7, 7, 7, 3}, 7)[0], 6) << first;
    EXPECT_EQ(first_whole_relaxation({{6, 6, 6, 6, 3}}, spectra, {7, 7, 7, 7, 3}) > 1, first < 100);
    EXPECT_EQ(first_whole_relaxation({{7, 7, 7, 7, 3}}, spectra, {7, 7, 7, 7, 3}), 1);
  }
}

TEST(Tensor, HoldsValuesOfAnyScale) {
  for (const double scale : {1e-300, 1e-40, 1.0, 1e300}) {
    const std::vector<std::complex<double>> values{{3 * scale, 0}, {0, -scale}};
    const ChannelTensor tensor = make_tensor({{1, 1, 1, 1, 2}}, values);
    EXPECT_NEAR(tensor.values[0].real() * tensor.scale / scale, 3, 1e-6);
    EXPECT_NEAR(tensor.values[1].imag() * tensor.scale / scale, -1, 1e-6);
  }
}

}  // namespace
}  // namespace scatterloc
