#pragma once

#include <cmath>
#include <cstdint>

#include "kernels/common/portable.hpp"

/// Calls into CUDA's mathematical library, whose PTX uses most of the instruction set. The host
/// compiles the same calls against its own library.
namespace scatterloc::testing {

inline constexpr int real_samples = 28;
inline constexpr int integer_samples = 8;

struct LibrarySample {
  double x, y;
  std::int64_t i, j;
  double doubles[real_samples];
  float floats[real_samples];
  std::int64_t integers[integer_samples];
};

template <typename T>
SCATTERLOC_HOST_DEVICE void sample_reals(T x, T y, T* out) {
  const T size = std::abs(x);
  const T fraction = x / (1 + size);
#ifdef __CUDA_ARCH__
  const T inverse_root = rsqrt(size);
  T sine;
  T cosine;
  sincospi(y, &sine, &cosine);
#else
  const T inverse_root = 1 / std::sqrt(size);
  const T sine = std::sin(std::numbers::pi_v<long double> * y);
  const T cosine = std::cos(std::numbers::pi_v<long double> * y);
#endif
  const T values[real_samples] = {std::sin(x),
                                  std::cos(x),
                                  std::tan(x),
                                  std::exp(y),
                                  std::expm1(y),
                                  std::log(size),
                                  std::log1p(size),
                                  std::log10(size),
                                  std::sqrt(size),
                                  std::cbrt(x),
                                  inverse_root,
                                  x / y,
                                  std::pow(size, y),
                                  std::atan2(x, y),
                                  std::tanh(y),
                                  std::erfc(y),
                                  std::asin(fraction),
                                  std::acos(fraction),
                                  std::hypot(x, y),
                                  std::fmod(x, y),
                                  std::floor(x),
                                  std::remainder(x, y),
                                  std::round(x),
                                  std::copysign(x, y),
                                  std::fmin(x, y),
                                  std::fmax(x, y),
                                  sine,
                                  cosine};
  for (int k = 0; k < real_samples; ++k) {
    out[k] = values[k];
  }
}

SCATTERLOC_HOST_DEVICE void sample_library(LibrarySample& sample) {
  sample_reals(sample.x, sample.y, sample.doubles);
  sample_reals(static_cast<float>(sample.x), static_cast<float>(sample.y), sample.floats);
  const std::int64_t i = sample.i;
  const std::int64_t j = sample.j;
  const std::int64_t values[integer_samples] = {
      i / j,
      i % j,
      i / 7,
      i >> (j & 63),
      static_cast<std::int64_t>((static_cast<__int128_t>(i) * i + j) >> 70),
      static_cast<std::int16_t>(i) * static_cast<std::int8_t>(j),
      static_cast<std::uint32_t>(i) % 1000,
      std::llround(sample.x)};
  // An index known only at run time puts the array in local memory.
  for (int k = 0; k < integer_samples; ++k) {
    sample.integers[k] = values[(k + j) & (integer_samples - 1)];
  }
}

}  // namespace scatterloc::testing
