#include <algorithm>
#include <array>
#include <cstdint>

#include "kernels/common/expect.hpp"
#include "kernels/common/split_work.hpp"
#include "kernels/cpu/synthesis.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/noise.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {

#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::ScalableTag<std::uint32_t> words;
constexpr hn::ScalableTag<std::int32_t> integers;
constexpr hn::ScalableTag<float> floats;
using Words = hn::Vec<decltype(words)>;
using Floats = hn::Vec<decltype(floats)>;

/// One Philox counter in each lane.
struct Counters {
  Words v0, v1, v2, v3;
};

HWY_INLINE void multiply_wide(Words x, std::uint32_t factor, Words& high, Words& low) {
  const Words even = hn::BitCast(words, hn::MulEven(x, hn::Set(words, factor)));
  const Words odd = hn::BitCast(words, hn::MulEven(hn::Shuffle2301(x), hn::Set(words, factor)));
  high = hn::OddEven(odd, hn::Shuffle2301(even));
  low = x * hn::Set(words, factor);
}

HWY_INLINE Counters philox_round(const Counters& in, Words key0, Words key1) {
  Words high0, high1, low0, low1;
  multiply_wide(in.v0, PHILOX_M4x32_0, high0, low0);
  multiply_wide(in.v2, PHILOX_M4x32_1, high1, low1);
  return {high1 ^ (in.v1 ^ key0), low1, high0 ^ (in.v3 ^ key1), low0};
}

HWY_INLINE Floats uniform_floats(Words word) {
  const Floats whole = hn::ConvertTo(floats, hn::BitCast(integers, hn::ShiftRight<9>(word)));
  return hn::MulAdd(whole, hn::Set(floats, 0x1p-23F), hn::Set(floats, 0x1p-24F));
}

/// Coefficients from the highest power down.
template <std::size_t Count>
HWY_INLINE Floats polynomial(Floats x, const std::array<float, Count>& coefficients) {
  Floats sum = hn::Set(floats, coefficients[0]);
#pragma GCC unroll 8
  for (std::size_t i = 1; i < Count; ++i) {
    sum = hn::MulAdd(sum, x, hn::Set(floats, coefficients[i]));
  }
  return sum;
}

/// -ln(u) for u in (0, 1): u = m * 2^e with m near 1, and ln(m) = 2 atanh((m - 1) / (m + 1)).
HWY_INLINE Floats negative_log(Floats u) {
  const auto bits = hn::BitCast(integers, u);
  const auto exponent = hn::ShiftRight<23>(bits - hn::Set(integers, 0x3f3504f3));  // sqrt(1/2)
  const Floats m = hn::BitCast(floats, bits - hn::ShiftLeft<23>(exponent));
  const Floats one = hn::Set(floats, 1);
  const Floats s = (one - m) / (one + m);
  const Floats series = polynomial(s * s, std::array{2.F / 7, 2.F / 5, 2.F / 3, 2.F});
  return hn::NegMulAdd(hn::ConvertTo(floats, exponent), hn::Set(floats, std::numbers::ln2_v<float>),
                       s * series);
}

/// A Box-Muller pair. The sine and cosine come from Taylor series at half the angle.
HWY_INLINE void turn(Floats radius, Words angle_word, Floats& re, Floats& im) {
  const Floats half = (uniform_floats(angle_word) - hn::Set(floats, 0.5F)) *
                      hn::Set(floats, static_cast<float>(pi));
  const Floats x = half * half;
  const Floats sine = half * polynomial(x, std::array{-1.F / 39916800, 1.F / 362880, -1.F / 5040,
                                                      1.F / 120, -1.F / 6, 1.F});
  const Floats cosine =
      polynomial(x, std::array{-1.F / 3628800, 1.F / 40320, -1.F / 720, 1.F / 24, -1.F / 2, 1.F});
  const Floats scaled = (radius + radius) * sine;
  re = hn::NegMulAdd(scaled, sine, radius);
  im = scaled * cosine;
}

// Philox's rounds form one long chain; several vectors at a time keep the multipliers busy.
constexpr std::size_t chains = 3;
constexpr std::size_t lanes = hn::MaxLanes(words);

/// For each vector of pairs, a vector of words for their first entries, then one for their second.
HWY_NOINLINE void draw_words(TrialKey key, std::size_t first_pair, std::size_t pairs,
                             std::uint32_t* radius_words, std::uint32_t* angle_words) {
  for (std::size_t pair = 0; pair < pairs; pair += chains * lanes) {
    Counters counters[chains];
#pragma GCC unroll 4
    for (std::size_t c = 0; c < chains; ++c) {
      counters[c] = {hn::Iota(words, 0) + hn::Set(words, first_pair + pair + c * lanes),
                     hn::Set(words, stream_word(Purpose::noise, 0)), hn::Set(words, key.trial),
                     hn::Set(words, key.trial >> 32)};
    }
    Words key0 = hn::Set(words, key.seed);
    Words key1 = hn::Set(words, key.seed >> 32);
#pragma GCC unroll 10
    for (int round = 0; round < 10; ++round) {
#pragma GCC unroll 4
      for (Counters& counter : counters) {
        counter = philox_round(counter, key0, key1);
      }
      key0 += hn::Set(words, PHILOX_W32_0);
      key1 += hn::Set(words, PHILOX_W32_1);
    }
#pragma GCC unroll 4
    for (std::size_t c = 0; c < chains; ++c) {
      const std::size_t at = 2 * (pair + c * lanes);
      hn::Store(counters[c].v0, words, radius_words + at);
      hn::Store(counters[c].v1, words, angle_words + at);
      hn::Store(counters[c].v2, words, radius_words + at + lanes);
      hn::Store(counters[c].v3, words, angle_words + at + lanes);
    }
  }
}

/// Adds noise to whole blocks of at most noise_piece entries, from this pair on, and returns how
/// many entries that was. Each step is a loop of its own: in one, the chain of results would be too
/// long for the core to overlap with the next.
std::size_t add_blocks(TrialKey key, std::size_t first_pair, float deviation, Complex* values,
                       std::size_t count) {
  static_assert(noise_piece % (2 * chains * lanes) == 0);
  count -= count % (2 * chains * lanes);
  alignas(64) std::uint32_t radius_words[noise_piece];
  alignas(64) std::uint32_t angle_words[noise_piece];
  alignas(64) float powers[noise_piece];
  draw_words(key, first_pair, count / 2, radius_words, angle_words);
#pragma GCC unroll 2
  for (std::size_t at = 0; at < count; at += lanes) {
    hn::Store(negative_log(uniform_floats(hn::Load(words, radius_words + at))), floats,
              powers + at);
  }
  for (std::size_t at = 0; at < count; at += 2 * lanes) {
    Floats re0, im0, re1, im1;
    turn(hn::Sqrt(hn::Load(floats, powers + at)), hn::Load(words, angle_words + at), re0, im0);
    turn(hn::Sqrt(hn::Load(floats, powers + at + lanes)), hn::Load(words, angle_words + at + lanes),
         re1, im1);
    alignas(64) float noise[4 * lanes];
    hn::StoreInterleaved4(re0, im0, re1, im1, floats, noise);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4 * lanes; i += lanes) {
      float* sums = reinterpret_cast<float*>(values + at) + i;
      hn::StoreU(hn::MulAdd(hn::Set(floats, deviation), hn::Load(floats, noise + i),
                            hn::LoadU(floats, sums)),
                 floats, sums);
    }
  }
  return count;
}

#else

std::size_t add_blocks(TrialKey /*key*/, std::size_t /*first_pair*/, float /*deviation*/,
                       Complex* /*values*/, std::size_t /*count*/) {
  return 0;
}

#endif

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(add_blocks);

namespace {

void add_piece(TrialKey key, std::size_t first_pair, float deviation, std::span<Complex> values) {
  SCATTERLOC_EXPECT(values.size() <= noise_piece);
  const std::size_t done =
      HWY_DYNAMIC_DISPATCH(add_blocks)(key, first_pair, deviation, values.data(), values.size());
  if (done == values.size()) {
    return;
  }
  std::array<Complex, noise_piece> noise;
  for (std::size_t i = done; i < values.size(); i += 2) {
    const std::array<float, 4> pair =
        noise_pair(key, static_cast<std::uint32_t>(first_pair + i / 2));
    noise[i - done] = {pair[0], pair[1]};
    noise[i - done + 1] = {pair[2], pair[3]};
  }
  add_scaled(values.subspan(done), deviation, noise, values.subspan(done));
}

}  // namespace

void draw_noise(TrialKey key, std::span<Complex> noise) {
  std::ranges::fill(noise, 0);
  add_noise(key, 1, noise);
}

void add_noise(TrialKey key, float deviation, std::span<Complex> values) {
  const auto add = [&](std::size_t first, std::size_t end) {
    for (; first < end; first += noise_piece) {
      add_piece(key, first / 2, deviation,
                values.subspan(first, std::min(noise_piece, end - first)));
    }
  };
  split_work(values.size(), noise_piece, streamed_entry_work * std::ssize(values), add);
}

}  // namespace scatterloc::cpu
#endif
