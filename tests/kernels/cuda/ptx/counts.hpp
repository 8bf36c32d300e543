#pragma once

#include <cstdint>

#include "tests/kernels/cuda/ptx/syntax.hpp"

namespace scatterloc::ptx {

/// What was executed. An instruction counts once for each warp that runs it, however few of its
/// lanes do, and again for lanes that have taken another path to it.
struct Counts {
  /// Without those that machine code mostly folds into others: moves, unconditional jumps,
  /// conversions between integers or addresses, and reads of parameters.
  std::int64_t instructions = 0;
  /// Among them: arithmetic, comparisons and conversions in float and in double.
  std::int64_t fp32 = 0, fp64 = 0;
  /// Among them: loads and stores.
  std::int64_t accesses = 0;
  /// Among them: divisions, remainders and exact roots, each many machine instructions.
  std::int64_t divisions = 0;
  /// One for a whole block.
  std::int64_t barriers = 0;
  std::int64_t launches = 0, blocks = 0;

  void add(const Counts& other, std::int64_t times = 1);
};

/// For one warp's execution, without its barrier.
Counts counts_of(const Statement& instruction);

}  // namespace scatterloc::ptx
