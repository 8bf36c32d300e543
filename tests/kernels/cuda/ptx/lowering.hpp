#pragma once

#include <vector>

#include "tests/kernels/cuda/ptx/arithmetic.hpp"
#include "tests/kernels/cuda/ptx/symbols.hpp"

namespace scatterloc::ptx {

/// Turns the instructions that do not branch into steps.
class Lowering {
 public:
  explicit Lowering(Symbols& symbols) : symbols_(symbols), carry_(symbols.new_register(false)) {}

  /// Throws if the instruction, or any modifier of it, is unknown.
  std::vector<Step> lower(const Statement& statement);

 private:
  void lower_access(Opcode& opcode);
  void lower_address_conversion(Opcode& opcode);
  void lower_packing(Type type);
  void lower_with_carry(Opcode& opcode);
  void lower_comparison(Opcode& opcode);
  void lower_arithmetic(Opcode& opcode);

  const Operand& operand(std::size_t index) const;
  /// Registers of the type's width. PTX lets the operands of ld, st and cvt be wider.
  Symbol source(const Operand& operand, Type type, bool flushed = false);
  void assign(const Operand& operand, Symbol value, Type type);
  Symbol destination(const Operand& operand, Type type);

  Symbol emit(const Operation& operation, const std::vector<Symbol>& sources, Symbol result);
  Symbol emit(std::string_view opcode, const std::vector<Symbol>& sources,
              std::optional<Symbol> result = {});

  Symbols& symbols_;
  Symbol carry_;
  const Statement* statement_ = nullptr;
  std::vector<Step> steps_;
};

}  // namespace scatterloc::ptx
