#include "host/methods/band/delay_window.hpp"

#include <algorithm>
#include <cmath>
#include <unsupported/Eigen/FFT>

#include "kernels/common/expect.hpp"
#include "kernels/common/search_grid.hpp"
#include "kernels/cpu/gemm.hpp"
#include "kernels/cpu/synthesis.hpp"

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

// So many at a time keep the operands in the cache.
constexpr int pairs_per_block = 48;
constexpr int bins_per_block = 8;

/// The next length that KissFFT takes without its slow generic radix.
int fast_fft_length(int least) {
  for (int length = least;; ++length) {
    int rest = length;
    for (const int radix : {2, 3, 5}) {
      while (rest % radix == 0) {
        rest /= radix;
      }
    }
    if (rest == 1 && length % 4 == 0) {
      return length;
    }
  }
}

/// For each of some pairs of ports, the projections on the unit tone of each delay bin.
using DelaySpectra = Eigen::Array<Complex, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// Of what `fit`, if there is one, leaves of `rows`, which are pair by subcarrier.
DelaySpectra residual_spectra(const ToneGrid& grid, std::span<const Complex> rows,
                              const std::optional<WindowFit>& fit) {
  const int subcarriers = grid.subcarriers();
  const int pairs = static_cast<int>(rows.size()) / subcarriers;
  const int bins = grid.points() / tones_per_bin;
  const int size = fit ? fit->basis.size() : 0;
  AlignedVector<Complex> vectors;   // subcarrier by vector
  AlignedVector<Complex> removals;  // vector by subcarrier: minus the fit to each
  if (fit) {
    vectors = interleaved(fit->basis.combine(Eigen::MatrixXcd::Identity(size, size)));
    const ComplexTable fits = fit->basis.combine(-fast_product(fit->coordinates, fit->amplitudes));
    removals = interleaved({size, subcarriers, [&](int i, int k) { return fits(k, i); }});
  }
  DelaySpectra spectra(pairs, bins);
  AlignedVector<Complex> block, padded(bins);
  AlignedVector<Complex> coordinates(static_cast<std::size_t>(pairs_per_block) * size);
  Eigen::FFT<float> fft;
  const auto unit = static_cast<float>(1 / std::sqrt(subcarriers));
  for (int first = 0; first < pairs; first += pairs_per_block) {
    const int count = std::min(pairs_per_block, pairs - first);
    const auto given = rows.subspan(first * subcarriers, count * subcarriers);
    block.assign(given.begin(), given.end());
    if (fit) {
      cpu::multiply({count, size, subcarriers}, {block.data(), subcarriers}, {vectors.data(), size},
                    {coordinates.data(), size}, {.conjugate_b = true});
      cpu::multiply({count, subcarriers, size}, {coordinates.data(), size},
                    {removals.data(), subcarriers}, {block.data(), subcarriers},
                    {.accumulate = true});
    }
    for (int pair = 0; pair < count; ++pair) {
      for (int k = 0; k < subcarriers; ++k) {
        padded[grid.offsets()[k]] = unit * block[pair * subcarriers + k];
      }
      fft.fwd(&spectra(first + pair, 0), padded.data(), bins);
    }
  }
  return spectra;
}

Eigen::ArrayXf mean_powers(const DelaySpectra& spectra) {
  Eigen::ArrayXf sums = Eigen::ArrayXf::Zero(spectra.cols());
  for (int pair = 0; pair < spectra.rows(); ++pair) {
    sums += spectra.row(pair).abs2().transpose();
  }
  return sums / static_cast<float>(spectra.rows());
}

/// Matches both ends' ports against all directions.
class BeamSearch {
 public:
  explicit BeamSearch(const LinkSetup& link)
      : transmit_(Response(link, tx_end)), receive_(Response(link, rx_end)), shape_(link.shape()) {}

  double directions() const {
    return 1.0 * transmit_.points(0) * transmit_.points(1) * receive_.points(0) *
           receive_.points(1);
  }

  /// The highest energy in each delay bin.
  Eigen::ArrayXf heights(const DelaySpectra& spectra) const {
    const int transmitters = shape_.rows();
    const int receivers = shape_[2] * shape_[3];
    const auto bins = static_cast<int>(spectra.cols());
    Eigen::ArrayXf highest(bins);
    for (int next = 0; next < bins; next += bins_per_block) {
      const int first = std::min(next, bins - bins_per_block);
      const ComplexFloats half =
          receive_(ComplexFloats(receivers, transmitters * bins_per_block, [&](int rx, int column) {
            return spectra(column / bins_per_block * receivers + rx,
                           first + column % bins_per_block);
          }));
      const ComplexFloats beams = transmit_(
          ComplexFloats(transmitters, half.rows() * bins_per_block, [&](int tx, int column) {
            return half(column / bins_per_block, tx * bins_per_block + column % bins_per_block);
          }));
      using Block = Eigen::Array<float, bins_per_block, 1>;
      Block most = Block::Zero();
      for (int row = 0; row < beams.rows(); ++row) {
        for (int column = 0; column < beams.columns(); column += bins_per_block) {
          most = most.max(Block::Map(beams.re.row(row) + column).square() +
                          Block::Map(beams.im.row(row) + column).square());
        }
      }
      highest.segment<bins_per_block>(first) = most;
    }
    return highest;
  }

 private:
  ResponseScan transmit_, receive_;
  TensorShape shape_;
};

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
      const Eigen::ArrayXf powers = mean_powers(residual_spectra(grid_, rows, fit_));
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

  bool add_weak_paths(const BeamSearch& search) {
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

  Eigen::ArrayXf beam_heights(const BeamSearch& search) {
    const DelaySpectra spectra = residual_spectra(grid_, values_, fit_);
    measure_noise(mean_powers(spectra), static_cast<double>(spectra.rows()));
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
