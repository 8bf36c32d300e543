#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/common/split_work.hpp"
#include "kernels/cpu/complex_matrix.hpp"
#include "kernels/cpu/synthesis.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/entrywise.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/complex_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {

HWY_INLINE float power_of(Complex z) {
  return z.real() * z.real() + z.imag() * z.imag();
}

void add_vectors(const Complex* x, float weight, const Complex* y, std::size_t count,
                 Complex* sum) {
  std::size_t i = 0;
  for (; i + lanes <= count; i += lanes) {
    store(mul_add(splat(weight), load(y + i), load(x + i)), sum + i);
  }
  for (; i < count; ++i) {
    sum[i] = x[i] + weight * y[i];
  }
}

double sum_of_squares(const Complex* values, std::size_t count) {
  constexpr int block = 32 * lanes;  // short enough that float sums lose nothing that matters
  double total = 0;
  std::size_t i = 0;
  for (; i + block <= count; i += block) {
    Vector even = splat(0);
    Vector odd = splat(0);
    for (int j = 0; j < block; j += 2 * lanes) {
      const Vector first = load(values + i + j);
      const Vector second = load(values + i + j + lanes);
      even = mul_add(first, first, even);
      odd = mul_add(second, second, odd);
    }
    total += sum_of_lanes(even + odd);
  }
  for (; i < count; ++i) {
    total += power_of(values[i]);
  }
  return total;
}

std::size_t find_strongest(const Complex* values, std::size_t count) {
  constexpr int block = 4 * lanes;
  std::size_t best = 0;
  float best_power = 0;
  for (std::size_t start = 0; start < count; start += block) {
    if (start + block <= count) {
      // Most blocks hold less power in all than the best entry so far.
      Vector power = splat(0);
      for (int j = 0; j < block; j += lanes) {
        const Vector v = load(values + start + j);
        power = mul_add(v, v, power);
      }
      if (sum_of_lanes(power) < best_power) {
        continue;
      }
    }
    for (std::size_t i = start; i < std::min(count, start + block); ++i) {
      if (power_of(values[i]) > best_power) {
        best_power = power_of(values[i]);
        best = i;
      }
    }
  }
  return best;
}

namespace hn = hwy::HWY_NAMESPACE;

/// From `column` on, as far as whole vectors go. Returns where they end.
template <typename D>
HWY_INLINE int multiply_columns(D d, ComplexBlock<const double> a, ComplexBlock<const double> b,
                                ComplexBlock<double> c, Update update, int column) {
  const int step = static_cast<int>(hn::Lanes(d));
  const int end = c.columns() - (c.columns() - column) % step;
  const auto a_sign = hn::Set(d, a.is_conjugate ? -1.0 : 1.0);
  const auto b_sign = hn::Set(d, b.is_conjugate ? -1.0 : 1.0);
  const auto sign = hn::Set(d, update == Update::subtract ? -1.0 : 1.0);
  for (int r = 0; r < c.rows() && column < end; ++r) {
    const int a_row = a.rows() == 1 ? 0 : r;
    const int b_row = b.rows() == 1 ? 0 : r;
    for (int j = column; j < end; j += step) {
      const auto a_re = hn::LoadU(d, a.re.row(a_row) + j);
      const auto a_im = a_sign * hn::LoadU(d, a.im.row(a_row) + j);
      const auto b_re = hn::LoadU(d, b.re.row(b_row) + j);
      const auto b_im = b_sign * hn::LoadU(d, b.im.row(b_row) + j);
      auto re = hn::NegMulAdd(a_im, b_im, a_re * b_re);
      auto im = hn::MulAdd(a_im, b_re, a_re * b_im);
      if (update != Update::assign) {
        re = hn::MulAdd(sign, re, hn::LoadU(d, c.re.row(r) + j));
        im = hn::MulAdd(sign, im, hn::LoadU(d, c.im.row(r) + j));
      }
      hn::StoreU(re, d, c.re.row(r) + j);
      hn::StoreU(im, d, c.im.row(r) + j);
    }
  }
  return end;
}

void multiply_each_entry(ComplexBlock<const double> a, ComplexBlock<const double> b,
                         ComplexBlock<double> c, Update update) {
  const int done = multiply_columns(hn::ScalableTag<double>(), a, b, c, update, 0);
  multiply_columns(hn::CappedTag<double, 1>(), a, b, c, update, done);
}

void write_powers(const Complex* values, std::span<const float> row_scales,
                  std::span<const float> column_scales, float* powers) {
  const hn::ScalableTag<float> d;
  const std::size_t columns = column_scales.size();
  for (const float row_scale : row_scales) {
    std::size_t j = 0;
    for (; j + hn::Lanes(d) <= columns; j += hn::Lanes(d)) {
      auto re = hn::Zero(d);
      auto im = hn::Zero(d);
      hn::LoadInterleaved2(d, reinterpret_cast<const float*>(values + j), re, im);
      const auto scale = hn::Set(d, row_scale) * hn::LoadU(d, &column_scales[j]);
      hn::StoreU(hn::MulAdd(re, re, im * im) * scale, d, powers + j);
    }
    for (; j < columns; ++j) {
      powers[j] = power_of(values[j]) * (row_scale * column_scales[j]);
    }
    values += columns;
    powers += columns;
  }
}

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(add_vectors);
HWY_EXPORT(sum_of_squares);
HWY_EXPORT(find_strongest);
HWY_EXPORT(multiply_each_entry);
HWY_EXPORT(write_powers);

void add_scaled(std::span<const Complex> x, float weight, std::span<const Complex> y,
                std::span<Complex> sum) {
  SCATTERLOC_EXPECT(x.size() >= sum.size() && y.size() >= sum.size());
  constexpr int widest_vector = 8;
  const auto add = [&](std::size_t first, std::size_t end) {
    const auto kernel = HWY_DYNAMIC_DISPATCH(add_vectors);
    kernel(x.data() + first, weight, y.data() + first, end - first, sum.data() + first);
  };
  split_work(sum.size(), widest_vector, streamed_entry_work * std::ssize(sum), add);
}

double energy(std::span<const Complex> values) {
  return HWY_DYNAMIC_DISPATCH(sum_of_squares)(values.data(), values.size());
}

std::size_t strongest_entry(std::span<const Complex> values) {
  SCATTERLOC_EXPECT(!values.empty());
  return HWY_DYNAMIC_DISPATCH(find_strongest)(values.data(), values.size());
}

void multiply_entries(ComplexBlock<const double> a, ComplexBlock<const double> b,
                      ComplexBlock<double> c, Update update) {
  SCATTERLOC_EXPECT(a.columns() == c.columns() && b.columns() == c.columns());
  SCATTERLOC_EXPECT(a.rows() == 1 || a.rows() == c.rows());
  SCATTERLOC_EXPECT(b.rows() == 1 || b.rows() == c.rows());
  HWY_DYNAMIC_DISPATCH(multiply_each_entry)(a, b, c, update);
}

void scaled_powers(const Complex* values, std::span<const float> row_scales,
                   std::span<const float> column_scales, float* powers) {
  HWY_DYNAMIC_DISPATCH(write_powers)(values, row_scales, column_scales, powers);
}

}  // namespace scatterloc::cpu
#endif
