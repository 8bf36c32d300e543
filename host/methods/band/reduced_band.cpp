#include "host/methods/band/reduced_band.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// A step that is no whole number makes whole turns matter. This is the turn that the tones had.
double near_window(const ReducedBand& band, double wide) {
  const double middle = (band.groups.front()[0] + band.groups.back()[1]) / 2;
  return middle + std::remainder(wide - middle, 2 * pi);
}

}  // namespace

LinkSetup ReducedBand::narrow_link(const LinkSetup& wide) const {
  LinkSetup link = wide;
  link.radio.spacing_hz = step * wide.radio.step_hz();
  link.radio.subcarriers = static_cast<int>(offsets.size());
  link.radio.subcarrier_set = std::make_shared<const SubcarrierSet>(offsets);
  link.radio.reduce_band = false;
  SCATTERLOC_EXPECT(link.radio.subcarrier_set->step == 1);
  return link;
}

double ReducedBand::narrow_frequency(double wide) const {
  return step * near_window(*this, wide);
}

double ReducedBand::wide_frequency(double narrow) const {
  double nearest = 0;
  double least_distance = infinity;
  for (const auto& [lowest, highest] : groups) {
    const double middle = (lowest + highest) / 2;
    const double apart = std::remainder(narrow - step * middle, 2 * pi) / step;
    if (const double distance = std::abs(apart) - (highest - middle); distance < least_distance) {
      least_distance = distance;
      nearest = middle + apart;
    }
  }
  return std::remainder(nearest, 2 * pi);
}

std::complex<double> ReducedBand::wide_gain(std::complex<double> narrow_gain,
                                            double wide_frequency) const {
  return narrow_gain * std::polar(1 / gain, -first * near_window(*this, wide_frequency));
}

std::pair<ReducedBand, int> ReducedBand::part(int lowest, int highest) const {
  const auto place = [&](int offset) { return first + step * offset; };
  const auto begin = std::ranges::lower_bound(offsets, lowest, {}, place);
  const auto end = std::ranges::upper_bound(offsets, highest, {}, place);
  if (begin == end) {
    return {{}, 0};
  }
  ReducedBand band{place(*begin) - lowest, step, {begin, end}, groups, gain};
  for (int& offset : band.offsets) {
    offset -= *begin;
  }
  return {std::move(band), static_cast<int>(begin - offsets.begin())};
}

}  // namespace scatterloc
