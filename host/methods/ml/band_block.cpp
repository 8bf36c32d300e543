#include "host/methods/ml/band_block.hpp"

#include <algorithm>
#include <numeric>

namespace scatterloc {
namespace {

/// A gap of this many median gaps ends a block. One in 64 of those between random pilots does.
constexpr int least_block_gap = 6;

/// Two equal blocks that fill more of their band have fringes of under a quarter of the peak.
constexpr double largest_filled_share = 0.75;

}  // namespace

std::optional<BandBlock> widest_block(const LinkSetup& link) {
  if (link.radio.is_even()) {
    return std::nullopt;
  }
  const SubcarrierSet& set = *link.radio.subcarrier_set;
  const std::vector<int>& offsets = set.offsets;
  const int count = link.radio.subcarriers;
  std::vector<int> gaps(count);
  std::adjacent_difference(offsets.begin(), offsets.end(), gaps.begin());
  std::ranges::sort(gaps);
  const int usual_gap = gaps[count / 2];

  int first = 0;
  int size = 1;
  int filled = 0;
  for (int start = 0, end = 1; end <= count; ++end) {
    if (end == count || offsets[end] - offsets[end - 1] >= least_block_gap * usual_gap) {
      const int width = offsets[end - 1] - offsets[start];
      filled += width + usual_gap;
      if (width > offsets[first + size - 1] - offsets[first]) {
        first = start;
        size = end - start;
      }
      start = end;
    }
  }
  if (filled > largest_filled_share * link.radio.span()) {
    return std::nullopt;
  }

  std::vector<int> index(size);
  for (int k = 0; k < size; ++k) {
    index[k] = set.lowest + set.step * offsets[first + k];
  }
  BandBlock block{link, first};
  block.link.radio.subcarriers = size;
  block.link.radio.subcarrier_set = std::make_shared<const SubcarrierSet>(std::move(index));
  return block;
}

}  // namespace scatterloc
