#include "host/methods/ml/cpu/cpu_search.hpp"

#include <algorithm>

namespace scatterloc {

PathSearch::GridScan CpuSearch::scan(const PathFit& fit, double least_energy,
                                     std::span<const int> order, std::span<double> ceilings) {
  const TensorShape points = grid();
  const BinPower power_in = residual_spectrum(fit);
  std::vector<GridPeak> peaks;
  SearchLevel level(least_energy);
  for (const int bin : order) {
    if (level.passes_over(ceilings[bin])) {
      break;
    }
    const std::span<const float> power = power_in(bin);
    ceilings[bin] = Eigen::ArrayXf::Map(power.data(), std::ssize(power)).maxCoeff();
    if (ceilings[bin] < level.value()) {
      continue;
    }
    level.see(ceilings[bin]);
    const auto is_high = [least = static_cast<float>(level.value())](float x) {
      return x >= least;
    };
    for (auto at = power.begin(); (at = std::find_if(at, power.end(), is_high)) != power.end();
         ++at) {
      if (const auto point = static_cast<int>(at - power.begin());
          is_grid_peak(points, power.data(), point)) {
        peaks.push_back({*at, bin, point});
      }
    }
  }
  return {std::move(peaks), level.value()};
}

}  // namespace scatterloc
