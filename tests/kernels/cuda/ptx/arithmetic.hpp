#pragma once

#include <optional>
#include <vector>

#include "tests/kernels/cuda/ptx/opcode.hpp"
#include "tests/kernels/cuda/ptx/program.hpp"

/// The instructions that make one register from others, lane by lane.
namespace scatterloc::ptx {

struct Operation {
  Handler execute;
  Type result;
  std::vector<Type> sources;
};

/// Takes the modifiers that choose the operation, but not those of rounding, .ftz and .sat.
/// Approximate instructions give the nearest value, which is within their stated errors.
///
/// Beside PTX's own there are parts of instructions: "flush" and "saturate" of a float, and "sum",
/// "carry", "difference" and "borrow" of two integers and a carry.
std::optional<Operation> find_operation(Opcode& opcode);

/// Runs `step.rounded` under `step.rounding`.
void execute_rounded(const Step& step, const Warp& warp, LaneMask lanes);

}  // namespace scatterloc::ptx
