#pragma once

#include "kernels/common/portable.hpp"
#include "kernels/common/shape.hpp"

// The rules by which either backend scans a residual's spectrum for paths, one delay bin at a time.
namespace scatterloc {

/// The points of a search grid along a side that resolves `cells` frequencies. The work grows with
/// the fifth power of the oversampling, and a Newton step makes up for a coarse grid.
constexpr int search_points(int cells) {
  return cells == 1 ? 1 : (3 * cells + 1) / 2;
}

/// The side lobes of beams, scaled to unit norm, look much like a sum of paths inside them. So a
/// search credits no frequency with less than this share of the ports' mean power.
inline constexpr double least_searched_share = 0.1;

/// A grid point that is at least as high as its neighbours in the same delay bin.
struct GridPeak {
  float energy;
  int bin;
  int point;  // in C order over the grid's other modes
};

/// The height from which grid points count. It rises as stronger ones are seen.
class SearchLevel {
 public:
  constexpr explicit SearchLevel(double least_energy)
      : lowest_(grid_share * least_energy), level_(lowest_) {}

  constexpr double value() const { return level_; }

  /// The ceiling of a bin that is not to be scanned at all.
  static constexpr double unwanted = -1;

  /// Whether a bin that was no higher than `ceiling` can be passed over. The last searches take
  /// every wanted bin, in case a change to the model has raised one.
  constexpr bool passes_over(double ceiling) const {
    return ceiling == unwanted || (ceiling < level_ && level_ > lowest_);
  }

  constexpr void see(double height) {
    level_ = side_lobe_share * height > level_ ? side_lobe_share * height : level_;
  }

 private:
  /// With 1.5 grid points an element, the nearest one sees about this share of a peak's energy.
  static constexpr double grid_share = 0.6;

  /// Peaks this far below the strongest wait for a later search. Side lobes reach 0.05 to 0.11.
  static constexpr double side_lobe_share = 0.1;

  double lowest_, level_;
};

/// `power` holds one delay bin. The grid wraps around in every mode.
SCATTERLOC_HOST_DEVICE bool is_grid_peak(const TensorShape& grid, const float* power, int point) {
  const float* at = power + point;
  for (int mode = delay_mode - 1, stride = 1; mode >= 0; stride *= grid[mode--]) {
    const int last = grid[mode] - 1;
    const int beam = point / stride % grid[mode];
    if (*at < at[(beam == last ? -last : 1) * stride] ||
        *at < at[(beam == 0 ? last : -1) * stride]) {
      return false;
    }
  }
  return true;
}

}  // namespace scatterloc
