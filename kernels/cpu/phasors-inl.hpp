// Phasors in double, one for each of some paths. Highway includes this file once for each
// instruction set.
#if defined(SCATTERLOC_PHASORS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SCATTERLOC_PHASORS_INL
#undef SCATTERLOC_PHASORS_INL
#else
#define SCATTERLOC_PHASORS_INL
#endif

#include <hwy/highway.h>
// After Highway itself.
#include <hwy/contrib/math/math-inl.h>

#include "kernels/common/portable.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
inline constexpr int most_doubles = 8;
inline constexpr hn::CappedTag<double, most_doubles> doubles;
using Doubles = hn::Vec<decltype(doubles)>;

/// Powers by recurrence in double lose nothing in a float.
struct Phasors {
  Doubles re, im;
};

HWY_INLINE Phasors times(const Phasors& a, const Phasors& b) {
  return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}

/// exp(j * multiple * angle). Highway's sine takes only moderate angles.
HWY_INLINE Phasors phasors_of(const Doubles& angle, double multiple) {
  const Doubles turns = angle * hn::Set(doubles, multiple / (2 * pi));
  const Doubles reduced = (turns - hn::Round(turns)) * hn::Set(doubles, 2 * pi);
  return {hn::Cos(doubles, reduced), hn::Sin(doubles, reduced)};
}

HWY_INLINE Phasors power_of(Phasors base, int exponent) {
  Phasors power{hn::Set(doubles, 1), hn::Zero(doubles)};
  for (; exponent > 0; exponent /= 2, base = times(base, base)) {
    if (exponent % 2 == 1) {
      power = times(power, base);
    }
  }
  return power;
}

HWY_INLINE void store_rounded(const Doubles& values, float* to) {
  const hn::Rebind<float, decltype(doubles)> floats;
  hn::StoreU(hn::DemoteTo(floats, values), floats, to);
}

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
