#pragma once

#include <cmath>

namespace scatterloc::gpu {

/// a * b + c. Unless told, nvcc leaves it to the assembler to fuse a product that is subtracted,
/// and the PTX would then count and round differently from the machine code.
template <typename Real>
constexpr Real multiply_add(Real a, Real b, Real c) {
#ifdef __CUDA_ARCH__
  return std::fma(a, b, c);
#else
  return a * b + c;
#endif
}

/// Laid out like std::complex and cuComplex, and aligned so that one instruction loads it. Its
/// products ignore infinities, which keeps them at four multiply-adds.
template <typename Real>
struct alignas(2 * sizeof(Real)) BasicComplex {
  Real re, im;

  constexpr BasicComplex& operator+=(BasicComplex other) { return *this = *this + other; }
  constexpr BasicComplex& operator-=(BasicComplex other) { return *this = *this - other; }

  friend constexpr BasicComplex operator+(BasicComplex a, BasicComplex b) {
    return {a.re + b.re, a.im + b.im};
  }
  friend constexpr BasicComplex operator-(BasicComplex a, BasicComplex b) {
    return {a.re - b.re, a.im - b.im};
  }
  friend constexpr BasicComplex operator*(BasicComplex a, BasicComplex b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
  }
  friend constexpr BasicComplex operator*(Real s, BasicComplex a) { return {s * a.re, s * a.im}; }
  friend constexpr BasicComplex conj(BasicComplex a) { return {a.re, -a.im}; }
  friend constexpr Real norm(BasicComplex a) { return a.re * a.re + a.im * a.im; }

  /// sum += a * b, in the order that compiles to four fused multiply-adds.
  friend constexpr void add_product(BasicComplex& sum, BasicComplex a, BasicComplex b) {
    sum = {multiply_add(-a.im, b.im, sum.re + a.re * b.re), sum.im + a.im * b.re + a.re * b.im};
  }
  /// sum += a * conj(b), likewise.
  friend constexpr void add_conj_product(BasicComplex& sum, BasicComplex a, BasicComplex b) {
    sum = {sum.re + a.re * b.re + a.im * b.im, multiply_add(-a.re, b.im, sum.im + a.im * b.re)};
  }
};

using FloatComplex = BasicComplex<float>;
using DoubleComplex = BasicComplex<double>;

template <typename Real, typename Other>
constexpr BasicComplex<Real> rounded_to(BasicComplex<Other> a) {
  return {static_cast<Real>(a.re), static_cast<Real>(a.im)};
}
constexpr DoubleComplex widen(FloatComplex a) {
  return rounded_to<double>(a);
}
constexpr FloatComplex narrow(DoubleComplex a) {
  return rounded_to<float>(a);
}

}  // namespace scatterloc::gpu
