#include "host/methods/band/delay_window.hpp"

#include <algorithm>
#include <cmath>

#include "host/methods/band/delay_spectra.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/common/search_grid.hpp"
#include "kernels/cpu/synthesis.hpp"

namespace scatterloc {
namespace {

/// A path lies within this many bins of one that it raises.
constexpr int margin_bins = 2;

/// Paths cluster, so this near to the window a lower peak counts.
constexpr int near_bins = 24;

/// How often noise adds a bin to a tensor's window, near it and far from it. That only costs time.
constexpr double false_bins = 0.1;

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

/// The next length that KissFFT takes without its slow generic radix.
int fast_fft_length(int least) {
  for (int length = least;; ++length) {
    int rest = length;
    for (const int radix : {2, 3, 5}) {
      while (rest % radix == 0) {
        rest /= radix;
      }
    }
    if (rest == 1 && length % bins_per_block == 0) {
      return length;
    }
  }
}

/// Pair by subcarrier. Beams can leave most pairs with nothing but noise.
AlignedVector<Complex> strongest_pairs(std::span<const Complex> values, int subcarriers) {
  const int pairs = static_cast<int>(values.size()) / subcarriers;
  std::vector<std::pair<double, int>> energies(pairs);
  for (int pair = 0; pair < pairs; ++pair) {
    energies[pair] = {cpu::energy(values.subspan(pair * subcarriers, subcarriers)), pair};
  }
  std::ranges::sort(energies, std::greater());
  energies.resize(std::min(pairs, std::max(fewest_sampled_pairs, pairs / pairs_per_sampled_pair)));
  AlignedVector<Complex> rows;
  for (const auto& [energy, pair] : energies) {
    const auto row = values.subspan(pair * subcarriers, subcarriers);
    rows.insert(rows.end(), row.begin(), row.end());
  }
  return rows;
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
  WindowSearch(const ToneGrid& grid, const ChannelTensor& tensor, double energy)
      : grid_(grid), values_(tensor.values), energy_(energy), raised_(bins()) {}

  /// These two return whether the window is still narrow enough.
  bool add_strong_paths() {
    const AlignedVector<Complex> rows = strongest_pairs(values_, grid_.subcarriers());
    const double pairs = static_cast<double>(rows.size()) / grid_.subcarriers();
    // A bound on the tail of a mean of exponentials (Laurent and Massart).
    const double tail = std::log(bins() / false_bins) / pairs;
    const double threshold = 1 + std::sqrt(2 * tail) + tail;
    for (int round = 0; round < most_window_rounds; ++round) {
      const Eigen::ArrayXf powers = DelaySpectra(grid_, rows, fit_).mean_powers();
      const double earlier_noise = noise_;
      measure_noise(powers, pairs);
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

  bool add_weak_paths(BeamSearch search) {
    for (int round = 0; round < most_window_rounds; ++round) {
      const Eigen::ArrayXf heights = beam_heights(search);
      const auto threshold = [&](double among_bins) {
        return noise_ * std::log(search.directions() * among_bins / false_bins);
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
      if (lobes < threshold(bins())) {
        return true;
      }
    }
    return false;
  }

  std::optional<WindowFit> result() && { return std::move(fit_); }

 private:
  int bins() const { return grid_.points() / tones_per_bin; }

  Eigen::ArrayXf beam_heights(BeamSearch& search) {
    const DelaySpectra spectra(grid_, values_, fit_);
    measure_noise(spectra.mean_powers(), spectra.pairs());
    return search.heights(spectra);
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
    const double noise_energy = noise_ * static_cast<double>(values_.size());
    const double path_energy = std::max(energy_ - noise_energy, noise_energy_error * noise_energy);
    fit_.emplace(grid_, tones_of(window), std::min(noise_ / path_energy, largest_missed_share));
    return !fit_->is_too_wide();
  }

  const ToneGrid& grid_;
  std::span<const Complex> values_;
  double energy_;
  double noise_ = 0;  // the variance of an entry
  std::vector<bool> raised_;
  std::optional<WindowFit> fit_;
};

}  // namespace

ToneGrid delay_grid(const LinkSetup& link) {
  const Response band(link, band_response);
  return {band.places(0), tones_per_bin * fast_fft_length(search_points(band.cells(0)))};
}

std::optional<WindowFit> find_delay_window(const LinkSetup& link, const ToneGrid& grid,
                                           const ChannelTensor& tensor) {
  SCATTERLOC_EXPECT(tensor.shape == link.shape() && grid.subcarriers() > 2 * near_bins);
  const double energy = cpu::energy(tensor.values);
  WindowSearch search(grid, tensor, energy);
  if (energy > 0 && search.add_strong_paths() && search.add_weak_paths(BeamSearch(link))) {
    return std::move(search).result();
  }
  return std::nullopt;
}

}  // namespace scatterloc
