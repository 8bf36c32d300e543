#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/synthesis.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/tones.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/real_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {
namespace {

/// For as many terms as a vector holds, or fewer. The rest of the vector becomes zero.
void write_some_tones(const ToneRows& rows, std::span<PathTerm> terms, Complex* tones,
                      std::ptrdiff_t width) {
  double frequencies[most_doubles] = {};
  double present[most_doubles] = {};
  double gain_re[most_doubles] = {};
  double gain_im[most_doubles] = {};
  for (std::size_t p = 0; p < terms.size(); ++p) {
    frequencies[p] = terms[p].frequencies[rows.mode];
    present[p] = 1;
    gain_re[p] = terms[p].gain.real();
    gain_im[p] = terms[p].gain.imag();
  }
  const Phasors gain{hn::LoadU(doubles, gain_re), hn::LoadU(doubles, gain_im)};
  const Phasors half_step = phasors_of(hn::LoadU(doubles, frequencies), 0.5);
  const Phasors step = times(half_step, half_step);
  Phasors tone{hn::LoadU(doubles, present), hn::Zero(doubles)};
  if (rows.start == ToneStart::gain) {
    tone = gain;
  } else if (rows.start == ToneStart::centred) {
    const Phasors to_middle = power_of(half_step, rows.count - 1);
    tone = times(tone, {to_middle.re, hn::Neg(to_middle.im)});
    const Phasors turned = times(gain, to_middle);
    hn::StoreU(turned.re, doubles, gain_re);
    hn::StoreU(turned.im, doubles, gain_im);
    for (std::size_t p = 0; p < terms.size(); ++p) {
      terms[p].gain = {gain_re[p], gain_im[p]};
    }
  }
  const hn::Rebind<float, decltype(doubles)> floats;
  for (int m = 0; m < rows.count; ++m, tone = times(tone, step)) {
    const int skipped =
        m == 0 || rows.offsets.empty() ? 0 : rows.offsets[m] - rows.offsets[m - 1] - 1;
    if (skipped > 0) {
      tone = times(tone, power_of(step, skipped));
    }
    hn::StoreInterleaved2(hn::DemoteTo(floats, tone.re), hn::DemoteTo(floats, tone.im), floats,
                          reinterpret_cast<float*>(tones + m * width));
  }
}

void write_all_tones(const ToneRows& rows, std::span<PathTerm> terms, int width,
                     AlignedVector<Complex>& tones) {
  const std::size_t lanes = hn::Lanes(doubles);
  SCATTERLOC_EXPECT(width % lanes == 0 && width >= std::ssize(terms));
  tones.resize(static_cast<std::size_t>(rows.count) * width);
  for (std::size_t first = 0; first < static_cast<std::size_t>(width); first += lanes) {
    const std::size_t begin = std::min(first, terms.size());
    write_some_tones(rows, terms.subspan(begin, std::min(lanes, terms.size() - begin)),
                     &tones[first], width);
  }
}

}  // namespace
}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(write_all_tones);

void write_tones(const ToneRows& rows, std::span<PathTerm> terms, int width,
                 AlignedVector<Complex>& tones) {
  SCATTERLOC_EXPECT(rows.start != ToneStart::centred || rows.offsets.empty());
  SCATTERLOC_EXPECT(rows.offsets.empty() || rows.offsets[0] == 0);
  HWY_DYNAMIC_DISPATCH(write_all_tones)(rows, terms, width, tones);
}

}  // namespace scatterloc::cpu
#endif
