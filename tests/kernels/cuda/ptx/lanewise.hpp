#pragma once

#include <utility>

#include "tests/kernels/cuda/ptx/arithmetic.hpp"

/// Makes an Operation on whole warps from a lambda on one lane's values.
namespace scatterloc::ptx {

template <typename T>
constexpr Type type_of() {
  return {std::is_same_v<T, bool>       ? 'p'
          : std::is_floating_point_v<T> ? 'f'
          : std::is_signed_v<T>         ? 's'
                                        : 'u',
          sizeof(T)};
}

template <typename Lambda, typename Signature = decltype(&Lambda::operator())>
struct Lanewise;

template <typename Lambda, typename Result, typename... Sources>
struct Lanewise<Lambda, Result (Lambda::*)(Sources...) const> {
  template <std::size_t... Index>
  [[gnu::always_inline]] static void apply(const Step& step, std::byte* registers, LaneMask lanes,
                                           std::index_sequence<Index...> /*sources*/) {
    const std::array<const std::byte*, sizeof...(Index)> in{registers +
                                                            step.operands[Index + 1]...};
    std::byte* out = registers + step.operands[0];
    if (lanes == all_lanes) {
      // A copy that overlaps no source lets the compiler vectorise.
      std::byte results[warp_size * sizeof(Stored<Result>)];
      for (int lane = 0; lane < warp_size; ++lane) {
        write_lane(results, lane, Lambda{}(read_lane<Sources>(in[Index], lane)...));
      }
      std::memcpy(out, results, sizeof results);
      return;
    }
    for (; lanes != 0; lanes &= lanes - 1) {
      const int lane = std::countr_zero(lanes);
      write_lane(out, lane, Lambda{}(read_lane<Sources>(in[Index], lane)...));
    }
  }

  static void execute(const Step& step, const Warp& warp, LaneMask lanes) {
    apply(step, warp.registers, lanes, std::index_sequence_for<Sources...>{});
  }

#ifdef __x86_64__
  [[gnu::target("avx2,fma")]] static void execute_with_fma(const Step& step, const Warp& warp,
                                                           LaneMask lanes) {
    apply(step, warp.registers, lanes, std::index_sequence_for<Sources...>{});
  }
#endif

  static Operation operation(Handler handler = execute) {
    return {handler, type_of<Result>(), {type_of<Sources>()...}};
  }
};

template <typename Lambda>
Operation lanewise(Lambda /*lambda*/) {
  return Lanewise<Lambda>::operation();
}

/// For std::fma, which is a slow library call in code for every x86-64.
template <typename Lambda>
Operation lanewise_with_fma(Lambda lambda) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return Lanewise<Lambda>::operation(Lanewise<Lambda>::execute_with_fma);
  }
#endif
  return lanewise(lambda);
}

}  // namespace scatterloc::ptx
