#include "host/methods/band/band_reduction.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <utility>

#include "host/methods/band/delay_window.hpp"
#include "host/methods/ml/band_block.hpp"
#include "kernels/common/expect.hpp"

// Each narrow subcarrier gets the value of the window's fit at its place, scaled so that the paths
// keep their energy. That leaves less noise outside the window than in it, which MDL and `ml` would
// misread. So noise from empty delays fills it up to white.

namespace scatterloc {
namespace {

/// The counts that are tried are multiples of this, so that a GPU's batches have few shapes.
constexpr int count_step = 8;
constexpr int fewest_narrow_subcarriers = 16;

/// A narrow subcarrier needs the band to reach this many of its steps to either side, since a fit
/// is noisy near an edge; and this share of the usual count of subcarriers within that reach.
constexpr double reach_steps = 0.75;
constexpr double least_covered_share = 0.85;

/// Of the paths' energy. What is lost at edges and gaps also narrows each block, and so raises an
/// error by about 1.5 times its share.
constexpr double least_kept_share = 0.965;

/// Of the variance of the subcarriers' places, which sets the precision of a delay.
constexpr double least_kept_variance = 0.9;

/// Groups of delays that wrap to within so many resolution cells of each other share their noise.
constexpr double guard_cells = 6;

/// A few combinations of the edges' subcarriers keep more noise than the rest. The excess may be
/// this share of what MDL would count as a path, and no more than the largest.
constexpr double excess_share_of_mdl = 0.7;
constexpr double largest_noise_excess = 0.4;

/// On average over the window, whose ends are fitted worst. Tones that the band cannot tell apart
/// are missed by far more.
constexpr double tolerated_miss_ratio = 30;

/// More places do not mend a miss of so many times the tolerated one, if it comes twice in a row.
constexpr double hopeless_miss = 100;

/// The filling noise comes from the best of so many tones each, with at least this share of their
/// energy outside the window and outside each other.
constexpr int filler_choices = 3;
constexpr double least_filler_share = 0.01;

std::vector<std::array<double, 2>> groups_of(const ToneGrid& grid, std::span<const int> points) {
  std::vector<std::array<double, 2>> groups;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const double frequency = 2 * pi * points[i] / grid.points();
    if (i == 0 || points[i] != points[i - 1] + 1) {
      groups.push_back({frequency, frequency});
    }
    groups.back()[1] = frequency;
  }
  return groups;
}

/// Whether no group wraps onto another, or onto itself. `guard` is a wide frequency.
bool keeps_groups_apart(const ReducedBand& band, double guard) {
  const double turn = 2 * pi / band.step;
  for (auto a = band.groups.begin(); a != band.groups.end(); ++a) {
    for (auto b = a; b != band.groups.end(); ++b) {
      const double least = (*b)[0] - (*a)[1] - guard;
      const double most = (*b)[1] - (*a)[0] + guard;
      if (std::floor(most / turn) >= std::max(1.0, std::ceil(least / turn))) {
        return false;
      }
    }
  }
  return true;
}

/// How many subcarriers lie between two places, if each is one step wide.
double count_between(std::span<const int> offsets, double from, double to) {
  double count = 0;
  for (auto at = std::ranges::lower_bound(offsets, from - 0.5, std::less());
       at != offsets.end() && *at < to + 0.5; ++at) {
    count += std::min(to, *at + 0.5) - std::max(from, *at - 0.5);
  }
  return count;
}

/// Fills in the subcarriers of `band`: those of `count` even places that the wide band covers.
/// Returns how many wide subcarriers each stands for.
double place_subcarriers(std::span<const int> wide, int count, ReducedBand& band) {
  const double reach = reach_steps * band.step;
  std::vector<double> covered(count);
  for (int m = 0; m < count; ++m) {
    covered[m] = count_between(wide, m * band.step - 0.5, m * band.step - 0.5 + 2 * reach);
  }
  std::vector<double> sorted = covered;
  std::erase(sorted, 0.0);
  std::ranges::sort(sorted);
  const double usual = sorted[sorted.size() / 2];
  band.offsets.clear();
  for (int m = 0; m < count; ++m) {
    if (covered[m] >= least_covered_share * usual) {
      band.offsets.push_back(m);
    }
  }
  const int lowest = band.offsets.front();
  band.first = reach - 0.5 + lowest * band.step;
  for (int& offset : band.offsets) {
    offset -= lowest;
  }
  return usual / (2 * reach_steps);
}

double variance_of(std::span<const int> offsets) {
  const Eigen::ArrayXd places =
      Eigen::ArrayXi::Map(offsets.data(), std::ssize(offsets)).cast<double>();
  return (places - places.mean()).square().mean();
}

bool has_neighbours(const std::vector<int>& offsets) {
  return std::ranges::adjacent_find(offsets, [](int a, int b) { return b == a + 1; }) !=
         offsets.end();
}

/// `ml` fits a band's widest block by itself, which needs a reduction on the same steps.
bool serves_block(const LinkSetup& link, const std::optional<BandBlock>& block,
                  const ToneGrid& grid, const ReducedBand& band) {
  if (!block) {
    return true;
  }
  const int lowest = grid.offsets()[block->first_subcarrier];
  return block->link.radio.step_hz() == link.radio.step_hz() &&
         has_neighbours(band.part(lowest, lowest + block->link.radio.span() - 1).first.offsets);
}

struct Interpolation {
  Eigen::MatrixXcd map;  // from the coordinates in the fit's basis to the narrow subcarriers
  double miss;           // over the tolerated one
};

Interpolation interpolation(const ToneGrid& grid, const WindowFit& fit, const ReducedBand& band) {
  const auto count = std::ssize(band.offsets);
  const Eigen::MatrixXcd tones = Eigen::MatrixXcd::NullaryExpr(
      count, std::ssize(fit.points), [&](Eigen::Index m, Eigen::Index tone) {
        const double place = band.first + band.step * band.offsets[m];
        return std::polar(band.gain / std::sqrt(grid.subcarriers()),
                          2 * pi * fit.points[tone] / grid.points() * place);
      });
  Eigen::MatrixXcd map = fast_product(tones, fit.amplitudes);
  const double miss = (fast_product(map, fit.coordinates) - tones).squaredNorm() /
                      (tolerated_miss_ratio * fit.missed_share * tones.squaredNorm());
  return {std::move(map), miss};
}

bool adds_little_noise(const Eigen::MatrixXcd& map, double pairs) {
  const auto count = static_cast<double>(map.rows());
  const double samples = std::max(pairs, count);
  const double mdl_excess = std::sqrt(2 * count * std::log(samples) / samples);
  Eigen::MatrixXcd room = -fast_product(map, map.adjoint());
  room.diagonal().array() += 1 + std::min(largest_noise_excess, excess_share_of_mdl * mdl_excess);
  return room.llt().info() == Eigen::Success;
}

/// Wide subcarrier by narrow one, conjugated: `map` with the noise that makes its output white.
std::optional<AlignedVector<Complex>> whitened(const ToneGrid& grid, ToneBasis basis,
                                               const Eigen::MatrixXcd& map) {
  const auto count = static_cast<int>(map.rows());
  std::vector<int> choices(filler_choices * count);
  for (int i = 0; i < std::ssize(choices); ++i) {
    choices[i] = static_cast<int>(std::int64_t{i} * grid.points() / std::ssize(choices));
  }
  basis.extend(choices, least_filler_share, count);
  if (basis.size() < map.cols() + count) {
    return std::nullopt;
  }
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> noise(fast_product(map, map.adjoint()));
  const Eigen::VectorXd lacking = (1 - noise.eigenvalues().array()).max(0).sqrt();
  Eigen::MatrixXcd coordinates(basis.size(), count);
  coordinates << map.adjoint(),
      fast_product(noise.eigenvectors() * lacking.asDiagonal(), noise.eigenvectors().adjoint());
  return cpu::to_interleaved(basis.combine(coordinates).all());
}

}  // namespace

std::optional<ReducedTensor> reduce_band(const LinkSetup& link, const WideTensor& tensor) {
  if (!has_wide_band(link)) {
    return std::nullopt;
  }
  const ToneGrid grid = delay_grid(link);
  const std::optional<WindowFit> fit = find_delay_window(link, grid, tensor);
  if (!fit) {
    return std::nullopt;
  }
  const int subcarriers = grid.subcarriers();
  const int span = link.radio.span();
  const std::optional<BandBlock> block = widest_block(link);
  ReducedBand band{.groups = groups_of(grid, fit->points)};
  const double least_variance = least_kept_variance * variance_of(grid.offsets());
  bool was_hopeless = false;
  int least_count = fewest_narrow_subcarriers;
  for (int count = least_count; count <= span / 2; count += count_step) {
    band.step = span / (count - 1 + 2 * reach_steps);
    if (count < least_count || !keeps_groups_apart(band, 2 * pi * guard_cells / span)) {
      continue;
    }
    const double share = place_subcarriers(grid.offsets(), count, band);
    const auto kept = static_cast<int>(band.offsets.size());
    if (kept > most_narrow_subcarriers(subcarriers)) {
      break;
    }
    if (share * kept < least_kept_share * subcarriers ||
        square(band.step) * variance_of(band.offsets) < least_variance ||
        !has_neighbours(band.offsets) || !serves_block(link, block, grid, band)) {
      continue;
    }
    band.gain = std::sqrt(share);
    const auto [map, miss] = interpolation(grid, *fit, band);
    if (miss <= 1 && adds_little_noise(map, tensor.pairs())) {
      if (const auto weights = whitened(grid, fit->basis, map)) {
        return ReducedTensor{std::move(band), tensor.project(*weights)};
      }
    }
    if (std::exchange(was_hopeless, miss > hopeless_miss) && was_hopeless) {
      break;
    }
    least_count = count + count / count_step;  // an attempt costs the cube of the count
  }
  return std::nullopt;
}

}  // namespace scatterloc
