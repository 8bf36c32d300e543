#pragma once

#include "tests/kernels/cuda/ptx/program.hpp"

namespace scatterloc::ptx {

/// Decodes a kernel, with the functions that it calls inlined. An unknown instruction is a Fault
/// even where no thread would reach it. The program points into the module.
Program decode(const Module& module, const Function& entry);

}  // namespace scatterloc::ptx
