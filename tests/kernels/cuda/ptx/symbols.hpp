#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/kernels/cuda/ptx/opcode.hpp"
#include "tests/kernels/cuda/ptx/program.hpp"

namespace scatterloc::ptx {

/// A register, or a variable in memory.
struct Symbol {
  bool is_register = true;
  Register where = 0;
  bool wide = false;          // a register of 8 bytes
  std::uint64_t address = 0;  // within the variable's state space
  std::uint64_t window = 0;
  int bytes = 0;
};

/// Gives a program's names and literals their places, scope by scope.
class Symbols {
 public:
  Symbols(const Module& module, const Function& entry, Program& program);

  void open_scope() { scopes_.emplace_back(); }
  void close_scope() { scopes_.pop_back(); }
  void declare(const Variable& variable);
  void alias(const std::string& name, const Symbol& symbol) { scopes_.back().names[name] = symbol; }

  /// Throws if the name is not declared.
  Symbol find(const std::string& name);
  /// A register that holds the operand: itself, a literal or a variable's address.
  Symbol value_of(const Operand& operand, Type type);
  Symbol constant(std::uint64_t bits, bool wide);
  Symbol new_register(bool wide);

 private:
  struct Scope {
    std::map<std::string, Symbol> names;
    std::map<std::string, bool> numbered;  // whether the registers with this stem are wide
  };

  static Symbol place(const Variable& variable, std::uint64_t window, std::size_t& used);
  Symbol place_table(const Variable& variable);

  const Module& module_;
  Program& program_;
  std::vector<Scope> scopes_{1};
  std::map<std::pair<std::uint64_t, bool>, Symbol> constants_;
};

bool is_literal(const Operand& operand);

}  // namespace scatterloc::ptx
