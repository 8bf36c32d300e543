#pragma once

namespace scatterloc::gpu {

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

  /// sum += a * conj(b), in the order that compiles to four fused multiply-adds.
  friend constexpr void add_conj_product(BasicComplex& sum, BasicComplex a, BasicComplex b) {
    sum = {sum.re + a.re * b.re + a.im * b.im, sum.im + a.im * b.re - a.re * b.im};
  }
};

using FloatComplex = BasicComplex<float>;
using DoubleComplex = BasicComplex<double>;

constexpr DoubleComplex widen(FloatComplex a) {
  return {a.re, a.im};
}
constexpr FloatComplex narrow(DoubleComplex a) {
  return {static_cast<float>(a.re), static_cast<float>(a.im)};
}

}  // namespace scatterloc::gpu
