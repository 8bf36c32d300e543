#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/common/split_work.hpp"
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

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(add_vectors);
HWY_EXPORT(sum_of_squares);
HWY_EXPORT(find_strongest);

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

}  // namespace scatterloc::cpu
#endif
