#include "host/methods/ml/path_search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/common/expect.hpp"
#include "kernels/common/portable.hpp"
#include "kernels/cpu/real_matrix.hpp"

namespace scatterloc {
namespace {

/// The lobe is only nearly a parabola, so a peak is credited with less than that predicts.
constexpr double credited_rise = 0.9;

/// The level enters its own equation only by its logarithm, so the iteration settles quickly.
constexpr int threshold_iterations = 4;

/// Some peaks fail the tests after their climb. The padding is filled too, since it costs nothing.
constexpr int spare_peaks = 4;

/// Amplitudes add, so a peak with more leakage from stronger ones waits until those are fitted.
constexpr double largest_leaked_share = 0.15;

using GridPoint = std::array<int, mode_count>;

void sort_descending(std::vector<Peak>& peaks) {
  std::ranges::stable_sort(peaks, std::greater(), &Peak::energy);
}

std::vector<Vector5> frequencies_of(const std::vector<Peak>& peaks) {
  std::vector<Vector5> frequencies(peaks.size());
  std::ranges::transform(peaks, frequencies.begin(), &Peak::frequencies);
  return frequencies;
}

/// Whether two grid points are at most a step apart in every mode.
bool are_neighbours(const TensorShape& grid, const GridPoint& a, const GridPoint& b) {
  for (int mode = 0; mode < mode_count; ++mode) {
    const int steps = std::abs(a[mode] - b[mode]);
    if (steps > 1 && grid[mode] - steps > 1) {
      return false;
    }
  }
  return true;
}

GridPoint point_of(const TensorShape& grid, const GridPeak& peak) {
  GridPoint point{0, 0, 0, 0, peak.bin};
  for (int mode = delay_mode - 1, rest = peak.point; mode >= 0; rest /= grid[mode--]) {
    point[mode] = rest % grid[mode];
  }
  return point;
}

}  // namespace

double detection_threshold(const TensorShape& cells, double expected_peaks, double samples) {
  SCATTERLOC_EXPECT(expected_peaks > 0 && samples > 0);
  // A complex Gaussian field in n dimensions has about cells * u^(n/2) * exp(-u) peaks above u.
  const auto dimensions = std::ranges::count_if(cells.extent, [](int m) { return m > 1; });
  const double log_ratio = std::log(static_cast<double>(cells.size()) / expected_peaks);
  double level = std::max(log_ratio, 1.0);
  for (int i = 0; i < threshold_iterations; ++i) {
    level = std::max(log_ratio + 0.5 * static_cast<double>(dimensions) * std::log(level), 1.0);
  }
  // With an estimated variance the tail exp(-u) becomes (1 + u / samples)^-samples.
  return samples * std::expm1(level / samples);
}

TensorShape PathSearch::grid() const {
  TensorShape points = cells();
  std::ranges::transform(points.extent, points.extent.begin(), search_points);
  return points;
}

std::vector<PathSearch::Probe> PathSearch::probes_of(const Eigen::MatrixXcd& seen,
                                                     const Eigen::MatrixXd& apertures,
                                                     const PortLink& link) {
  std::vector<Probe> probes(seen.rows());
  for (int i = 0; i < seen.rows(); ++i) {
    probes[i] = {seen(i, 0), seen.row(i).tail<mode_count>(), link.floored(apertures.row(i))};
  }
  return probes;
}

/// Moves each grid point to the top of its lobe. The lobe's logarithm is nearly a parabola of
/// known curvature, so one Newton step is enough.
void PathSearch::climb(const PathFit& fit, std::vector<Peak>& peaks) const {
  const std::vector<Probe> probes = probe(fit, frequencies_of(peaks));
  const TensorShape points = grid();
  const Vector5 usual = apertures();
  for (int i = 0; i < std::ssize(peaks); ++i) {
    const auto& [value, slopes, aperture] = probes[i];
    double rise = 0;
    for (int mode = 0; mode < mode_count && std::norm(value) > 0; ++mode) {
      const double reach = pi / points[mode];
      const double step = std::clamp((slopes[mode] / value).real() / aperture[mode], -reach, reach);
      peaks[i].frequencies[mode] += step;
      // Near a null of all beams the lobe is sharp, and a parabola only close to its top.
      rise += std::min(aperture[mode] * square(step), usual[mode] * square(reach));
    }
    peaks[i].energy = std::norm(value) * std::exp(credited_rise * rise);
    peaks[i].apertures = aperture;
  }
  sort_descending(peaks);
}

PathSearch::GridScan PathSearch::scan_changed_bins(const PathFit& fit, double least_energy) {
  const int bins = grid()[delay_mode];
  if (ceilings_.empty()) {
    empty_bins_ = EmptyBins(bins);
    for (int bin = 0; bin < bins; ++bin) {  // no peak has more than all of its bin's energy
      ceilings_.push_back(bin_energy(bin));
    }
  }
  empty_bins_.begin(fit.frequencies, least_energy);
  std::vector<double> wanted = ceilings_;
  for (int bin = 0; bin < bins; ++bin) {
    wanted[bin] = empty_bins_.is_known(bin) ? SearchLevel::unwanted : wanted[bin];
  }
  std::vector<int> order(bins);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](int bin) { return wanted[bin]; });
  GridScan found = scan(fit, least_energy, order, wanted);
  for (int bin = 0; bin < bins; ++bin) {
    ceilings_[bin] = empty_bins_.is_known(bin) ? ceilings_[bin] : wanted[bin];
  }
  if (has_even_band_ && found.level <= SearchLevel(least_energy).value()) {
    empty_bins_.remember(found.peaks, ceilings_);
  }
  empty_bins_.add_known_peaks(found.peaks);
  return found;
}

std::vector<Peak> PathSearch::grid_peaks(const PathFit& fit, double least_energy, int most) {
  const TensorShape points = grid();
  GridScan found = scan_changed_bins(fit, least_energy);
  std::erase_if(found.peaks, [&](const GridPeak& peak) { return !(peak.energy >= found.level); });
  std::ranges::stable_sort(found.peaks, std::greater(), &GridPeak::energy);

  // One path shows in two or three neighbouring bins; only its highest point is worth climbing.
  std::vector<GridPoint> kept;
  std::vector<Peak> peaks;
  for (auto next = found.peaks.begin(); next != found.peaks.end() && std::ssize(kept) < most;
       ++next) {
    const GridPoint point = point_of(points, *next);
    if (std::ranges::none_of(
            kept, [&](const GridPoint& other) { return are_neighbours(points, point, other); })) {
      kept.push_back(point);
      const auto frequency = [&](Eigen::Index mode) { return 2 * pi * point[mode] / points[mode]; };
      peaks.push_back({Vector5::NullaryExpr(frequency), next->energy});
    }
  }
  return peaks;
}

std::vector<Peak> PathSearch::find_peaks(const PathFit& fit, double least_energy, int most) {
  SCATTERLOC_EXPECT(most > 0 && least_energy > 0);
  std::vector<Peak> peaks = grid_peaks(fit, least_energy, cpu::padded_paths(most + spare_peaks));
  if (peaks.empty()) {
    return peaks;
  }
  climb(fit, peaks);

  const Eigen::MatrixXd overlap = overlaps(frequencies_of(peaks));
  std::vector<int> places;
  std::vector<Peak> chosen;
  for (int i = 0; i < std::ssize(peaks) && std::ssize(chosen) < most; ++i) {
    double leaked = 0;
    for (const int other : places) {
      leaked += peaks[other].energy * square(overlap(i, other));
    }
    if (peaks[i].energy >= least_energy && leaked < largest_leaked_share * peaks[i].energy) {
      places.push_back(i);
      chosen.push_back(peaks[i]);
    }
  }
  return chosen;
}

}  // namespace scatterloc
