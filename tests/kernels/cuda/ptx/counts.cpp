#include "tests/kernels/cuda/ptx/counts.hpp"

#include "tests/kernels/cuda/ptx/opcode.hpp"

namespace scatterloc::ptx {

void Counts::add(const Counts& other, std::int64_t times) {
  for (const auto count :
       {&Counts::instructions, &Counts::fp32, &Counts::fp64, &Counts::accesses, &Counts::divisions,
        &Counts::barriers, &Counts::launches, &Counts::blocks}) {
    this->*count += times * other.*count;
  }
}

Counts counts_of(const Statement& instruction) {
  Opcode opcode(instruction.name);
  const bool has_float = opcode.first_type().kind == 'f' || opcode.type().kind == 'f';
  if (opcode.is("mov") || opcode.is("cvta") || (opcode.is("cvt") && !has_float) ||
      (opcode.is("ld") && opcode.take("param")) ||
      (opcode.is("bra") && instruction.guard.text.empty())) {
    return {};
  }
  const bool accesses = opcode.is("ld") || opcode.is("ldu") || opcode.is("st");
  const bool has_double = opcode.first_type() == f64_type || opcode.type() == f64_type;
  const bool computes = has_float && !accesses && !opcode.is("selp");
  const bool divides =
      opcode.is("div") || opcode.is("rem") || opcode.is("rcp") || opcode.is("sqrt");
  return {.instructions = 1,
          .fp32 = computes && !has_double ? 1 : 0,
          .fp64 = computes && has_double ? 1 : 0,
          .accesses = accesses ? 1 : 0,
          .divisions = divides && !opcode.take("approx") ? 1 : 0};
}

}  // namespace scatterloc::ptx
