#include "host/methods/ml/cpu/cpu_search.hpp"

#include "kernels/cpu/fit/beam_power.hpp"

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
    ceilings[bin] = cpu::highest(power);
    if (ceilings[bin] < level.value()) {
      continue;
    }
    level.see(ceilings[bin]);
    const auto least = static_cast<float>(level.value());
    for (std::size_t at = 0; (at = cpu::find_at_least(power, at, least)) < power.size(); ++at) {
      if (const auto point = static_cast<int>(at); is_grid_peak(points, power.data(), point)) {
        peaks.push_back({power[at], bin, point});
      }
    }
  }
  return {std::move(peaks), level.value()};
}

}  // namespace scatterloc
