#include "host/methods/ml/empty_bins.hpp"

#include <cmath>

#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// A path's main lobe ends 1.5 bins from it, and its side lobes are 13 dB lower.
constexpr double main_lobe_bins = 1.5;

/// Over the search's threshold: noise seldom reaches this, so the bin has a path or its side lobe.
constexpr double highest_empty_ceiling = 1.5;

/// The threshold follows the estimate of the noise, which keeps falling a little.
constexpr double threshold_drift = 1.05;

}  // namespace

void EmptyBins::begin(std::span<const Vector5> paths, double least_energy) {
  SCATTERLOC_EXPECT(least_energy > 0 && !bins_.empty());
  least_energy_ = least_energy;
  const auto count = static_cast<int>(bins_.size());
  for (Bin& bin : bins_) {
    bin.is_near_a_path = false;
  }
  for (const Vector5& path : paths) {
    const double turns = path[delay_mode] / (2 * pi);
    const double place = count * (turns - std::floor(turns) + 2);  // so that no index is negative
    if (!std::isfinite(place)) {
      continue;
    }
    for (auto bin = static_cast<int>(std::ceil(place - main_lobe_bins));
         bin <= place + main_lobe_bins; ++bin) {
      bins_[bin % count].is_near_a_path = true;
    }
  }
  for (Bin& bin : bins_) {
    bin.is_known = !bin.is_near_a_path && bin.searched_energy > 0 &&
                   bin.searched_energy <= threshold_drift * least_energy;
    if (!bin.is_known) {
      bin.searched_energy = 0;
      bin.peaks.clear();
    }
  }
}

void EmptyBins::remember(std::span<const GridPeak> peaks, std::span<const double> ceilings) {
  SCATTERLOC_EXPECT(ceilings.size() == bins_.size());
  for (std::size_t i = 0; i < bins_.size(); ++i) {
    if (Bin& bin = bins_[i]; !bin.is_known && !bin.is_near_a_path &&
                             ceilings[i] < highest_empty_ceiling * least_energy_) {
      bin.searched_energy = least_energy_;
    }
  }
  for (const GridPeak& peak : peaks) {
    if (Bin& bin = bins_[peak.bin]; !bin.is_known && bin.searched_energy > 0) {
      bin.peaks.push_back(peak);
    }
  }
}

void EmptyBins::add_known_peaks(std::vector<GridPeak>& peaks) const {
  for (const Bin& bin : bins_) {
    if (bin.is_known) {
      peaks.insert(peaks.end(), bin.peaks.begin(), bin.peaks.end());
    }
  }
}

}  // namespace scatterloc
