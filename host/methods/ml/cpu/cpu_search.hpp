#pragma once

#include <functional>

#include "host/methods/ml/path_search.hpp"

namespace scatterloc {

/// The CPU's scan of the grid, for either kind of link.
class CpuSearch : public PathSearch {
 protected:
  using PathSearch::PathSearch;

  /// The residual's power in one delay bin, in C order over the grid's other modes. It lasts until
  /// the next call.
  using BinPower = std::function<std::span<const float>(int bin)>;

  virtual BinPower residual_spectrum(const PathFit& fit) = 0;

 private:
  GridScan scan(const PathFit& fit, double least_energy, std::span<const int> order,
                std::span<double> ceilings) final;
};

}  // namespace scatterloc
