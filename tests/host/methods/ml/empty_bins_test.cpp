#include "host/methods/ml/empty_bins.hpp"

#include <gtest/gtest.h>

#include <string>

namespace scatterloc {
namespace {

constexpr int bin_count = 12;
constexpr double threshold = 10;

Vector5 path_in_bin(double bin) {
  return {0, 0, 0, 0, 2 * pi * bin / bin_count};
}

std::string known_of(const EmptyBins& bins) {
  std::string marks;
  for (int bin = 0; bin < bin_count; ++bin) {
    marks += bins.is_known(bin) ? 'k' : '.';
  }
  return marks;
}

/// After one scan with a path that wraps around bin 0, a high peak in bin 5 and a low one in bin 8.
EmptyBins scanned_once() {
  EmptyBins bins(bin_count);
  bins.begin(std::vector{path_in_bin(-0.2)}, threshold);
  std::vector<double> ceilings(bin_count, threshold);
  ceilings[5] = 2 * threshold;
  bins.remember(std::vector<GridPeak>{{20, 5, 1}, {9, 8, 2}, {9, 0, 3}}, ceilings);
  return bins;
}

TEST(EmptyBins, KeepsOnlyLowBinsAwayFromThePaths) {
  EmptyBins bins = scanned_once();
  bins.begin({}, threshold);
  EXPECT_EQ(known_of(bins), "..kkk.kkkkk.");
  std::vector<GridPeak> peaks;
  bins.add_known_peaks(peaks);
  ASSERT_EQ(peaks.size(), 1U);
  EXPECT_EQ(peaks[0].point, 2);
}

TEST(EmptyBins, ForgetsABinForGoodOnceAPathCameNear) {
  EmptyBins bins = scanned_once();
  bins.begin(std::vector{path_in_bin(8)}, threshold);
  bins.begin({}, threshold);
  EXPECT_EQ(known_of(bins), "..kkk.k...k.");
}

TEST(EmptyBins, ForgetsAllWhenTheThresholdFalls) {
  EmptyBins bins = scanned_once();
  bins.begin({}, 0.8 * threshold);
  EXPECT_EQ(known_of(bins), "............");
}

}  // namespace
}  // namespace scatterloc
