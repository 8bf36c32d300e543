#include "tests/kernels/cuda/ptx/symbols.hpp"

#include <fmt/core.h>

#include <ranges>

#include "tests/kernels/cuda/ptx/fault.hpp"
#include "tests/kernels/cuda/ptx/memory.hpp"

namespace scatterloc::ptx {
namespace {

std::uint64_t literal_bits(const std::string& text, Type type) {
  const bool is_single = text.starts_with("0f") || text.starts_with("0F");
  const bool is_double = text.starts_with("0d") || text.starts_with("0D");
  double value = 0;
  if (is_single || is_double) {
    const std::uint64_t bits = std::stoull(text.substr(2), nullptr, 16);
    if (type.kind != 'f' || is_single == (type == f32_type)) {
      return bits;
    }
    value = is_single ? std::bit_cast<float>(static_cast<std::uint32_t>(bits))
                      : std::bit_cast<double>(bits);
  } else if (type.kind == 'f') {
    value = std::stod(text);
  } else {
    return std::stoull(text, nullptr, 0);
  }
  return type == f32_type ? std::bit_cast<std::uint32_t>(static_cast<float>(value))
                          : std::bit_cast<std::uint64_t>(value);
}

}  // namespace

bool is_literal(const Operand& operand) {
  return operand.text.find_first_of("-0123456789") == 0;
}

Symbols::Symbols(const Module& module, const Function& entry, Program& program)
    : module_(module), program_(program) {
  for (const auto& [name, where] : {std::pair{"%tid.x", &program.thread_index},
                                    {"%ctaid.x", &program.block_index},
                                    {"%ntid.x", &program.thread_count},
                                    {"%nctaid.x", &program.block_count}}) {
    alias(name, new_register(false));
    *where = find(name).where;
  }
  for (const Variable& parameter : entry.parameters) {
    alias(parameter.name, place(parameter, parameter_window, program.parameter_bytes));
  }
}

void Symbols::declare(const Variable& variable) {
  if (variable.numbered) {
    scopes_.back().numbered[variable.name] = variable.element_bytes == 8;
  } else if (variable.space == "reg") {
    alias(variable.name, new_register(variable.element_bytes == 8));
  } else if (variable.space == "shared") {
    // A function's variable is the same at each of its calls.
    auto& names = scopes_.front().names;
    if (!names.contains(variable.name)) {
      names[variable.name] = place(variable, shared_window, program_.shared_bytes);
    }
  } else if (variable.space == "local" || variable.space == "param") {
    alias(variable.name, place(variable, local_window, program_.local_bytes));
  } else {
    scopes_.front().names[variable.name] = place_table(variable);
  }
}

Symbol Symbols::find(const std::string& name) {
  const std::string stem = name.substr(0, name.find_last_not_of("0123456789") + 1);
  for (Scope& scope : std::views::reverse(scopes_)) {
    if (const auto found = scope.names.find(name); found != scope.names.end()) {
      return found->second;
    }
    if (const auto found = scope.numbered.find(stem); found != scope.numbered.end()) {
      return scope.names[name] = new_register(found->second);
    }
  }
  const auto variable = std::ranges::find(module_.variables, name, &Variable::name);
  if (variable == module_.variables.end()) {
    throw Fault(fmt::format("unknown name '{}'", name));
  }
  declare(*variable);
  return find(name);
}

Symbol Symbols::value_of(const Operand& operand, Type type) {
  if (is_literal(operand)) {
    return constant(literal_bits(operand.text, type), type.bytes == 8);
  }
  const Symbol symbol = find(operand.text);
  return symbol.is_register ? symbol : constant(symbol.address + operand.offset, type.bytes == 8);
}

Symbol Symbols::constant(std::uint64_t bits, bool wide) {
  const auto [entry, is_new] = constants_.try_emplace({bits, wide});
  if (is_new) {
    entry->second = new_register(wide);
    program_.constants.push_back({entry->second.where, wide ? 8 : 4, bits});
  }
  return entry->second;
}

Symbol Symbols::new_register(bool wide) {
  const auto where = static_cast<Register>(program_.register_bytes);
  program_.register_bytes += warp_size * (wide ? 8 : 4);
  return {.where = where, .wide = wide};
}

Symbol Symbols::place(const Variable& variable, std::uint64_t window, std::size_t& used) {
  const std::size_t start =
      (used + variable.alignment - 1) / variable.alignment * variable.alignment;
  used = start + variable.bytes();
  return {.is_register = false,
          .address = first_variable + start,
          .window = window,
          .bytes = variable.bytes()};
}

Symbol Symbols::place_table(const Variable& variable) {
  std::vector<std::byte> table(variable.bytes());
  if (std::ssize(variable.initial) > variable.elements) {
    throw Fault(fmt::format("'{}' has too many values", variable.name));
  }
  for (std::size_t i = 0; const Operand& value : variable.initial) {
    const std::uint64_t bits = is_literal(value)
                                   ? literal_bits(value.text, {'b', variable.element_bytes})
                                   : find(value.text).address + value.offset;
    std::memcpy(&table[i++ * variable.element_bytes], &bits, variable.element_bytes);
  }
  const std::byte* start = program_.tables.emplace_back(std::move(table)).data();
  return {.is_register = false,
          .address = reinterpret_cast<std::uint64_t>(start),
          .bytes = variable.bytes()};
}

}  // namespace scatterloc::ptx
