// Vectors of interleaved complex floats. Highway includes this file once for each instruction set.
#if defined(SCATTERLOC_COMPLEX_VECTOR_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SCATTERLOC_COMPLEX_VECTOR_INL
#undef SCATTERLOC_COMPLEX_VECTOR_INL
#else
#define SCATTERLOC_COMPLEX_VECTOR_INL
#endif

#include <hwy/highway.h>

#include <cstring>

#include "kernels/common/tensor.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {

#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::ScalableTag<float>;
using Vector = hn::Vec<Floats>;

HWY_INLINE Vector splat(float x) {
  return hn::Set(Floats(), x);
}
HWY_INLINE Vector splat(float re, float im) {
  return hn::OddEven(splat(im), splat(re));
}
HWY_INLINE Vector load(const Complex* from) {
  return hn::LoadU(Floats(), reinterpret_cast<const float*>(from));
}
HWY_INLINE void store(Vector v, Complex* to) {
  hn::StoreU(v, Floats(), reinterpret_cast<float*>(to));
}
HWY_INLINE Vector mul_add(Vector a, Vector b, Vector sum) {
  return hn::MulAdd(a, b, sum);
}
HWY_INLINE Vector swap_parts(Vector v) {
  return hn::Shuffle2301(v);
}
HWY_INLINE Vector real_parts(Vector v) {
  return hn::DupEven(v);
}
HWY_INLINE Vector imag_parts(Vector v) {
  return hn::DupOdd(v);
}
HWY_INLINE float sum_of_lanes(Vector v) {
  return hn::GetLane(hn::SumOfLanes(Floats(), v));
}
/// The sums of the lanes of each, as one complex number.
HWY_INLINE Complex sums_of_lanes(Vector re, Vector im) {
  const Vector pairs = hn::OddEven(im, re) + swap_parts(hn::OddEven(re, im));
  const hn::Half<Floats> half;
  const auto halves = hn::LowerHalf(half, pairs) + hn::UpperHalf(half, pairs);
  float parts[hn::MaxLanes(half)];
  hn::StoreU(halves, half, parts);
  Complex sum(parts[0], parts[1]);
#pragma GCC unroll 4
  for (std::size_t i = 2; i < hn::MaxLanes(half); i += 2) {
    sum += Complex(parts[i], parts[i + 1]);
  }
  return sum;
}

#else

// Highway's own fallback has one lane, too few for a complex number. The compiler's generic
// vectors become SSE2 or NEON.
using Vector = float __attribute__((vector_size(16)));

HWY_INLINE Vector splat(float x) {
  return Vector{x, x, x, x};
}
HWY_INLINE Vector splat(float re, float im) {
  return Vector{re, im, re, im};
}
HWY_INLINE Vector load(const Complex* from) {
  Vector v;
  std::memcpy(&v, static_cast<const void*>(from), sizeof v);
  return v;
}
HWY_INLINE void store(Vector v, Complex* to) {
  std::memcpy(static_cast<void*>(to), &v, sizeof v);
}
HWY_INLINE Vector mul_add(Vector a, Vector b, Vector sum) {
  return a * b + sum;
}
HWY_INLINE Vector swap_parts(Vector v) {
  return Vector{v[1], v[0], v[3], v[2]};
}
HWY_INLINE Vector real_parts(Vector v) {
  return Vector{v[0], v[0], v[2], v[2]};
}
HWY_INLINE Vector imag_parts(Vector v) {
  return Vector{v[1], v[1], v[3], v[3]};
}
HWY_INLINE float sum_of_lanes(Vector v) {
  return (v[0] + v[1]) + (v[2] + v[3]);
}
HWY_INLINE Complex sums_of_lanes(Vector re, Vector im) {
  return {sum_of_lanes(re), sum_of_lanes(im)};
}

#endif

/// Complex numbers in a Vector.
inline constexpr int lanes = sizeof(Vector) / sizeof(Complex);

/// j * v
HWY_INLINE Vector quarter_turn(Vector v) {
  return swap_parts(v) * splat(-1, 1);
}

HWY_INLINE Vector complex_product(Vector a, Vector b) {
  return mul_add(real_parts(a), b, imag_parts(a) * quarter_turn(b));
}

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
