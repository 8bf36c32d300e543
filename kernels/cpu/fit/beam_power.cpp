#include "kernels/cpu/fit/beam_power.hpp"

#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/common/split_work.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/fit/beam_power.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

struct BeamProduct {
  Block<const float> beams, re, im;
  Block<float> power;
};

template <int Rows, typename D>
HWY_INLINE void power_tile(D d, const BeamProduct& p, int row, int column) {
  hn::Vec<D> re[Rows];
  hn::Vec<D> im[Rows];
#pragma GCC unroll 6
  for (int r = 0; r < Rows; ++r) {
    re[r] = im[r] = hn::Zero(d);
  }
  for (int k = 0; k < p.beams.columns; ++k) {
    const auto element_re = hn::LoadU(d, p.re.row(k) + column);
    const auto element_im = hn::LoadU(d, p.im.row(k) + column);
#pragma GCC unroll 6
    for (int r = 0; r < Rows; ++r) {
      const auto weight = hn::Set(d, p.beams.row(row + r)[k * p.beams.column_stride]);
      re[r] = hn::MulAdd(weight, element_re, re[r]);
      im[r] = hn::MulAdd(weight, element_im, im[r]);
    }
  }
#pragma GCC unroll 6
  for (int r = 0; r < Rows; ++r) {
    hn::StoreU(hn::MulAdd(re[r], re[r], im[r] * im[r]), d, p.power.row(row + r) + column);
  }
}

/// Does whole vectors of columns from `column` on, and returns the first that it left.
template <typename D>
HWY_INLINE int power_columns(D d, const BeamProduct& p, int column) {
  constexpr int tile_rows = 6;  // fills AVX2's registers
  const int lanes = static_cast<int>(hn::Lanes(d));
  for (; column + lanes <= p.power.columns; column += lanes) {
    int row = 0;
    for (; row + tile_rows <= p.power.rows; row += tile_rows) {
      power_tile<tile_rows>(d, p, row, column);
    }
    for (; row < p.power.rows; ++row) {
      power_tile<1>(d, p, row, column);
    }
  }
  return column;
}

void form_power(Block<const float> beams, Block<const float> re, Block<const float> im,
                Block<float> power) {
  const BeamProduct p{beams, re, im, power};
  power_columns(hn::CappedTag<float, 1>(), p, power_columns(hn::ScalableTag<float>(), p, 0));
}

/// A maximum takes several cycles, so this many vectors are in flight.
constexpr std::size_t run_vectors = 4;

template <typename D>
HWY_INLINE auto highest_of_run(D d, const float* run) {
  const std::size_t lanes = hn::Lanes(d);
  return hn::Max(hn::Max(hn::LoadU(d, run), hn::LoadU(d, run + lanes)),
                 hn::Max(hn::LoadU(d, run + 2 * lanes), hn::LoadU(d, run + 3 * lanes)));
}

float highest_power(const float* powers, std::size_t count) {
  const hn::ScalableTag<float> d;
  const std::size_t run = run_vectors * hn::Lanes(d);
  auto tops = hn::Zero(d);
  std::size_t at = 0;
  for (; at + run <= count; at += run) {
    tops = hn::Max(tops, highest_of_run(d, powers + at));
  }
  float top = hn::GetLane(hn::MaxOfLanes(d, tops));
  for (; at < count; ++at) {
    top = std::max(top, powers[at]);
  }
  return top;
}

std::size_t find_power(const float* powers, std::size_t count, std::size_t at, float least) {
  const hn::ScalableTag<float> d;
  const std::size_t run = run_vectors * hn::Lanes(d);
  while (at + run <= count &&
         hn::AllFalse(d, hn::Ge(highest_of_run(d, powers + at), hn::Set(d, least)))) {
    at += run;
  }
  while (at < count && !(powers[at] >= least)) {
    ++at;
  }
  return at;
}

}  // namespace
}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(form_power);
HWY_EXPORT(highest_power);
HWY_EXPORT(find_power);

void product_power(Block<const float> beams, Block<const float> re, Block<const float> im,
                   Block<float> power) {
  SCATTERLOC_EXPECT(beams.rows == power.rows && beams.columns == re.rows && re.rows == im.rows);
  SCATTERLOC_EXPECT(re.columns == power.columns && im.columns == power.columns);
  constexpr int cache_line = 16;
  const auto kernel = HWY_DYNAMIC_DISPATCH(form_power);
  const std::int64_t work = std::int64_t{2} * beams.rows * beams.columns * power.columns;
  split_work(power.columns, cache_line, work, [&](int first, int end) {
    kernel(beams, re.part(0, first, re.rows, end - first), im.part(0, first, im.rows, end - first),
           power.part(0, first, power.rows, end - first));
  });
}

float highest(std::span<const float> powers) {
  return HWY_DYNAMIC_DISPATCH(highest_power)(powers.data(), powers.size());
}

std::size_t find_at_least(std::span<const float> powers, std::size_t first, float least) {
  SCATTERLOC_EXPECT(first <= powers.size());
  return HWY_DYNAMIC_DISPATCH(find_power)(powers.data(), powers.size(), first, least);
}

}  // namespace scatterloc::cpu
#endif
