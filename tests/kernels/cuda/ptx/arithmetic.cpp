#include "tests/kernels/cuda/ptx/arithmetic.hpp"

#include <cfenv>
#include <cmath>
#include <limits>

#include "tests/kernels/cuda/ptx/fault.hpp"
#include "tests/kernels/cuda/ptx/lanewise.hpp"

namespace scatterloc::ptx {
namespace {

using Found = std::optional<Operation>;
using U32 = std::uint32_t;
using U64 = std::uint64_t;

template <typename T>
constexpr U32 bits_of = 8 * sizeof(T);

/// Twice as wide, and as signed.
template <typename T>
using Wide = std::conditional_t<
    std::is_signed_v<T>,
    std::conditional_t<sizeof(T) == 2, std::int32_t,
                       std::conditional_t<sizeof(T) == 4, std::int64_t, __int128_t>>,
    std::conditional_t<sizeof(T) == 2, U32, std::conditional_t<sizeof(T) == 4, U64, __uint128_t>>>;

/// In this type, sums and products wrap around.
template <typename T>
auto wrapping(T value) {
  return static_cast<std::conditional_t<sizeof(T) == 8, U64, U32>>(value);
}

/// Calls visit(T{}) for the one of the types that is `type`. Bits count as unsigned.
template <typename... Types, typename Visitor>
Found visit_type(Type type, Visitor visit) {
  type.kind = type.kind == 'b' ? 'u' : type.kind;
  Found found;
  ((type == type_of<Types>() ? void(found = visit(Types{})) : void()), ...);
  return found;
}

template <typename Visitor>
Found visit_number_type(Type type, Visitor visit) {
  return visit_type<std::int8_t, std::uint8_t, std::int16_t, std::uint16_t, std::int32_t, U32,
                    std::int64_t, U64, float, double>(type, visit);
}

template <typename T>
Found find_comparison(Opcode& opcode) {
  if (opcode.take("eq")) {
    return lanewise([](T a, T b) { return a == b; });
  }
  if (opcode.take("ne")) {
    return lanewise([](T a, T b) { return a < b || a > b; });
  }
  if (opcode.take("lt") || opcode.take("lo")) {
    return lanewise([](T a, T b) { return a < b; });
  }
  if (opcode.take("le") || opcode.take("ls")) {
    return lanewise([](T a, T b) { return a <= b; });
  }
  if (opcode.take("gt") || opcode.take("hi")) {
    return lanewise([](T a, T b) { return a > b; });
  }
  if (opcode.take("ge") || opcode.take("hs")) {
    return lanewise([](T a, T b) { return a >= b; });
  }
  if constexpr (std::is_floating_point_v<T>) {
    if (opcode.take("equ")) {
      return lanewise([](T a, T b) { return !std::islessgreater(a, b); });
    }
    if (opcode.take("neu")) {
      return lanewise([](T a, T b) { return a != b; });
    }
    if (opcode.take("ltu")) {
      return lanewise([](T a, T b) { return !(a >= b); });
    }
    if (opcode.take("leu")) {
      return lanewise([](T a, T b) { return !(a > b); });
    }
    if (opcode.take("gtu")) {
      return lanewise([](T a, T b) { return !(a <= b); });
    }
    if (opcode.take("geu")) {
      return lanewise([](T a, T b) { return !(a < b); });
    }
    if (opcode.take("nan")) {
      return lanewise([](T a, T b) { return std::isunordered(a, b); });
    }
    if (opcode.take("num")) {
      return lanewise([](T a, T b) { return !std::isunordered(a, b); });
    }
  }
  return {};
}

template <typename T>
Found find_classification(Opcode& opcode) {
  if (opcode.take("finite")) {
    return lanewise([](T a) { return std::isfinite(a); });
  }
  if (opcode.take("infinite")) {
    return lanewise([](T a) { return std::isinf(a); });
  }
  if (opcode.take("number")) {
    return lanewise([](T a) { return !std::isnan(a); });
  }
  if (opcode.take("notanumber")) {
    return lanewise([](T a) { return std::isnan(a); });
  }
  if (opcode.take("normal")) {
    return lanewise([](T a) { return std::isnormal(a) || a == 0; });
  }
  if (opcode.take("subnormal")) {
    return lanewise([](T a) { return std::fpclassify(a) == FP_SUBNORMAL; });
  }
  return {};
}

/// The first guesses for double division and roots read and write only the upper word.
double upper_word(double value) {
  return std::bit_cast<double>(std::bit_cast<U64>(value) >> 32 << 32);
}

template <typename T>
Found find_approximation(Opcode& opcode) {
  if (std::is_same_v<T, double> && opcode.take("ftz")) {
    if (opcode.is("rcp")) {
      return lanewise([](double a) -> double { return upper_word(1 / upper_word(a)); });
    }
    if (opcode.is("rsqrt")) {
      return lanewise([](double a) -> double { return upper_word(1 / std::sqrt(upper_word(a))); });
    }
  }
  if (opcode.is("rsqrt")) {
    return lanewise([](T a) -> T { return 1 / std::sqrt(double{a}); });
  }
  if (opcode.is("sin")) {
    return lanewise([](T a) -> T { return std::sin(a); });
  }
  if (opcode.is("cos")) {
    return lanewise([](T a) -> T { return std::cos(a); });
  }
  if (opcode.is("tanh")) {
    return lanewise([](T a) -> T { return std::tanh(a); });
  }
  if (opcode.is("lg2")) {
    return lanewise([](T a) -> T { return std::log2(a); });
  }
  if (opcode.is("ex2")) {
    return lanewise([](T a) -> T { return std::exp2(a); });
  }
  return {};
}

template <typename T>
Found find_float_operation(Opcode& opcode) {
  if (opcode.take("approx") || opcode.take("full")) {
    if (Found found = find_approximation<T>(opcode)) {
      return found;
    }
  }
  if (opcode.is("fma") || opcode.is("mad")) {
    return lanewise_with_fma([](T a, T b, T c) -> T { return std::fma(a, b, c); });
  }
  if (opcode.is("add")) {
    return lanewise([](T a, T b) -> T { return a + b; });
  }
  if (opcode.is("sub")) {
    return lanewise([](T a, T b) -> T { return a - b; });
  }
  if (opcode.is("mul")) {
    return lanewise([](T a, T b) -> T { return a * b; });
  }
  if (opcode.is("div")) {
    return lanewise([](T a, T b) -> T { return a / b; });
  }
  if (opcode.is("rcp")) {
    return lanewise([](T a) -> T { return 1 / a; });
  }
  if (opcode.is("sqrt")) {
    return lanewise([](T a) -> T { return std::sqrt(a); });
  }
  if (opcode.is("neg")) {
    return lanewise([](T a) -> T { return -a; });
  }
  if (opcode.is("abs")) {
    return lanewise([](T a) -> T { return std::abs(a); });
  }
  if (opcode.is("min")) {
    return lanewise([](T a, T b) -> T { return a == b && std::signbit(b) ? b : std::fmin(a, b); });
  }
  if (opcode.is("max")) {
    return lanewise([](T a, T b) -> T { return a == b && std::signbit(a) ? b : std::fmax(a, b); });
  }
  if (opcode.is("copysign")) {
    return lanewise([](T a, T b) -> T { return std::copysign(b, a); });
  }
  if (opcode.is("flush")) {
    return lanewise([](T a) -> T {
      return std::abs(a) < std::numeric_limits<T>::min() ? std::copysign(T{0}, a) : a;
    });
  }
  if (opcode.is("saturate")) {
    return lanewise([](T a) -> T { return a > 0 ? std::min(a, T{1}) : 0; });
  }
  return opcode.is("testp") ? find_classification<T>(opcode) : Found{};
}

template <typename T>
T high_product(T a, T b) {
  return static_cast<T>(Wide<T>{a} * b >> bits_of<T>);
}

template <typename T>
Found find_product(Opcode& opcode) {
  const bool adds = opcode.is("mad");
  if (opcode.take("lo")) {
    return adds ? lanewise(
                      [](T a, T b, T c) -> T { return wrapping(a) * wrapping(b) + wrapping(c); })
                : lanewise([](T a, T b) -> T { return wrapping(a) * wrapping(b); });
  }
  if (opcode.take("hi")) {
    return adds ? lanewise(
                      [](T a, T b, T c) -> T { return wrapping(high_product(a, b)) + wrapping(c); })
                : lanewise([](T a, T b) -> T { return high_product(a, b); });
  }
  if constexpr (sizeof(T) < 8) {
    using W = Wide<T>;
    if (opcode.take("wide")) {
      return adds ? lanewise([](T a, T b, W c) -> W { return wrapping(W{a} * b) + wrapping(c); })
                  : lanewise([](T a, T b) -> W { return W{a} * b; });
    }
  }
  return {};
}

template <typename T>
T quotient(T a, T b) {
  if (b == 0) {
    throw Fault("an integer is divided by zero");
  }
  return std::is_signed_v<T> && b == static_cast<T>(-1) ? 0 - wrapping(a) : wrapping(a / b);
}

template <typename T>
T shift_left(T a, U32 count) {
  return count < bits_of<T> ? wrapping(a) << count : 0;
}

template <typename T>
T shift_right(T a, U32 count) {
  return count < bits_of<T> ? a >> count : a >> (bits_of<T> - 1) >> 1;
}

/// A signed field is extended from its highest bit.
template <typename T>
T extract_field(T a, U32 start, U32 length) {
  const U32 unused = bits_of<T> - std::min(length, bits_of<T>);
  return shift_right(shift_left(shift_right(a, start), unused), unused);
}

template <typename T>
T insert_field(T field, T into, U32 start, U32 length) {
  const T mask = shift_left<T>(~shift_left<T>(~T{0}, length), start);
  return (into & ~mask) | (shift_left(field, start) & mask);
}

template <typename T>
Found find_integer_operation(Opcode& opcode) {
  if (opcode.is("mul") || opcode.is("mad")) {
    return find_product<T>(opcode);
  }
  if (opcode.is("add")) {
    return lanewise([](T a, T b) -> T { return wrapping(a) + wrapping(b); });
  }
  if (opcode.is("sub")) {
    return lanewise([](T a, T b) -> T { return wrapping(a) - wrapping(b); });
  }
  if (opcode.is("div")) {
    return lanewise([](T a, T b) -> T { return quotient(a, b); });
  }
  if (opcode.is("rem")) {
    return lanewise(
        [](T a, T b) -> T { return wrapping(a) - wrapping(quotient(a, b)) * wrapping(b); });
  }
  if (opcode.is("neg")) {
    return lanewise([](T a) -> T { return 0 - wrapping(a); });
  }
  if (opcode.is("abs")) {
    return lanewise([](T a) -> T { return a > 0 ? wrapping(a) : 0 - wrapping(a); });
  }
  if (opcode.is("min")) {
    return lanewise([](T a, T b) -> T { return std::min(a, b); });
  }
  if (opcode.is("max")) {
    return lanewise([](T a, T b) -> T { return std::max(a, b); });
  }
  if (opcode.is("shr")) {
    return lanewise([](T a, U32 count) -> T { return shift_right(a, count); });
  }
  if (opcode.is("bfe")) {
    return lanewise([](T a, U32 start, U32 length) -> T {
      return extract_field(a, start & 255, length & 255);
    });
  }
  if (opcode.is("mul24") && opcode.take("lo")) {
    return lanewise([](T a, T b) -> T {
      return wrapping(extract_field(a, 0, 24)) * wrapping(extract_field(b, 0, 24));
    });
  }
  return {};
}

template <typename T>
T reverse_bits(T a) {
  T reversed = 0;
  for (U32 bit = 0; bit < bits_of<T>; ++bit) {
    reversed = reversed << 1 | (a >> bit & 1);
  }
  return reversed;
}

template <typename T>
Found find_bit_operation(Opcode& opcode) {
  if (opcode.is("and")) {
    return lanewise([](T a, T b) -> T { return a & b; });
  }
  if (opcode.is("or")) {
    return lanewise([](T a, T b) -> T { return a | b; });
  }
  if (opcode.is("xor")) {
    return lanewise([](T a, T b) -> T { return a ^ b; });
  }
  if (opcode.is("not")) {
    return lanewise([](T a) -> T { return ~a; });
  }
  if (opcode.is("cnot")) {
    return lanewise([](T a) -> T { return a == 0; });
  }
  if (opcode.is("shl")) {
    return lanewise([](T a, U32 count) -> T { return shift_left(a, count); });
  }
  if (opcode.is("popc")) {
    return lanewise([](T a) -> U32 { return std::popcount(a); });
  }
  if (opcode.is("clz")) {
    return lanewise([](T a) -> U32 { return std::countl_zero(a); });
  }
  if (opcode.is("brev")) {
    return lanewise([](T a) -> T { return reverse_bits(a); });
  }
  if (opcode.is("bfi")) {
    return lanewise([](T a, T b, U32 start, U32 length) -> T {
      return insert_field(a, b, start & 255, length & 255);
    });
  }
  if (opcode.is("sum")) {
    return lanewise([](T a, T b, bool carry) -> T { return a + b + carry; });
  }
  if (opcode.is("carry")) {
    return lanewise(
        [](T a, T b, bool carry) { return (Wide<T>{a} + b + carry) >> bits_of<T> != 0; });
  }
  if (opcode.is("difference")) {
    return lanewise([](T a, T b, bool borrow) -> T { return a - b - borrow; });
  }
  if (opcode.is("borrow")) {
    return lanewise([](T a, T b, bool borrow) { return a < Wide<T>{b} + borrow; });
  }
  if (opcode.is("bfind")) {
    return opcode.take("shiftamt")
               ? lanewise([](T a) -> U32 { return a == 0 ? -1 : std::countl_zero(a); })
               : lanewise([](T a) -> U32 { return std::bit_width(a) - 1; });
  }
  return {};
}

U64 join_words(U32 low, U32 high) {
  return U64{high} << 32 | low;
}

U32 permute_bytes(U32 a, U32 b, U32 selectors) {
  U32 result = 0;
  for (int i = 0; i < 4; ++i, selectors >>= 4) {
    const U32 byte = join_words(a, b) >> 8 * (selectors & 7) & 255;
    result |= ((selectors & 8) != 0 ? (byte >> 7) * 255 : byte) << 8 * i;
  }
  return result;
}

U32 look_up_bits(U32 a, U32 b, U32 c, U32 table) {
  U32 result = 0;
  for (int row = 0; row < 8; ++row) {
    const auto where = [row](int bit, U32 x) { return (row & bit) != 0 ? x : ~x; };
    result |= (table >> row & 1) != 0 ? where(4, a) & where(2, b) & where(1, c) : 0;
  }
  return result;
}

Found find_word_operation(Opcode& opcode) {
  using T = U32;
  if (opcode.is("prmt")) {
    return lanewise([](T a, T b, T c) -> T { return permute_bytes(a, b, c); });
  }
  if (opcode.is("lop3")) {
    return lanewise([](T a, T b, T c, T table) -> T { return look_up_bits(a, b, c, table); });
  }
  if (!opcode.is("shf")) {
    return {};
  }
  const bool wraps = !opcode.take("clamp") && opcode.take("wrap");
  if (opcode.take("l")) {
    return wraps ? lanewise([](T a, T b, T c) -> T { return join_words(a, b) << (c & 31) >> 32; })
                 : lanewise([](T a, T b, T c) -> T {
                     return join_words(a, b) << std::min(c, 32U) >> 32;
                   });
  }
  if (opcode.take("r")) {
    return wraps
               ? lanewise([](T a, T b, T c) -> T { return join_words(a, b) >> (c & 31); })
               : lanewise([](T a, T b, T c) -> T { return join_words(a, b) >> std::min(c, 32U); });
  }
  return {};
}

Found find_predicate_operation(const Opcode& opcode) {
  using T = bool;
  if (opcode.is("mov")) {
    return lanewise([](T a) -> T { return a; });
  }
  if (opcode.is("not")) {
    return lanewise([](T a) -> T { return !a; });
  }
  if (opcode.is("and")) {
    return lanewise([](T a, T b) -> T { return a && b; });
  }
  if (opcode.is("or")) {
    return lanewise([](T a, T b) -> T { return a || b; });
  }
  if (opcode.is("xor")) {
    return lanewise([](T a, T b) -> T { return a != b; });
  }
  return {};
}

/// Rounds as the environment says, and saturates.
template <typename Integer, typename Real>
Integer to_integer(Real value) {
  using Limits = std::numeric_limits<Integer>;
  if (std::isnan(value)) {
    return sizeof(Real) == 8 || sizeof(Integer) == 8 ? U64{1} << (bits_of<Integer> - 1) : 0;
  }
  const long double whole = std::nearbyint(value);
  return static_cast<Integer>(std::clamp<long double>(whole, Limits::min(), Limits::max()));
}

template <typename To, typename From>
Found find_conversion(Opcode& opcode) {
  if constexpr (std::is_floating_point_v<From> && std::is_integral_v<To>) {
    return lanewise([](From a) -> To { return to_integer<To>(a); });
  } else {
    if constexpr (std::is_floating_point_v<From> && std::is_same_v<To, From>) {
      if (opcode.take("rni") || opcode.take("rzi") || opcode.take("rmi") || opcode.take("rpi")) {
        return lanewise([](From a) -> To { return std::nearbyint(a); });
      }
    }
    return lanewise([](From a) -> To { return static_cast<To>(+a); });
  }
}

template <typename T>
Found find_typed_operation(Opcode& opcode) {
  if (opcode.is("mov")) {
    return lanewise([](T a) -> T { return a; });
  }
  if (opcode.is("selp")) {
    return lanewise([](T a, T b, bool first) -> T { return first ? a : b; });
  }
  if (opcode.is("setp")) {
    return find_comparison<T>(opcode);
  }
  if constexpr (std::is_floating_point_v<T>) {
    return find_float_operation<T>(opcode);
  } else {
    Found found = find_integer_operation<T>(opcode);
    if constexpr (std::is_unsigned_v<T>) {
      found = found ? found : find_bit_operation<T>(opcode);
    }
    return found || !std::is_same_v<T, U32> ? found : find_word_operation(opcode);
  }
}

}  // namespace

std::optional<Operation> find_operation(Opcode& opcode) {
  if (opcode.type() == predicate_type) {
    return find_predicate_operation(opcode);
  }
  if (opcode.is("cvt")) {
    return visit_number_type(opcode.first_type(), [&]<typename To>(To) {
      return visit_number_type(
          opcode.type(), [&]<typename From>(From) { return find_conversion<To, From>(opcode); });
    });
  }
  return visit_type<std::int16_t, std::uint16_t, std::int32_t, U32, std::int64_t, U64, float,
                    double>(opcode.type(),
                            [&]<typename T>(T) { return find_typed_operation<T>(opcode); });
}

void execute_rounded(const Step& step, const Warp& warp, LaneMask lanes) {
  std::fesetround(step.rounding);
  step.rounded(step, warp, lanes);
  std::fesetround(FE_TONEAREST);
}

}  // namespace scatterloc::ptx
