#include <fmt/core.h>
#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "host/results/quantiles.hpp"
#include "host/results/rmse_interval.hpp"
#include "kernels/common/portable.hpp"

namespace scatterloc {
namespace {

/// Gaussian errors, of which the first estimator's are `true_ratio` times the second's in RMS.
struct PairedCase {
  int dimensions;
  double correlation;
  int trials;
  int positions = 1;        // that repeat each trial's errors at another scale
  double outlier_rate = 0;  // of trials in which the first estimator alone is 30 times as far off
};

constexpr double true_ratio = 1.5;

PairedErrors draw_pairs(const PairedCase& given, std::mt19937_64& random) {
  std::normal_distribution<double> normal;
  std::bernoulli_distribution is_outlier(given.outlier_rate);
  const double gain = square(true_ratio) / (1 + given.outlier_rate * (square(30.0) - 1));
  PairedErrors errors;
  for (int trial = 0; trial < given.trials; ++trial) {
    double own = 0, reference = 0;
    for (int axis = 0; axis < given.dimensions; ++axis) {
      const double shared = normal(random);
      reference += square(shared);
      own += square(given.correlation * shared +
                    std::sqrt(1 - square(given.correlation)) * normal(random));
    }
    own *= gain * (is_outlier(random) ? square(30.0) : 1);
    for (int position = 1; position <= given.positions; ++position) {
      errors.add(trial, position * own, position * reference);
    }
  }
  return errors;
}

double share_covered(const PairedCase& given, int samples) {
  std::mt19937_64 random(7);
  int covered = 0;
  for (int sample = 0; sample < samples; ++sample) {
    const Interval interval = draw_pairs(given, random).interval();
    covered += interval.low <= true_ratio && true_ratio <= interval.high ? 1 : 0;
  }
  const double share = static_cast<double>(covered) / samples;
  fmt::print("{} axes, correlation {}, {} trials, {} positions, outliers {}: {:.1f}% of {}\n",
             given.dimensions, given.correlation, given.trials, given.positions, given.outlier_rate,
             100 * share, samples);
  return share;
}

TEST(PairedInterval, HoldsTheTrueRatioAsOftenAsItSays) {
  for (const auto& [dimensions, correlation] : {std::pair{1, 0.9}, {3, 0.0}, {3, 0.9}}) {
    for (const int trials : {10, 30, 100}) {
      EXPECT_NEAR(share_covered({dimensions, correlation, trials}, 2000), 0.945, 0.025);
    }
  }
}

TEST(PairedInterval, TakesPositionsThatShareATrialAsOne) {
  EXPECT_NEAR(share_covered({3, 0.9, 30, 10}, 2000), 0.945, 0.025);
}

TEST(PairedInterval, NeedsToHaveSeenTheOutliers) {
  EXPECT_LT(share_covered({3, 0.9, 100, 1, 0.01}, 400), 0.8);
  EXPECT_NEAR(share_covered({3, 0.9, 3000, 1, 0.01}, 400), 0.94, 0.04);
}

TEST(PairedInterval, NarrowsWithTheCorrelation) {
  std::mt19937_64 random(7);
  const auto log_width = [&](double correlation) {
    const Interval interval = draw_pairs({1, correlation, 2000}, random).interval();
    return std::log(interval.high / interval.low);
  };
  // The variance of the ratio's logarithm is (1 - correlation^2) / trials.
  for (const double correlation : {0.0, 0.99}) {
    const double expected = 2 * 1.96 * std::sqrt((1 - square(correlation)) / 2000);
    EXPECT_NEAR(log_width(correlation), expected, 0.15 * expected);
  }
}

TEST(PairedInterval, HandlesFewTrialsAndErrorsOfZero) {
  PairedErrors errors;
  EXPECT_TRUE(std::isnan(errors.ratio()));
  errors.add(0, 4, 0);
  EXPECT_EQ(errors.ratio(), infinity);
  EXPECT_TRUE(std::isnan(errors.interval().low));
  errors.add(1, 5, 1);
  EXPECT_DOUBLE_EQ(errors.ratio(), 3);
  EXPECT_EQ(errors.interval().high, infinity);
}

TEST(QuantileSearch, TakesCopiesAndInfiniteValues) {
  for (const std::size_t buffer_size : {0, 250, 1000}) {
    QuantileSearch search({0, 0.5, 0.67, 0.671, 1}, buffer_size);
    do {
      search.add(1, 150);
      search.add(2, 52);
      search.add(INFINITY, 99);
    } while (search.next_pass());
    EXPECT_EQ(search.quantiles(), (std::vector<double>{1, 2, 2, infinity, infinity}));
  }
}

}  // namespace
}  // namespace scatterloc
