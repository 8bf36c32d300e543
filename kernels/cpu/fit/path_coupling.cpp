#include "kernels/cpu/fit/path_coupling.hpp"

#include "kernels/common/expect.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/fit/path_coupling.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/real_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {
namespace {

/// For path_lanes paths from `first` on, against one vector of paths from `q` on.
HWY_INLINE void write_gram_tile(const Steering& steering, int first, int q, Block<double> gram) {
  const PathTag<double> d;
  const Block<const double> table = steering.table<double>();
  const double* element = table.data;
  for (int mode = 0; mode < mode_count; ++mode) {
    PathVector<double> sums[path_lanes];
#pragma GCC unroll 8
    for (auto& sum : sums) {
      sum = hn::Zero(d);
    }
    for (int m = steering.shape()[mode]; m > 0; --m, element += table.row_stride) {
      const auto others = hn::LoadU(d, element + q);
#pragma GCC unroll 8
      for (int i = 0; i < path_lanes; ++i) {
        sums[i] = hn::MulAdd(hn::Set(d, element[first + i]), others, sums[i]);
      }
    }
#pragma GCC unroll 8
    for (int i = 0; i < path_lanes; ++i) {
      double* entries = gram.row(first + i) + q;
      hn::StoreU(mode == 0 ? sums[i] : sums[i] * hn::LoadU(d, entries), d, entries);
    }
  }
}

void write_steering_gram(const Steering& steering, Block<double> gram) {
  for (int first = 0; first < gram.rows; first += path_lanes) {
    for (int q = first; q < gram.columns; q += static_cast<int>(hn::Lanes(PathTag<double>()))) {
      write_gram_tile(steering, first, q, gram);
    }
  }
}

/// In each mode, the inner products of a vector of paths' steering vectors a and derivatives a'
/// with those of one other path, b and b'.
template <typename T>
struct Overlaps {
  PathVector<T> value[mode_count];      // a . b
  PathVector<T> slope[mode_count];      // a' . b, which is also -a . b'
  PathVector<T> curvature[mode_count];  // a' . b'
};

template <typename T>
HWY_INLINE Overlaps<T> overlaps_of(const Steering& many, int first, const Steering& one, int path) {
  const PathTag<T> d;
  const Block<const T> table = many.table<T>();
  const Block<const T> other_table = one.table<T>();
  const T* own = table.data + first;
  const T* other = other_table.data + path;
  Overlaps<T> sums;
#pragma GCC unroll 5
  for (int mode = 0; mode < mode_count; ++mode) {
    auto value = hn::Zero(d);
    auto slope = hn::Zero(d);
    auto curvature = hn::Zero(d);
#pragma GCC unroll 2
    for (int m = many.shape()[mode]; m > 0; --m) {
      const auto own_slope = hn::LoadU(d, own + table.columns / 2);
      const auto other_value = hn::Set(d, *other);
      value = hn::MulAdd(hn::LoadU(d, own), other_value, value);
      slope = hn::MulAdd(own_slope, other_value, slope);
      curvature = hn::MulAdd(own_slope, hn::Set(d, other[other_table.columns / 2]), curvature);
      own += table.row_stride;
      other += other_table.row_stride;
    }
    sums.value[mode] = value;
    sums.slope[mode] = slope;
    sums.curvature[mode] = curvature;
  }
  return sums;
}

/// after[r] is the product of the later modes' values. Returns that of all.
template <typename T>
HWY_INLINE PathVector<T> multiply_backwards(const Overlaps<T>& overlaps,
                                            PathVector<T> (&after)[mode_count]) {
  auto running = hn::Set(PathTag<T>(), 1);
#pragma GCC unroll 5
  for (int r = mode_count - 1; r >= 0; --r) {
    after[r] = running;
    running = running * overlaps.value[r];
  }
  return running;
}

/// `sums` has the real and the imaginary row of each basis in turn, and starts as zeros.
void sum_paths(const Steering& probes, const Steering& paths, Block<const double> gains,
               Block<double> sums) {
  const PathTag<double> d;
  for (int i = 0; i < sums.columns; i += static_cast<int>(hn::Lanes(d))) {
    for (int q = 0; q < paths.count(); ++q) {
      const auto add = [&](int basis, const PathVector<double>& overlap) HWY_ATTR {
#pragma GCC unroll 2
        for (int part = 0; part < 2; ++part) {
          double* sum = sums.row(2 * basis + part) + i;
          hn::StoreU(hn::MulAdd(overlap, hn::Set(d, gains.row(part)[q]), hn::LoadU(d, sum)), d,
                     sum);
        }
      };
      const Overlaps<double> overlaps = overlaps_of<double>(probes, i, paths, q);
      PathVector<double> after[mode_count];
      add(0, multiply_backwards(overlaps, after));
      auto before = hn::Set(d, 1);
#pragma GCC unroll 5
      for (int r = 0; r < mode_count; ++r) {
        add(1 + r, before * overlaps.slope[r] * after[r]);
        before = before * overlaps.value[r];
      }
    }
  }
}

/// Every entry is a product over the modes, with the differentiated ones' factors exchanged.
template <typename T>
void couple_on_grid(const Steering& steering, int path, Block<const T> gains, Block<T> coupling) {
  const PathTag<T> d;
  const int count = gains.columns;
  for (int q = 0; q < count; q += static_cast<int>(hn::Lanes(d))) {
    const Overlaps<T> overlaps = overlaps_of<T>(steering, q, steering, path);
    const auto other_re = hn::LoadU(d, gains.row(0) + q);
    const auto other_im = hn::LoadU(d, gains.row(1) + q);
    const auto weight =
        hn::Set(d, gains.row(0)[path]) * other_re + hn::Set(d, gains.row(1)[path]) * other_im;
    PathVector<T> after[mode_count];
    multiply_backwards(overlaps, after);
    auto before = hn::Set(d, 1);
#pragma GCC unroll 5
    for (int i = 0; i < mode_count; ++i) {
      const int column = i * count + q;
      const auto opened = before * overlaps.slope[i];
      hn::StoreU(opened * after[i] * other_re, d, coupling.row(mode_count) + column);
      hn::StoreU(opened * after[i] * other_im, d, coupling.row(mode_count + 1) + column);
      hn::StoreU(weight * before * after[i] * overlaps.curvature[i], d, coupling.row(i) + column);
      auto running = hn::Neg(weight * opened);
#pragma GCC unroll 5
      for (int j = i + 1; j < mode_count; ++j) {
        const auto mixed = running * after[j] * overlaps.slope[j];
        hn::StoreU(mixed, d, coupling.row(i) + j * count + q);
        hn::StoreU(mixed, d, coupling.row(j) + column);
        running = running * overlaps.value[j];
      }
      before = before * overlaps.value[i];
    }
  }
}

/// Complex responses have no symmetry to save work by.
template <typename T>
void couple_at_ports(const FormGrams<T>& grams, int path, Block<const T> gains, Block<T> coupling) {
  const PathTag<T> d;
  const int count = gains.columns;
  for (int basis = 0; basis < basis_count; ++basis) {
    std::array<const T*, response_count> re{};
    std::array<const T*, response_count> im{};
    for (int m = 0; m < response_count; ++m) {
      re[m] = grams[m].re.row(form_of(basis, m) * count + path);
      im[m] = grams[m].im.row(form_of(basis, m) * count + path);
    }
    const SplitVector<PathTag<T>> own_gain{hn::Set(d, basis == 0 ? 1 : gains.row(0)[path]),
                                           hn::Set(d, basis == 0 ? 0 : -gains.row(1)[path])};
    T* row = coupling.row(basis == 0 ? mode_count : basis - 1);
    for (int q = 0; q < count; q += static_cast<int>(hn::Lanes(d))) {
      const auto form = [&](int m, int index) HWY_ATTR -> SplitVector<PathTag<T>> {
        return {hn::LoadU(d, re[m] + index * count + q), hn::LoadU(d, im[m] + index * count + q)};
      };
      const SplitVector<PathTag<T>> weight =
          times(own_gain, {hn::LoadU(d, gains.row(0) + q), hn::LoadU(d, gains.row(1) + q)});
      const SplitVector<PathTag<T>> with_band = times(weight, form(band_response, 0));
      const SplitVector<PathTag<T>> others[response_count] = {
          times(with_band, form(1, 0)), times(with_band, form(0, 0)),
          times(weight, times(form(0, 0), form(1, 0)))};
#pragma GCC unroll 5
      for (int mode = 0; mode < mode_count; ++mode) {
        const SplitVector<PathTag<T>> entry = times(others[mode / 2], form(mode / 2, 1 + mode % 2));
        hn::StoreU(entry.re, d, row + mode * count + q);
        if (basis == 0) {
          hn::StoreU(entry.im, d, coupling.row(mode_count + 1) + mode * count + q);
        }
      }
    }
  }
}

void couple_grid_floats(const Steering& steering, int path, Block<const float> gains,
                        Block<float> coupling) {
  couple_on_grid(steering, path, gains, coupling);
}

void couple_grid_doubles(const Steering& steering, int path, Block<const double> gains,
                         Block<double> coupling) {
  couple_on_grid(steering, path, gains, coupling);
}

void couple_port_floats(const FormGrams<float>& grams, int path, Block<const float> gains,
                        Block<float> coupling) {
  couple_at_ports(grams, path, gains, coupling);
}

void couple_port_doubles(const FormGrams<double>& grams, int path, Block<const double> gains,
                         Block<double> coupling) {
  couple_at_ports(grams, path, gains, coupling);
}

}  // namespace
}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(write_steering_gram);
HWY_EXPORT(sum_paths);
HWY_EXPORT(couple_grid_floats);
HWY_EXPORT(couple_grid_doubles);
HWY_EXPORT(couple_port_floats);
HWY_EXPORT(couple_port_doubles);

namespace {

template <typename T>
[[maybe_unused]] bool fit_each_other(Block<const T> gains, Block<T> coupling) {
  return gains.columns % path_lanes == 0 && coupling.rows == coupling_rows &&
         coupling.columns == mode_count * gains.columns;
}

}  // namespace

RealMatrix<double> gram_of(const Steering& steering) {
  auto gram = RealMatrix<double>::unset(steering.padded_count(), steering.padded_count());
  HWY_DYNAMIC_DISPATCH(write_steering_gram)(steering, gram.all());
  return gram;
}

Eigen::MatrixXcd project_paths(const Steering& probes, const Steering& paths,
                               Block<const double> gains) {
  SCATTERLOC_EXPECT(probes.shape() == paths.shape() && gains.columns == paths.padded_count());
  RealMatrix<double> sums(2 * basis_count, probes.padded_count());
  HWY_DYNAMIC_DISPATCH(sum_paths)(probes, paths, gains, sums.all());
  Eigen::MatrixXcd projections(probes.count(), basis_count);
  for (int basis = 0; basis < basis_count; ++basis) {
    for (int i = 0; i < probes.count(); ++i) {
      projections(i, basis) = {sums(2 * basis, i), sums(2 * basis + 1, i)};
    }
  }
  return projections;
}

void couple_path(const Steering& steering, int path, Block<const float> gains,
                 Block<float> coupling) {
  SCATTERLOC_EXPECT(fit_each_other(gains, coupling) && gains.columns == steering.padded_count());
  HWY_DYNAMIC_DISPATCH(couple_grid_floats)(steering, path, gains, coupling);
}

void couple_path(const Steering& steering, int path, Block<const double> gains,
                 Block<double> coupling) {
  SCATTERLOC_EXPECT(fit_each_other(gains, coupling) && gains.columns == steering.padded_count());
  HWY_DYNAMIC_DISPATCH(couple_grid_doubles)(steering, path, gains, coupling);
}

void couple_path(const FormGrams<float>& grams, int path, Block<const float> gains,
                 Block<float> coupling) {
  SCATTERLOC_EXPECT(fit_each_other(gains, coupling));
  HWY_DYNAMIC_DISPATCH(couple_port_floats)(grams, path, gains, coupling);
}

void couple_path(const FormGrams<double>& grams, int path, Block<const double> gains,
                 Block<double> coupling) {
  SCATTERLOC_EXPECT(fit_each_other(gains, coupling));
  HWY_DYNAMIC_DISPATCH(couple_port_doubles)(grams, path, gains, coupling);
}

}  // namespace scatterloc::cpu
#endif
