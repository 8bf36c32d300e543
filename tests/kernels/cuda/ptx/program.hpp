#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <type_traits>
#include <vector>

#include "tests/kernels/cuda/ptx/syntax.hpp"

/// A kernel decoded for execution, a warp at a time.
namespace scatterloc::ptx {

inline constexpr int warp_size = 32;

using LaneMask = std::uint32_t;
inline constexpr LaneMask all_lanes = ~LaneMask{0};

template <typename Body>
void for_each_lane(LaneMask lanes, Body body) {
  for (; lanes != 0; lanes &= lanes - 1) {
    body(std::countr_zero(lanes));
  }
}

/// The offset of 32 values in a warp's registers. Types of fewer than four bytes are extended.
using Register = std::uint32_t;

template <typename T>
using Stored = std::conditional_t<sizeof(T) < 4, std::uint32_t, T>;

template <typename T>
T read_lane(const std::byte* values, int lane) {
  Stored<T> value;
  std::memcpy(&value, values + lane * sizeof value, sizeof value);
  return static_cast<T>(value);
}

template <typename T>
void write_lane(std::byte* values, int lane, T value) {
  const auto stored = static_cast<Stored<T>>(+value);
  std::memcpy(values + lane * sizeof stored, &stored, sizeof stored);
}

class Memory;

struct Warp {
  std::byte* registers;
  int first_thread;
  Memory* memory;
};

struct Step;
using Handler = void (*)(const Step&, const Warp&, LaneMask);

/// An instruction, or one part of it.
struct Step {
  Handler execute;
  std::array<Register, 5> operands{};  // the result or address first
  int rounding = 0;                    // for <cfenv>, if `rounded` is set
  Handler rounded = nullptr;
  std::uint64_t displacement = 0;  // added to an address
  const Statement* statement = nullptr;
};

struct BasicBlock {
  enum class End { jump, branch, barrier, exit, trap };

  std::vector<Step> steps;
  End end = End::exit;
  int next = -1;
  int taken = -1;  // by the lanes whose `condition` holds
  Register condition = 0;
  std::vector<const Statement*> instructions;  // those that the steps and the end stand for
};

/// A register that holds the same in every lane, from the start.
struct Constant {
  Register where;
  int bytes;
  std::uint64_t bits;
};

struct Program {
  /// Execution starts at the first.
  std::vector<BasicBlock> blocks;
  std::vector<Constant> constants;
  Register thread_index = 0, block_index = 0, thread_count = 0, block_count = 0;
  std::size_t register_bytes = 0;
  std::size_t shared_bytes = 0;
  std::size_t local_bytes = 0;  // for each thread
  std::size_t parameter_bytes = 0;
  /// The module's tables, whose addresses are among the constants.
  std::vector<std::vector<std::byte>> tables;
};

}  // namespace scatterloc::ptx
