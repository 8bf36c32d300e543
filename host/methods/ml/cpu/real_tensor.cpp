#include "host/methods/ml/cpu/real_tensor.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernels/common/expect.hpp"
#include "kernels/common/portable.hpp"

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

/// Contracts every slab with the other end's responses, and closes the result at this end. The
/// answer has cpu::close_end's rows for the real part, and then those for the imaginary part.
template <typename T>
Table contract_in(const RealTensor& tensor, const cpu::Steering& steering, int first_mode) {
  const TensorShape& shape = tensor.shape();
  const int paths = steering.padded_count();
  const cpu::RealMatrix<T> opener = end_response<T>(steering, 2 - first_mode);
  auto opened = cpu::RealMatrix<T>::unset(shape[first_mode] * shape[first_mode + 1], paths);
  constexpr bool widen = std::is_same_v<T, double>;
  Table widened(widen ? tensor.slab(0, 0).rows : 0, tensor.slab(0, 0).columns);
  Table sums(2 * cpu::closed_rows, paths);
  for (int part = 0; part < 2; ++part) {
    for (int k = 0; k < shape[delay_mode]; ++k) {
      const cpu::Block<const float> stored = tensor.slab(part, k);
      cpu::Block<const T> slab{};
      if constexpr (widen) {
        cpu::convert(stored, widened.all());
        slab = widened.all();
      } else {
        slab = stored;
      }
      cpu::multiply(first_mode == 0 ? slab : slab.transposed(), opener.all(), opened.all());
      cpu::close_end(steering, first_mode, k, opened.all(),
                     sums.all().part(part * cpu::closed_rows, 0, cpu::closed_rows, paths));
    }
  }
  return sums;
}

/// Fills the bases of one end's slopes. The transmitter's pass also fills the value and the
/// delay's.
void project_end(const RealTensor& tensor, const cpu::Steering& steering, Precision precision,
                 int first_mode, Eigen::MatrixXcd& by_basis) {
  if (steering.count() == 0) {
    return;
  }
  const Table sums = precision == Precision::single
                         ? contract_in<float>(tensor, steering, first_mode)
                         : contract_in<double>(tensor, steering, first_mode);
  const auto take = [&](int row, int basis) {
    for (int p = 0; p < steering.count(); ++p) {
      by_basis(p, basis) = {sums(row, p), sums(cpu::closed_rows + row, p)};
    }
  };
  take(cpu::closed_slow_slope, 1 + first_mode);
  take(cpu::closed_fast_slope, 2 + first_mode);
  if (first_mode == 0) {
    take(cpu::closed_value, 0);
    take(cpu::closed_delay_slope, 1 + delay_mode);
  }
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

cpu::RealMatrix<float> steering_grid(int extent, int count) {
  SCATTERLOC_EXPECT(extent > 0 && count > 0);
  constexpr int run = 256;  // a long band's grid would take much memory in double
  cpu::RealMatrix<float> grid(extent, count);
  std::vector<Vector5> steps;
  for (int first = 0; first < count; first += run) {
    steps.clear();
    for (int column = first; column < std::min(first + run, count); ++column) {
      steps.emplace_back(Vector5::Constant(2 * pi * column / count));
    }
    const cpu::Steering steering({{extent, 1, 1, 1, 1}}, steps);
    for (int m = 0; m < extent; ++m) {
      std::copy_n(steering.value<float>(0).row(m), steering.count(), grid.row(m) + first);
    }
  }
  return grid;
}

Projections project(const RealTensor& tensor, const cpu::Steering& steering, Precision precision) {
  SCATTERLOC_EXPECT(steering.shape() == tensor.shape());
  Projections projections{Eigen::MatrixXcd::Zero(steering.count(), basis_count)};
  project_end(tensor, steering, precision, 0, projections.by_basis);
  return projections;
}

void add_receiver_slopes(const RealTensor& tensor, const cpu::Steering& steering,
                         Precision precision, Projections& projections) {
  SCATTERLOC_EXPECT(projections.by_basis.rows() == steering.count());
  if (!projections.has_receiver_slopes) {
    project_end(tensor, steering, precision, 2, projections.by_basis);
    projections.has_receiver_slopes = true;
  }
}

}  // namespace scatterloc
