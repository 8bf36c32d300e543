#pragma once

#include <array>
#include <utility>
#include <vector>

#include "host/scene/link.hpp"

namespace scatterloc {

/// A few subcarriers, far apart, that stand for a wide band. Their tensor is one of an ordinary
/// narrow link, on which delays wrap sooner; the window of delays says which wrap is meant.
///
/// "Wide" and "narrow" frequencies are a path's fifth, over one step of either band.
struct ReducedBand {
  double first;              // the place of its lowest subcarrier, in the wide band's steps
  double step;               // in the same unit
  std::vector<int> offsets;  // ascending from 0, in its own steps
  /// The groups of the window, as the lowest and highest wide frequency of each. They ascend, over
  /// less than a turn.
  std::vector<std::array<double, 2>> groups;

  double gain = 1;  // of a path's values in the tensor, which keeps its energy

  /// `wide` with these subcarriers.
  LinkSetup narrow_link(const LinkSetup& wide) const;

  double narrow_frequency(double wide) const;

  /// Of all that have this narrow frequency, the one nearest to the window.
  double wide_frequency(double narrow) const;

  /// From a path's value at the lowest narrow subcarrier to that at the lowest wide one.
  std::complex<double> wide_gain(std::complex<double> narrow_gain, double wide_frequency) const;

  /// Its subcarriers between two places of the wide band, as a reduction of that part alone; and
  /// how many come before them.
  std::pair<ReducedBand, int> part(int lowest, int highest) const;
};

}  // namespace scatterloc
