#pragma once

#include <span>
#include <vector>

#include "host/methods/ml/path_geometry.hpp"
#include "kernels/common/search_grid.hpp"

namespace scatterloc {

/// Remembers the peaks of the delay bins that hold only noise. With no path of the model near such
/// a bin, a new fit hardly changes it, so a search need not scan it again.
class EmptyBins {
 public:
  explicit EmptyBins(int bin_count = 0) : bins_(bin_count) {}

  /// Starts a search for peaks of `least_energy` in what these paths leave.
  void begin(std::span<const Vector5> paths, double least_energy);

  bool is_known(int bin) const { return bins_[bin].is_known; }

  /// Takes the peaks of a scan that covered every bin but the known ones, down to the lowest level.
  void remember(std::span<const GridPeak> peaks, std::span<const double> ceilings);

  /// Adds those of the bins that were known at begin().
  void add_known_peaks(std::vector<GridPeak>& peaks) const;

 private:
  struct Bin {
    bool is_near_a_path = false;
    bool is_known = false;
    double searched_energy = 0;  // the least_energy for which `peaks` is complete; 0: none
    std::vector<GridPeak> peaks;
  };

  std::vector<Bin> bins_;
  double least_energy_ = 0;
};

}  // namespace scatterloc
