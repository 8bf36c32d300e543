#include "host/methods/band/delay_window.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/methods/band/beam_grid.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/common/search_grid.hpp"
#include "kernels/cpu/band/band_passes.hpp"

namespace scatterloc {
namespace {

/// A spectrum has 1.5 bins a resolution cell, and a fit needs its tones closer than that.
constexpr int tones_per_bin = 2;

/// A path lies within this many bins of one that it raises.
constexpr int margin_bins = 2;

/// Paths cluster, so this near to the window a lower peak counts.
constexpr int near_bins = 24;

/// How often noise adds a bin to a tensor's window, near it and far from it. That only costs time.
constexpr double false_bins = 0.1;

/// Between the grid's points a path shows about half of its energy, and sometimes a sixth. So this
/// many of the highest peaks that did not count are measured again on a grid twice as fine. Noise
/// fills them up from the height at which `ml` starts to look at a peak.
constexpr int remeasured_peaks = 8;

/// No use is made of a height that noise reaches in more bins than this.
constexpr double most_heeded_bins = 4 * remeasured_peaks;

/// That grid's neighbours are so alike that only about this share of its points count as chances.
constexpr double independent_fine_share = 0.3;

/// A bin this far below the highest may be its side lobe, and waits for the next round. A round
/// with beams costs much more, and has only weak paths left.
constexpr double sample_lobe_share = 0.03;
constexpr double beam_lobe_share = 1e-3;

/// Each round gains 15 dB or more, and a float holds 140.
constexpr int most_window_rounds = 16;

/// The pairs of ports that show the strong paths.
constexpr int fewest_sampled_pairs = 8;
constexpr int pairs_per_sampled_pair = 64;

/// A fit may miss one noise variance of all the paths' energy, within these shares of it. Below the
/// least, rounding is not white.
constexpr double least_missed_share = 1e-11;
constexpr double largest_missed_share = 1e-4;

/// The paths' energy is a difference, and uncertain by this share of the noise's.
constexpr double noise_energy_error = 0.05;

/// Until the noise's estimate falls by less than this in a round, it is mostly side lobes.
constexpr double settled_noise_ratio = 2;

/// A window over this share of all delays leaves no room to halve the band.
constexpr double largest_window_share = 0.4;

/// Plain arrays have 5. With far more, the scan costs more than the reduction saves.
constexpr double most_directions_per_pair = 100;

/// The next count that band::ScanDelays takes.
int bin_count(int least) {
  for (int length = least;; ++length) {
    int rest = length;
    for (const int radix : {2, 3, 5}) {
      while (rest % radix == 0) {
        rest /= radix;
      }
    }
    if (rest == 1 && length % band::bins_multiple == 0) {
      return length;
    }
  }
}

/// As a tensor of one column of ports. Beams can leave most pairs with nothing but noise.
ChannelTensor strongest_pairs(const WideTensor& tensor, std::span<const double> energies) {
  std::vector<int> pairs(energies.size());
  std::iota(pairs.begin(), pairs.end(), 0);
  std::ranges::stable_sort(pairs, std::greater(), [&](int pair) { return energies[pair]; });
  const int count = std::min(
      tensor.pairs(), std::max(fewest_sampled_pairs, tensor.pairs() / pairs_per_sampled_pair));
  ChannelTensor sample{{{count, 1, 1, 1, tensor.subcarriers()}}};
  sample.values.resize(sample.shape.size());
  tensor.answer(band::ReadPairs{std::span(pairs).first(count), sample.values});
  return sample;
}

/// The bins within `reach` of a marked one, around the circle.
std::vector<bool> widened(const std::vector<bool>& marked, int reach) {
  const auto bins = static_cast<int>(marked.size());
  std::vector<bool> wide(bins);
  for (int bin = 0; bin < bins; ++bin) {
    for (int step = -reach; marked[bin] && step <= reach; ++step) {
      wide[(bin + step + bins) % bins] = true;
    }
  }
  return wide;
}

class WindowSearch {
 public:
  WindowSearch(const ToneGrid& grid, const WideTensor& tensor, double energy)
      : grid_(grid), tensor_(tensor), energy_(energy), raised_(bins()) {}

  /// These three return whether the window is still narrow enough.
  bool add_strong_paths(const WideTensor& sample) {
    const double pairs = sample.pairs();
    // A bound on the tail of a mean of exponentials (Laurent and Massart).
    const double tail = std::log(bins() / false_bins) / pairs;
    const double threshold = 1 + std::sqrt(2 * tail) + tail;
    for (int round = 0; round < most_window_rounds; ++round) {
      const double earlier_noise = noise_;
      const Eigen::ArrayXf powers = scan(sample, nullptr);
      const bool has_grown =
          raise(powers, std::max(threshold * noise_, sample_lobe_share * powers.maxCoeff()));
      if (!has_grown && (!fit_ || earlier_noise < settled_noise_ratio * noise_)) {
        return true;
      }
      if (!refit()) {
        return false;
      }
    }
    return false;
  }

  bool add_weak_paths(const BeamGrid& beams) {
    for (int round = 0; round < most_window_rounds; ++round) {
      heights_ = scan(tensor_, &beams);
      const Eigen::ArrayXf& heights = heights_;
      const auto threshold = [&](double among_bins) {
        return noise_ * std::log(beams.directions() * among_bins / false_bins);
      };
      const double lobes = beam_lobe_share * heights.maxCoeff();
      raise(heights, std::max(lobes, threshold(bins())));
      if (std::ranges::count(raised_, true) == 0) {  // the methods judge whether that is a path
        raise(heights, heights.maxCoeff());
      }
      const std::vector<bool> near = widened(raised_, near_bins);
      const auto near_count = static_cast<double>(std::ranges::count(near, true));
      raise(heights, std::max(lobes, threshold(near_count)), near);
      if (!refit()) {
        return false;
      }
      if (lobes < threshold(bins()) && least_height_ < threshold(near_count)) {
        return true;
      }
    }
    return false;
  }

  bool add_paths_between_points(const BeamGrid& fine_beams) {
    const std::vector<int> peaks = highest_far_peaks();
    if (peaks.empty()) {
      return true;
    }
    std::vector<int> points;
    for (const int bin : peaks) {
      for (const int step : {-1, 0, 1}) {
        points.push_back(bin * tones_per_bin + step);
      }
    }
    std::vector<float> heights(points.size());
    cpu::find_highest_beams(fine_beams.axes(),
                            tensor_.project(fit_->residual_tones(grid_, points)).values, heights);
    const double chances = independent_fine_share * fine_beams.directions() * grid_.points();
    for (std::size_t i = 0; i < points.size(); ++i) {
      if (heights[i] >= noise_ * std::log(chances / false_bins)) {
        raised_[peaks[i * peaks.size() / points.size()]] = true;
      }
    }
    return refit();
  }

  std::optional<WindowFit> result() && { return std::move(fit_); }

 private:
  int bins() const { return grid_.points() / tones_per_bin; }

  /// Of what the fit leaves in each bin: the highest beam's power, or without beams the pairs'
  /// mean. It also measures the noise.
  Eigen::ArrayXf scan(const WideTensor& tensor, const BeamGrid* beams) {
    Eigen::ArrayXf means(bins());
    Eigen::ArrayXf heights(beams != nullptr ? bins() : 0);
    band::ScanDelays request{.offsets = grid_.offsets(),
                             .mean_powers = {means.data(), means.data() + means.size()},
                             .heights = {heights.data(), heights.data() + heights.size()}};
    if (fit_) {
      request.basis_size = fit_->basis.size();
      request.basis = fit_->vectors;
      request.removal = fit_->removal;
    }
    if (beams != nullptr) {
      request.axes = beams->axes();
      const double chances =
          beams->directions() * std::min(bins() / most_heeded_bins, near_bins / false_bins);
      request.least_height = least_height_ = static_cast<float>(noise_ * std::log(chances));
    }
    tensor.answer(request);
    measure_noise(means, tensor.pairs());
    return beams != nullptr ? heights : means;
  }

  std::vector<int> highest_far_peaks() const {
    const std::vector<bool> near = widened(raised_, near_bins);
    std::vector<int> peaks;
    for (int bin = 0; bin < bins(); ++bin) {
      if (!near[bin] && heights_[bin] >= least_height_ &&
          heights_[bin] >= heights_[(bin + 1) % bins()] &&
          heights_[bin] >= heights_[(bin + bins() - 1) % bins()]) {
        peaks.push_back(bin);
      }
    }
    std::ranges::stable_sort(peaks, std::greater(), [&](int bin) { return heights_[bin]; });
    peaks.resize(std::min<std::size_t>(peaks.size(), remeasured_peaks));
    return peaks;
  }

  /// From the median bin outside the window. `powers` are means over so many pairs.
  void measure_noise(const Eigen::ArrayXf& powers, double pairs) {
    const std::vector<bool> window = widened(raised_, margin_bins);
    std::vector<float> outside;
    for (int bin = 0; bin < bins(); ++bin) {
      if (!window[bin]) {
        outside.push_back(powers[bin]);
      }
    }
    const auto middle = outside.begin() + std::ssize(outside) / 2;
    std::ranges::nth_element(outside, middle);
    const double median_over_mean = std::pow(1 - 1 / (9 * pairs), 3);  // Wilson and Hilferty
    noise_ = std::max(*middle / median_over_mean, least_missed_share * energy_);
  }

  /// Marks the bins that reach `level`, of all or of some. Returns whether one of them was new.
  bool raise(const Eigen::ArrayXf& heights, double level, const std::vector<bool>& among = {}) {
    bool is_new = false;
    for (int bin = 0; bin < bins(); ++bin) {
      if (heights[bin] >= level && !raised_[bin] && (among.empty() || among[bin])) {
        raised_[bin] = true;
        is_new = true;
      }
    }
    return is_new;
  }

  /// The turn starts in the middle of the longest run of empty bins, so no group is cut in two.
  std::vector<int> tones_of(const std::vector<bool>& window) const {
    int start = 0;
    for (int bin = 0, run = 0, longest = 0; bin < 2 * bins(); ++bin) {
      run = window[bin % bins()] ? 0 : run + 1;
      if (run > longest) {
        longest = run;
        start = (bin - run / 2) % bins();
      }
    }
    std::vector<int> points;
    for (int point = start * tones_per_bin; point < (start + bins()) * tones_per_bin; ++point) {
      const int below = point / tones_per_bin;
      const int above = (point + tones_per_bin - 1) / tones_per_bin;
      if (window[below % bins()] && window[above % bins()]) {
        points.push_back(point);
      }
    }
    return points;
  }

  bool refit() {
    const std::vector<bool> window = widened(raised_, margin_bins);
    if (static_cast<double>(std::ranges::count(window, true)) > largest_window_share * bins()) {
      return false;
    }
    const double noise_energy = noise_ * static_cast<double>(tensor_.shape().size());
    const double path_energy = std::max(energy_ - noise_energy, noise_energy_error * noise_energy);
    // A power of two, so that a backend's rounding seldom changes the fit.
    const double share =
        std::min(std::exp2(std::round(std::log2(noise_ / path_energy))), largest_missed_share);
    std::vector<int> points = tones_of(window);
    if (!fit_ || points != fit_->points || fit_->missed_share > settled_noise_ratio * share) {
      fit_.emplace(grid_, std::move(points), share);
    }
    return !fit_->is_too_wide();
  }

  const ToneGrid& grid_;
  const WideTensor& tensor_;
  double energy_;
  double noise_ = 0;  // the variance of an entry
  std::vector<bool> raised_;
  Eigen::ArrayXf heights_;  // of the last scan with beams
  float least_height_ = 0;  // from which they are right
  std::optional<WindowFit> fit_;
};

}  // namespace

ToneGrid delay_grid(const LinkSetup& link) {
  const Response band(link, band_response);
  return {band.places(0), tones_per_bin * bin_count(search_points(band.cells(0)))};
}

std::optional<WindowFit> find_delay_window(const LinkSetup& link, const ToneGrid& grid,
                                           const WideTensor& tensor) {
  SCATTERLOC_EXPECT(tensor.shape() == link.shape() && grid.subcarriers() > 2 * near_bins);
  const BeamGrid beams(link);
  if (beams.directions() > most_directions_per_pair * tensor.pairs()) {
    return std::nullopt;
  }
  std::vector<double> energies(tensor.pairs());
  tensor.answer(band::MeasurePairs{energies});
  const double energy = std::accumulate(energies.begin(), energies.end(), 0.0);
  WindowSearch search(grid, tensor, energy);
  if (energy > 0 && search.add_strong_paths(strongest_pairs(tensor, energies)) &&
      search.add_weak_paths(beams) && search.add_paths_between_points(BeamGrid(link, 2))) {
    return std::move(search).result();
  }
  return std::nullopt;
}

}  // namespace scatterloc
