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

/// One slab of an array: element by inner, and beam by inner.
struct BeamSlab {
  Block<const float> beams;
  const float* in[2];
  float* out[2];  // the second is null for powers
  std::ptrdiff_t inner;
};

/// Beams [first, first + Pairs) and their opposites, for one vector of columns.
template <int Pairs, bool Powers, typename D>
HWY_INLINE void beam_tile(D d, const BeamSlab& slab, int first, int column) {
  hn::Vec<D> sums[2][Pairs][2];  // cosines or sines, beam, part
  const int ends[2] = {(slab.beams.rows + 1) / 2, slab.beams.rows};
  const float* weights = slab.beams.data + first;
  std::ptrdiff_t at = column;
  int m = 0;
#pragma GCC unroll 2
  for (int half = 0; half < 2; ++half) {
#pragma GCC unroll 3
    for (int b = 0; b < Pairs; ++b) {
      sums[half][b][0] = sums[half][b][1] = hn::Zero(d);
    }
    for (; m < ends[half]; ++m, at += slab.inner, weights += slab.beams.row_stride) {
      const auto re = hn::LoadU(d, slab.in[0] + at);
      const auto im = hn::LoadU(d, slab.in[1] + at);
#pragma GCC unroll 3
      for (int b = 0; b < Pairs; ++b) {
        const auto weight = hn::Set(d, weights[b]);
        sums[half][b][0] = hn::MulAdd(weight, re, sums[half][b][0]);
        sums[half][b][1] = hn::MulAdd(weight, im, sums[half][b][1]);
      }
    }
  }
  const auto write = [&](int beam, const hn::Vec<D>& re, const hn::Vec<D>& im) HWY_ATTR {
    const std::ptrdiff_t place = beam * slab.inner + column;
    if constexpr (Powers) {
      hn::StoreU(hn::MulAdd(re, re, im * im), d, slab.out[0] + place);
    } else {
      hn::StoreU(re, d, slab.out[0] + place);
      hn::StoreU(im, d, slab.out[1] + place);
    }
  };
#pragma GCC unroll 3
  for (int b = 0; b < Pairs; ++b) {
    const int beam = first + b;
    if (beam > 0 && 2 * beam < slab.beams.columns) {
      write(slab.beams.columns - beam, sums[0][b][0] - sums[1][b][0],
            sums[0][b][1] - sums[1][b][1]);
    }
    write(beam, sums[0][b][0] + sums[1][b][0], sums[0][b][1] + sums[1][b][1]);
  }
}

/// Columns [begin, end), which fill a vector at least. The last vector overlaps the one before.
template <bool Powers, typename D>
HWY_NOINLINE void beam_columns(D d, const BeamSlab& shared_slab, int begin, int end) {
  const BeamSlab slab = shared_slab;  // a copy, which the stores cannot alias
  const int lanes = static_cast<int>(hn::Lanes(d));
  const int pairs = slab.beams.columns / 2 + 1;
  for (int next = begin; next < end; next += lanes) {
    const int column = std::min(next, end - lanes);
    int beam = 0;
    for (; pairs - beam >= 3 && pairs - beam != 4; beam += 3) {  // one alone waits on its sums
      beam_tile<3, Powers>(d, slab, beam, column);
    }
    for (; pairs - beam >= 2; beam += 2) {
      beam_tile<2, Powers>(d, slab, beam, column);
    }
    if (beam < pairs) {
      beam_tile<1, Powers>(d, slab, beam, column);
    }
  }
}

template <bool Powers, int Lanes = hn::MaxLanes(hn::ScalableTag<float>())>
void beam_slab(const BeamSlab& slab, int begin, int end) {
  if (end - begin >= Lanes) {
    beam_columns<Powers>(hn::CappedTag<float, Lanes>(), slab, begin, end);
  } else if constexpr (Lanes > 1) {
    beam_slab<Powers, (Lanes > 4 ? Lanes / 2 : 1)>(slab, begin, end);
  }
}

/// Columns [begin, end) of all slabs. Without `im`, `re` takes the powers.
void write_beams(Block<const float> beams, const ElementArray& array, int begin, int end, float* re,
                 float* im) {
  for (std::ptrdiff_t i = 0; i < array.outer; ++i) {
    const std::ptrdiff_t from = i * beams.rows * array.inner;
    const std::ptrdiff_t to = i * beams.columns * array.inner;
    const BeamSlab slab{beams,
                        {array.re + from, array.im + from},
                        {re + to, im == nullptr ? im : im + to},
                        array.inner};
    if (im == nullptr) {
      beam_slab<true>(slab, begin, end);
    } else {
      beam_slab<false>(slab, begin, end);
    }
  }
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

HWY_EXPORT(write_beams);
HWY_EXPORT(highest_power);
HWY_EXPORT(find_power);

namespace {

/// Splits the slabs if there are several, and else the columns.
void write_beams_in_pieces(Block<const float> beams, const ElementArray& array, float* re,
                           float* im) {
  SCATTERLOC_EXPECT(beams.column_stride == 1 && array.outer > 0 && array.inner > 0);
  constexpr int cache_line = 16;
  const auto kernel = HWY_DYNAMIC_DISPATCH(write_beams);
  const std::int64_t work = std::int64_t{array.outer} * beams.rows * beams.columns * array.inner;
  if (array.outer == 1) {
    split_work(array.inner, cache_line, work,
               [&](int first, int end) { kernel(beams, array, first, end, re, im); });
    return;
  }
  split_work(array.outer, 1, work, [&](int first, int end) {
    const std::ptrdiff_t from = std::ptrdiff_t{first} * beams.rows * array.inner;
    const std::ptrdiff_t to = std::ptrdiff_t{first} * beams.columns * array.inner;
    kernel(beams, {array.re + from, array.im + from, end - first, array.inner}, 0, array.inner,
           re + to, im == nullptr ? im : im + to);
  });
}

}  // namespace

void form_beams(Block<const float> beams, const ElementArray& array, float* re, float* im) {
  SCATTERLOC_EXPECT(im != nullptr);
  write_beams_in_pieces(beams, array, re, im);
}

void form_beam_powers(Block<const float> beams, const ElementArray& array, float* powers) {
  write_beams_in_pieces(beams, array, powers, nullptr);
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
