#include "kernels/cpu/bound/slope_energy.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "kernels/cpu/band/band_interpolation.hpp"
#include "kernels/cpu/synthesis.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/bound/slope_energy.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/complex_vector-inl.hpp"
#include "kernels/cpu/real_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {
namespace {

/// Writes a column of `features` for each of as many terms as a vector holds.
void write_features(const TensorShape& shape, const Band& band, std::span<const PathTerm> terms,
                    float* features, int stride) {
  double given[mode_count + 2][most_doubles] = {};  // frequencies, then the gain
  for (std::size_t p = 0; p < terms.size(); ++p) {
    for (int mode = 0; mode < mode_count; ++mode) {
      given[mode][p] = terms[p].frequencies[mode];
    }
    given[mode_count][p] = terms[p].gain.real();
    given[mode_count + 1][p] = terms[p].gain.imag();
  }
  Phasors gain{hn::LoadU(doubles, given[mode_count]), hn::LoadU(doubles, given[mode_count + 1])};
  for (int mode = 0; mode < delay_mode; ++mode) {
    const Phasors half_step = phasors_of(hn::LoadU(doubles, given[mode]), 0.5);
    const Phasors step = times(half_step, half_step);
    const Phasors to_middle = power_of(half_step, shape[mode] - 1);
    gain = times(gain, to_middle);
    Phasors element{to_middle.re, hn::Neg(to_middle.im)};
    for (int m = 0; m < shape[mode]; ++m, features += stride) {
      store_doubles(element.re + element.im, doubles, features);
      element = times(element, step);
    }
  }
  const Phasors step = phasors_of(hn::LoadU(doubles, given[delay_mode]), 1);
  int reached = 0;
  for (const int offset : band.offsets) {
    gain = times(gain, offset - reached == 1 ? step : power_of(step, offset - reached));
    reached = offset;
    const Doubles distance = hn::Set(doubles, offset - band.middle);
    store_doubles(distance * gain.re, doubles, features);
    store_doubles(distance * gain.im, doubles, features + stride);
    features += 2 * stride;
  }
}

// Eight independent sums hide the latency of a multiply-add.
constexpr int tile_rows = 4;
constexpr int tile_vectors = 2;
constexpr int tile_columns = tile_vectors * 2 * lanes;

/// Over the pairs of tile_rows paths from `own` and tile_columns paths from `others`.
HWY_INLINE float sum_over_tile(const float* own, const float* others, int stride,
                               const std::array<int, mode_count>& group_rows) {
  constexpr int size = tile_rows * tile_vectors;
  Vector products[size];
#pragma GCC unroll 8
  for (Vector& product : products) {
    product = splat(1);
  }
  for (const int rows : group_rows) {
    Vector sums[size];
#pragma GCC unroll 8
    for (Vector& sum : sums) {
      sum = splat(0);
    }
    for (int m = 0; m < rows; ++m, own += stride, others += stride) {
      const auto* columns = reinterpret_cast<const Complex*>(others);
#pragma GCC unroll 8
      for (int i = 0; i < size; ++i) {
        sums[i] = mul_add(splat(own[i / tile_vectors]), load(columns + i % tile_vectors * lanes),
                          sums[i]);
      }
    }
#pragma GCC unroll 8
    for (int i = 0; i < size; ++i) {
      products[i] = products[i] * sums[i];
    }
  }
  Vector total = splat(0);
#pragma GCC unroll 8
  for (const Vector& product : products) {
    total = total + product;
  }
  return sum_of_lanes(total);
}

double energy_by_pairs(const TensorShape& shape, const Band& band,
                       std::span<const PathTerm> terms) {
  const auto count = static_cast<int>(terms.size());
  const int stride = (count + 31) / 32 * 32 + 16;  // the 16 spread the rows over the cache sets
  static_assert(32 % tile_columns == 0);
  AlignedVector<float> features(feature_count(shape) * std::size_t(stride));
  const auto width = static_cast<int>(hn::Lanes(doubles));
  for (int first = 0; first < count; first += width) {
    write_features(shape, band, terms.subspan(first, std::min(width, count - first)),
                   &features[first], stride);
  }
  const std::array group_rows{shape[0], shape[1], shape[2], shape[3], 2 * shape[delay_mode]};
  double total = 0;
  for (int first = 0; first < count; first += tile_columns) {
    for (int p = first; p < count; p += tile_rows) {
      // A pair from two blocks of columns is met once and stands for both its orders.
      total += (p < first + tile_columns ? 1.0 : 2.0) *
               sum_over_tile(&features[p], &features[first], stride, group_rows);
    }
  }
  return total;
}

}  // namespace
}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {
HWY_EXPORT(energy_by_pairs);

namespace {

/// Pairs grow with the square of the paths. They are faster until the paths have about this many
/// features for each entry of the tensor, which is near 2,400 paths in the paper's scene.
constexpr int most_features_per_entry = 3;

double energy_by_entries(const ChannelModel& model, const Band& band,
                         std::span<const PathTerm> terms) {
  AlignedVector<Complex> tensor(model.settings.shape.size());
  if (model.responses) {
    synthesize(*model.responses, {}, terms, tensor);
  } else {
    synthesize(model.settings.shape, terms, tensor);
  }
  const std::size_t subcarriers = band.offsets.size();
  std::vector<double> energies(subcarriers);
  for (std::size_t first = 0; first < tensor.size(); first += subcarriers) {
    for (std::size_t k = 0; k < subcarriers; ++k) {
      energies[k] += square(tensor[first + k].real()) + square(tensor[first + k].imag());
    }
  }
  double total = 0;
  for (std::size_t k = 0; k < subcarriers; ++k) {
    total += square(band.offsets[k] - band.middle) * energies[k];
  }
  return total;
}

}  // namespace

double slope_energy(const ChannelModel& model, std::span<const TruePath> paths) {
  std::vector<PathTerm> terms;
  terms.reserve(paths.size());
  for (const TruePath& path : paths) {
    const double slope = phase_slope(model.settings, path);
    terms.push_back({path.frequencies, {slope * path.gain_re, slope * path.gain_im}});
  }
  const TensorShape& shape = model.settings.shape;
  const Band band(model);
  if (const auto wide = model.responses ? BandInterpolation::of(*model.responses, {}, terms)
                                        : BandInterpolation::of(shape, terms)) {
    std::vector<double> levers;
    levers.reserve(band.offsets.size());
    for (const int offset : band.offsets) {
      levers.push_back(square(offset - band.middle));
    }
    return wide->weighted_energy(levers);
  }
  if (has_weights(model)) {
    std::vector<float> distances(band.offsets.size());
    std::ranges::transform(band.offsets, distances.begin(),
                           [&](int offset) { return static_cast<float>(offset - band.middle); });
    if (const auto energy = energy_of_few_terms(*model.responses, terms, distances)) {
      return *energy;
    }
  }
  const bool by_pairs = !has_weights(model) && std::ssize(terms) * feature_count(shape) <
                                                   most_features_per_entry * shape.size();
  return by_pairs ? HWY_DYNAMIC_DISPATCH(energy_by_pairs)(shape, band, terms)
                  : energy_by_entries(model, band, terms);
}

}  // namespace scatterloc::cpu
#endif
