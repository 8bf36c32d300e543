#include "host/methods/ml/cpu/real_tensor.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernels/common/expect.hpp"
#include "kernels/common/portable.hpp"
#include "kernels/cpu/path_coupling.hpp"

namespace scatterloc {
namespace {

template <int Count>
void fold_pairs(float* re, float* im, std::ptrdiff_t gap) {
  using Run = Eigen::Array<float, Count, 1>;
  const Run low_re = Run::Map(re);
  const Run low_im = Run::Map(im);
  const Run high_re = Run::Map(re + gap);
  const Run high_im = Run::Map(im + gap);
  Run::Map(re) = low_re + high_re;
  Run::Map(im) = low_im + high_im;
  Run::Map(re + gap) = low_im - high_im;
  Run::Map(im + gap) = high_re - low_re;
}

/// Elements m and M-1-m of each run become their sum, and their difference over j. The scaling
/// is left to the caller, so the middle element of an odd run grows by sqrt(2) like the others.
void fold_mode(int extent, std::ptrdiff_t stride, std::span<float> re, std::span<float> im) {
  constexpr int lanes = 4;
  for (std::size_t first = 0; first < re.size(); first += extent * stride) {
    for (int m = 0; 2 * m + 1 < extent; ++m) {
      float* low_re = &re[first + m * stride];
      float* low_im = &im[first + m * stride];
      const std::ptrdiff_t gap = (extent - 1 - 2 * m) * stride;
      std::ptrdiff_t i = 0;
      for (; i + lanes <= stride; i += lanes) {
        fold_pairs<lanes>(low_re + i, low_im + i, gap);
      }
      for (; i < stride; ++i) {
        fold_pairs<1>(low_re + i, low_im + i, gap);
      }
    }
    if (extent % 2 == 1) {
      for (float* middle : {&re[first + extent / 2 * stride], &im[first + extent / 2 * stride]}) {
        Eigen::ArrayXf::Map(middle, stride) *= std::numbers::sqrt2_v<float>;
      }
    }
  }
}

/// Fills one column: cosines in the first half and the mirrored sines in the second.
void steer(double frequency, int column, Table& value, Table& slope) {
  const int extent = value.rows();
  const std::complex<double> half_step = std::polar(1.0, -frequency / 2);
  const std::complex<double> step = half_step * half_step;
  std::complex<double> phasor = std::sqrt(2.0 / extent) * (extent % 2 == 0 ? half_step : step);
  if (extent % 2 == 1) {
    value(extent / 2, column) = std::sqrt(1.0 / extent);
  }
  for (int m = extent / 2 - 1; m >= 0; --m, phasor *= step) {
    const double offset = m - 0.5 * (extent - 1);
    value(m, column) = phasor.real();
    value(extent - 1 - m, column) = phasor.imag();
    slope(m, column) = -offset * phasor.imag();
    slope(extent - 1 - m, column) = offset * phasor.real();
  }
}

/// Contracts every slab with one end's steering vectors, and the result with each of `closers`.
/// Element i of the answer holds closer i's sums, as (part, delay index) by path.
template <typename T, std::size_t Count>
std::array<Table, Count> contract(const RealTensor& tensor, bool transpose,
                                  const cpu::RealMatrix<T>& opener,
                                  const std::array<cpu::RealMatrix<T>, Count>& closers) {
  const int delays = tensor.shape()[delay_mode];
  const int paths = opener.columns();
  std::array<Table, Count> sums;
  for (Table& table : sums) {
    table = Table::unset(2 * delays, paths);
  }
  auto opened = cpu::RealMatrix<T>::unset(closers[0].rows(), paths);
  cpu::RealMatrix<T> dots(1, paths);
  constexpr bool widen = std::is_same_v<T, double>;
  Table widened(widen ? tensor.slab(0, 0).rows : 0, tensor.slab(0, 0).columns);
  for (int index = 0; index < 2 * delays; ++index) {
    const cpu::Block<const float> stored = tensor.slab(index / delays, index % delays);
    cpu::Block<const T> slab{};
    if constexpr (widen) {
      using Stored = Eigen::Map<const cpu::RealMatrix<float>::Dense>;
      widened.array() = Stored(stored.data, stored.rows, stored.columns).cast<double>();
      slab = widened.all();
    } else {
      slab = stored;
    }
    cpu::multiply(transpose ? slab.transposed() : slab, opener.all(), opened.all());
    for (std::size_t i = 0; i < Count; ++i) {
      cpu::column_dots(opened.all(), closers[i].all(), dots.row(0));
      sums[i].array().row(index) = dots.array().row(0).template cast<double>();
    }
  }
  return sums;
}

Eigen::VectorXcd close_delay(const Table& sums, const Table& delay, int count) {
  Table parts(2, sums.columns());
  for (int part = 0; part < 2; ++part) {
    cpu::column_dots(sums.all().part(part * delay.rows(), 0, delay.rows(), sums.columns()),
                     delay.all(), parts.row(part));
  }
  Eigen::VectorXcd closed(count);
  for (int p = 0; p < count; ++p) {
    closed[p] = {parts(0, p), parts(1, p)};
  }
  return closed;
}

template <typename T>
Projections project_in(const RealTensor& tensor, const Steering& steering) {
  const auto& [count, a, d] = steering;
  const auto sums = contract<T, 3>(
      tensor, false, khatri_rao<T>(a[2], a[3]),
      {khatri_rao<T>(a[0], a[1]), khatri_rao<T>(d[0], a[1]), khatri_rao<T>(a[0], d[1])});
  Projections projections{close_delay(sums[0], a[delay_mode], count), {}};
  projections.slope.setZero(count, mode_count);
  projections.slope.col(0) = close_delay(sums[1], a[delay_mode], count);
  projections.slope.col(1) = close_delay(sums[2], a[delay_mode], count);
  projections.slope.col(delay_mode) = close_delay(sums[0], d[delay_mode], count);
  return projections;
}

template <typename T>
std::array<Table, 2> receiver_sums(const RealTensor& tensor, const Steering& steering) {
  const auto& [count, a, d] = steering;
  return contract<T, 2>(tensor, true, khatri_rao<T>(a[0], a[1]),
                        {khatri_rao<T>(d[2], a[3]), khatri_rao<T>(a[2], d[3])});
}

}  // namespace

RealTensor::RealTensor(const ChannelTensor& tensor)
    : shape_(tensor.shape), values_(2 * tensor.values.size()) {
  SCATTERLOC_EXPECT(std::ssize(tensor.values) == tensor.shape.size());
  const std::size_t size = tensor.values.size();
  const int delays = shape_[delay_mode];
  const std::ptrdiff_t pairs = shape_.size() / delays;
  const std::span<float> re(values_.data(), size);
  const std::span<float> im(values_.data() + size, size);
  const auto scale = static_cast<float>(std::pow(0.5, 0.5 * mode_count));
  constexpr std::ptrdiff_t run = 16;  // a cache line of each row, since the rows share cache sets
  for (std::ptrdiff_t first = 0; first < pairs; first += run) {
    for (int k = 0; k < delays; ++k) {
      for (std::ptrdiff_t pair = first; pair < std::min(first + run, pairs); ++pair) {
        re[k * pairs + pair] = scale * tensor.values[pair * delays + k].real();
        im[k * pairs + pair] = scale * tensor.values[pair * delays + k].imag();
      }
    }
  }
  fold_mode(delays, pairs, re, im);
  for (int mode = 0; mode < delay_mode; ++mode) {
    fold_mode(shape_[mode], shape_.stride(mode) / delays, re, im);
  }
  // Of the values as rounded, because costs are small differences from this sum.
  energy_ = Eigen::Map<const Eigen::VectorXf>(values_.data(), 2 * shape_.size())
                .cast<double>()
                .squaredNorm();
}

cpu::Block<const float> RealTensor::part(int imaginary) const {
  SCATTERLOC_EXPECT(imaginary == 0 || imaginary == 1);
  const auto pairs = static_cast<int>(shape_.size() / shape_[delay_mode]);
  return {values_.data() + imaginary * shape_.size(), shape_[delay_mode], pairs, pairs};
}

cpu::Block<const float> RealTensor::slab(int imaginary, int delay_index) const {
  SCATTERLOC_EXPECT(delay_index >= 0 && delay_index < shape_[delay_mode]);
  const int receivers = shape_[2] * shape_[3];
  return {part(imaginary).row(delay_index), shape_.rows(), receivers, receivers};
}

Vector5 grid_apertures(const TensorShape& shape) {
  Vector5 variances;
  for (int mode = 0; mode < mode_count; ++mode) {
    variances[mode] = shape[mode] > 1 ? (square(shape[mode]) - 1) / 12.0 : 1;
  }
  return variances;
}

Steering::Steering(const TensorShape& shape, std::span<const Vector5> frequencies)
    : count(static_cast<int>(frequencies.size())) {
  for (int mode = 0; mode < mode_count; ++mode) {
    value[mode] = Table(shape[mode], cpu::padded_paths(count));
    slope[mode] = Table(shape[mode], cpu::padded_paths(count));
    for (int p = 0; p < count; ++p) {
      steer(frequencies[p][mode], p, value[mode], slope[mode]);
    }
  }
}

cpu::RealMatrix<float> steering_grid(int extent, int count) {
  SCATTERLOC_EXPECT(extent > 0 && count > 0);
  cpu::RealMatrix<float> grid(extent, count);
  Table value(extent, 1);
  Table slope(extent, 1);
  for (int column = 0; column < count; ++column) {
    steer(2 * pi * column / count, 0, value, slope);
    grid.array().col(column) = value.array().col(0).cast<float>();
  }
  return grid;
}

Table inner_products(const Table& left, int count, const Table& right) {
  SCATTERLOC_EXPECT(left.rows() == right.rows() && count <= left.columns());
  Table products = Table::unset(count, right.columns());
  cpu::multiply(left.all().part(0, 0, left.rows(), count).transposed(), right.all(),
                products.all());
  return products;
}

Projections project(const RealTensor& tensor, const Steering& steering, Precision precision) {
  return precision == Precision::single ? project_in<float>(tensor, steering)
                                        : project_in<double>(tensor, steering);
}

void add_receiver_slopes(const RealTensor& tensor, const Steering& steering, Precision precision,
                         Projections& projections) {
  SCATTERLOC_EXPECT(projections.slope.rows() == steering.count);
  const auto sums = precision == Precision::single ? receiver_sums<float>(tensor, steering)
                                                   : receiver_sums<double>(tensor, steering);
  for (int i = 0; i < 2; ++i) {
    projections.slope.col(2 + i) = close_delay(sums[i], steering.value[delay_mode], steering.count);
  }
  projections.has_receiver_slopes = true;
}

}  // namespace scatterloc
