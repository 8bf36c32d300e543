// Vectors of real numbers, and of complex ones with their parts apart. Highway includes this file
// once for each instruction set.
#if defined(SCATTERLOC_REAL_VECTOR_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SCATTERLOC_REAL_VECTOR_INL
#undef SCATTERLOC_REAL_VECTOR_INL
#else
#define SCATTERLOC_REAL_VECTOR_INL
#endif

#include <hwy/highway.h>
// After Highway itself.
#include <hwy/contrib/math/math-inl.h>

#include <type_traits>

#include "kernels/common/expect.hpp"
#include "kernels/common/portable.hpp"
#include "kernels/cpu/real_matrix.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <typename T>
using PathTag = hn::CappedTag<T, path_lanes>;
template <typename T>
using PathVector = hn::Vec<PathTag<T>>;

template <typename D, typename T>
HWY_INLINE hn::Vec<D> load_doubles(D d, const T* from) {
  if constexpr (std::is_same_v<T, float>) {
    return hn::PromoteTo(d, hn::LoadU(hn::Rebind<float, D>(), from));
  } else {
    return hn::LoadU(d, from);
  }
}

template <typename D, typename T>
HWY_INLINE void store_doubles(const hn::Vec<D>& values, D d, T* to) {
  if constexpr (std::is_same_v<T, float>) {
    const hn::Rebind<float, D> floats;
    hn::StoreU(hn::DemoteTo(floats, values), floats, to);
  } else {
    hn::StoreU(values, d, to);
  }
}

/// Calls body(tag, column) for whole vectors of doubles, and then for single ones.
template <typename Body>
HWY_INLINE void for_each_vector(int columns, const Body& body) {
  const hn::ScalableTag<double> d;
  const int step = static_cast<int>(hn::Lanes(d));
  int column = 0;
  for (; column + step <= columns; column += step) {
    body(d, column);
  }
  for (; column < columns; ++column) {
    body(hn::CappedTag<double, 1>(), column);
  }
}

template <typename D>
struct SplitVector {
  hn::Vec<D> re, im;
};

template <typename D>
HWY_INLINE SplitVector<D> times(const SplitVector<D>& a, const SplitVector<D>& b) {
  return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}

/// No more than a vector of complex_vector-inl.hpp holds complex numbers.
inline constexpr int most_doubles = HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3 ? 8 : 2;
using DoubleTag = hn::CappedTag<double, most_doubles>;
inline constexpr DoubleTag doubles;
using Doubles = hn::Vec<DoubleTag>;

/// One for each of some paths. Powers by recurrence in double lose nothing in a float.
using Phasors = SplitVector<DoubleTag>;

/// exp(j * multiple * angle). Highway's sine takes only moderate angles.
HWY_INLINE Phasors phasors_of(const Doubles& angle, double multiple) {
  const Doubles turns = angle * hn::Set(doubles, multiple / (2 * pi));
  const Doubles reduced = (turns - hn::Round(turns)) * hn::Set(doubles, 2 * pi);
  return {hn::Cos(doubles, reduced), hn::Sin(doubles, reduced)};
}

HWY_INLINE Phasors power_of(Phasors base, int exponent) {
  SCATTERLOC_EXPECT(exponent >= 0);
  Phasors power{hn::Set(doubles, 1), hn::Zero(doubles)};
  for (; exponent > 0; exponent /= 2, base = times(base, base)) {
    if (exponent % 2 == 1) {
      power = times(power, base);
    }
  }
  return power;
}

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
