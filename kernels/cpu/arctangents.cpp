#include "kernels/cpu/arctangents.hpp"

#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/common/portable.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/arctangents.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// After Highway itself.
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
constexpr std::size_t most_lanes = 8;
constexpr hn::CappedTag<double, most_lanes> d;

HWY_INLINE void find_one_vector(const double* ys, const double* xs, double* angles) {
  const auto y = hn::LoadU(d, ys);
  const auto x = hn::LoadU(d, xs);
  const auto zero = hn::Zero(d);
  const auto x_sign = hn::CopySign(hn::Set(d, 1), x);
  const auto angle = hn::Atan(d, y / hn::IfThenElse(hn::And(x == zero, y == zero), x_sign, x));
  hn::StoreU(hn::IfThenElse(x_sign < zero, angle + hn::CopySign(hn::Set(d, pi), y), angle), d,
             angles);
}

void find_arctangents(const double* y, const double* x, std::size_t count, double* angles) {
  std::size_t i = 0;
  for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
    find_one_vector(y + i, x + i, angles + i);
  }
  if (i < count) {
    double last_y[most_lanes] = {};
    double last_x[most_lanes] = {};
    std::copy(y + i, y + count, last_y);
    std::copy(x + i, x + count, last_x);
    find_one_vector(last_y, last_x, last_y);
    std::copy_n(last_y, count - i, angles + i);
  }
}

}  // namespace
}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(find_arctangents);

void arctangents(std::span<const double> y, std::span<const double> x, std::span<double> angles) {
  SCATTERLOC_EXPECT(y.size() == angles.size() && x.size() == angles.size());
  HWY_DYNAMIC_DISPATCH(find_arctangents)(y.data(), x.data(), angles.size(), angles.data());
}

}  // namespace scatterloc::cpu
#endif
