#include "kernels/cpu/fit/steering.hpp"

#include <cmath>

#include "kernels/common/expect.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/fit/steering.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/real_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {
namespace {

/// One mode's rows of both tables. `weights` are 1 for a path and 0 for the padding.
void steer_mode(const double* frequencies, const double* weights, Block<double> exact,
                Block<float> rounded) {
  const int extent = exact.rows;
  const int padded = exact.columns / 2;
  const auto scale = hn::Set(doubles, std::sqrt(2.0 / extent));
  for (int p = 0; p < padded; p += static_cast<int>(hn::Lanes(doubles))) {
    const auto write = [&](int row, const Doubles& value, const Doubles& slope) HWY_ATTR {
      hn::StoreU(value, doubles, exact.row(row) + p);
      hn::StoreU(slope, doubles, exact.row(row) + padded + p);
      store_doubles(value, doubles, rounded.row(row) + p);
      store_doubles(slope, doubles, rounded.row(row) + padded + p);
    };
    const Doubles weight = hn::LoadU(doubles, weights + p);
    const Phasors half_step = phasors_of(hn::LoadU(doubles, frequencies + p), -0.5);
    const Phasors step = times(half_step, half_step);
    Phasors phasor = times({scale * weight, hn::Zero(doubles)}, extent % 2 == 0 ? half_step : step);
    if (extent % 2 == 1) {
      write(extent / 2, weight * hn::Set(doubles, std::sqrt(1.0 / extent)), hn::Zero(doubles));
    }
    for (int m = extent / 2 - 1; m >= 0; --m, phasor = times(phasor, step)) {
      const Doubles offset = hn::Set(doubles, m - 0.5 * (extent - 1));
      write(m, phasor.re, hn::Neg(offset * phasor.im));
      write(extent - 1 - m, phasor.im, offset * phasor.re);
    }
  }
}

template <typename T>
void multiply_row_pairs(Block<const T> slow, Block<const T> fast, Block<T> product) {
  const PathTag<T> d;
  for (int i = 0; i < slow.rows; ++i) {
    for (int p = 0; p < product.columns; p += static_cast<int>(hn::Lanes(d))) {
      const auto factor = hn::LoadU(d, slow.row(i) + p);
      T* to = product.row(i * fast.rows) + p;
      const T* from = fast.data + p;
#pragma GCC unroll 4
      for (int j = 0; j < fast.rows; ++j, from += fast.row_stride, to += product.row_stride) {
        hn::StoreU(factor * hn::LoadU(d, from), d, to);
      }
    }
  }
}

/// What close_end() reads, from one vector of paths on.
template <typename T>
struct EndColumns {
  const T* opened;
  const T* slow;  // values; the slopes lie `to_slopes` further
  const T* fast;
  std::ptrdiff_t opened_stride, stride, to_slopes;
  int fast_count;
};

/// Adds Rows elements of the slow mode to the sums for the value and the two slopes.
template <int Rows, typename D, typename T>
HWY_INLINE void close_rows(D d, const EndColumns<T>& in, int first, hn::Vec<D> (&sums)[3]) {
  hn::Vec<D> by_value[Rows];
  hn::Vec<D> by_slope[Rows];
#pragma GCC unroll 4
  for (int i = 0; i < Rows; ++i) {
    by_value[i] = by_slope[i] = hn::Zero(d);
  }
  const std::ptrdiff_t slow_stride = in.fast_count * in.opened_stride;
  const T* opened = in.opened + first * slow_stride;
  const T* fast = in.fast;
  for (int j = 0; j < in.fast_count; ++j, opened += in.opened_stride, fast += in.stride) {
    const auto value = hn::LoadU(d, fast);
    const auto slope = hn::LoadU(d, fast + in.to_slopes);
#pragma GCC unroll 4
    for (int i = 0; i < Rows; ++i) {
      const auto entry = hn::LoadU(d, opened + i * slow_stride);
      by_value[i] = hn::MulAdd(entry, value, by_value[i]);
      by_slope[i] = hn::MulAdd(entry, slope, by_slope[i]);
    }
  }
#pragma GCC unroll 4
  for (int i = 0; i < Rows; ++i) {
    const T* slow = in.slow + (first + i) * in.stride;
    const auto value = hn::LoadU(d, slow);
    sums[closed_value] = hn::MulAdd(by_value[i], value, sums[closed_value]);
    sums[closed_slow_slope] =
        hn::MulAdd(by_value[i], hn::LoadU(d, slow + in.to_slopes), sums[closed_slow_slope]);
    sums[closed_fast_slope] = hn::MulAdd(by_slope[i], value, sums[closed_fast_slope]);
  }
}

template <typename T>
void close_any_end(const Steering& steering, int first_mode, int delay_index, Block<const T> opened,
                   Block<double> totals) {
  const PathTag<T> d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  const Block<const T> slow = steering.value<T>(first_mode);
  const Block<const T> fast = steering.value<T>(first_mode + 1);
  const double* delay = steering.value<double>(delay_mode).row(delay_index);
  const int padded = opened.columns;
  for (int p = 0; p < padded; p += lanes) {
    const EndColumns<T> in{opened.data + p, slow.data + p, fast.data + p, opened.row_stride,
                           slow.row_stride, padded,        fast.rows};
    hn::Vec<decltype(d)> sums[3] = {hn::Zero(d), hn::Zero(d), hn::Zero(d)};
    int i = 0;
    for (; i + 4 <= slow.rows; i += 4) {
      close_rows<4>(d, in, i, sums);
    }
    for (; i < slow.rows; ++i) {
      close_rows<1>(d, in, i, sums);
    }

    // A band can be long, so it is summed in double.
    T closed[3][path_lanes];
#pragma GCC unroll 3
    for (int row = 0; row < 3; ++row) {
      hn::StoreU(sums[row], d, closed[row]);
    }
    for (int lane = 0; lane < lanes; lane += static_cast<int>(hn::Lanes(doubles))) {
#pragma GCC unroll 4
      for (int row = 0; row < closed_rows; ++row) {
        const bool by_delay = row == closed_delay_slope;
        const Doubles sum = load_doubles(doubles, closed[by_delay ? closed_value : row] + lane);
        const Doubles factor = hn::LoadU(doubles, delay + (by_delay ? padded : 0) + p + lane);
        double* total = totals.row(row) + p + lane;
        hn::StoreU(hn::MulAdd(sum, factor, hn::LoadU(doubles, total)), doubles, total);
      }
    }
  }
}

void multiply_float_pairs(Block<const float> slow, Block<const float> fast, Block<float> product) {
  multiply_row_pairs(slow, fast, product);
}

void multiply_double_pairs(Block<const double> slow, Block<const double> fast,
                           Block<double> product) {
  multiply_row_pairs(slow, fast, product);
}

void close_floats(const Steering& steering, int first_mode, int delay_index,
                  Block<const float> opened, Block<double> sums) {
  close_any_end(steering, first_mode, delay_index, opened, sums);
}

void close_doubles(const Steering& steering, int first_mode, int delay_index,
                   Block<const double> opened, Block<double> sums) {
  close_any_end(steering, first_mode, delay_index, opened, sums);
}

}  // namespace
}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(steer_mode);
HWY_EXPORT(multiply_float_pairs);
HWY_EXPORT(multiply_double_pairs);
HWY_EXPORT(close_floats);
HWY_EXPORT(close_doubles);

Steering::Steering(const TensorShape& shape,
                   std::span<const Eigen::Vector<double, mode_count>> frequencies)
    : shape_(shape), count_(static_cast<int>(frequencies.size())) {
  for (int mode = 0; mode < mode_count; ++mode) {
    first_rows_[mode + 1] = first_rows_[mode] + shape[mode];
  }
  const int columns = 2 * padded_count();
  auto& [rounded, exact] = tables_;
  rounded = RealMatrix<float>::unset(first_rows_.back(), columns);
  exact = RealMatrix<double>::unset(first_rows_.back(), columns);
  RealMatrix<double> given(mode_count + 1, padded_count());  // frequencies, then weights
  for (int p = 0; p < count_; ++p) {
    given.array().col(p).head<mode_count>() = frequencies[p];
    given(mode_count, p) = 1;
  }
  for (int mode = 0; mode < mode_count; ++mode) {
    const auto kernel = HWY_DYNAMIC_DISPATCH(steer_mode);
    kernel(given.row(mode), given.row(mode_count),
           exact.all().part(first_rows_[mode], 0, shape[mode], columns),
           rounded.all().part(first_rows_[mode], 0, shape[mode], columns));
  }
}

void khatri_rao(Block<const float> slow, Block<const float> fast, Block<float> product) {
  SCATTERLOC_EXPECT(product.rows == slow.rows * fast.rows && product.columns % path_lanes == 0);
  HWY_DYNAMIC_DISPATCH(multiply_float_pairs)(slow, fast, product);
}

void khatri_rao(Block<const double> slow, Block<const double> fast, Block<double> product) {
  SCATTERLOC_EXPECT(product.rows == slow.rows * fast.rows && product.columns % path_lanes == 0);
  HWY_DYNAMIC_DISPATCH(multiply_double_pairs)(slow, fast, product);
}

void close_end(const Steering& steering, int first_mode, int delay_index, Block<const float> opened,
               Block<double> sums) {
  SCATTERLOC_EXPECT(opened.columns == steering.padded_count() && sums.rows == closed_rows);
  HWY_DYNAMIC_DISPATCH(close_floats)(steering, first_mode, delay_index, opened, sums);
}

void close_end(const Steering& steering, int first_mode, int delay_index,
               Block<const double> opened, Block<double> sums) {
  SCATTERLOC_EXPECT(opened.columns == steering.padded_count() && sums.rows == closed_rows);
  HWY_DYNAMIC_DISPATCH(close_doubles)(steering, first_mode, delay_index, opened, sums);
}

}  // namespace scatterloc::cpu
#endif
