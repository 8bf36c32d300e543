#include "tests/kernels/cuda/ptx/lowering.hpp"

#include <fmt/core.h>

#include <cfenv>
#include <utility>

#include "tests/kernels/cuda/ptx/fault.hpp"
#include "tests/kernels/cuda/ptx/memory.hpp"

namespace scatterloc::ptx {
namespace {

void require_known(bool known) {
  if (!known) {
    throw Fault("unknown instruction");
  }
}

Operation known_operation(Opcode& opcode) {
  std::optional<Operation> operation = find_operation(opcode);
  require_known(operation.has_value());
  return std::move(*operation);
}

std::uint64_t take_window(Opcode& opcode) {
  if (opcode.take("global") || opcode.take("const")) {
    return 0;
  }
  return opcode.take("shared")  ? shared_window
         : opcode.take("local") ? local_window
         : opcode.take("param") ? parameter_window
                                : 0;
}

int take_rounding(Opcode& opcode) {
  for (const auto& [to_float, to_whole, mode] : {std::tuple{"rn", "rni", FE_TONEAREST},
                                                 {"rz", "rzi", FE_TOWARDZERO},
                                                 {"rm", "rmi", FE_DOWNWARD},
                                                 {"rp", "rpi", FE_UPWARD}}) {
    if (opcode.take(to_float) || opcode.take(to_whole)) {
      return mode;
    }
  }
  return FE_TONEAREST;
}

}  // namespace

std::vector<Step> Lowering::lower(const Statement& statement) {
  statement_ = &statement;
  Opcode opcode(statement.name);
  require_known(opcode.type().bytes > 0);
  if (opcode.is("ld") || opcode.is("ldu") || opcode.is("st")) {
    lower_access(opcode);
  } else if (opcode.is("cvta")) {
    lower_address_conversion(opcode);
  } else if (opcode.is("mov") && operand(0).items.size() + operand(1).items.size() > 0) {
    lower_packing(opcode.type());
  } else if (opcode.is("addc") || opcode.is("subc") || opcode.is("madc") ||
             Opcode(opcode).take("cc")) {
    lower_with_carry(opcode);
  } else if (opcode.is("setp")) {
    lower_comparison(opcode);
  } else {
    lower_arithmetic(opcode);
  }
  require_known(opcode.all_taken());
  return std::exchange(steps_, {});
}

void Lowering::lower_access(Opcode& opcode) {
  const bool stores = opcode.is("st");
  for (const char* hint : {"nc", "volatile", "ca", "cg", "cs", "lu", "cv", "wb", "wt"}) {
    opcode.take(hint);
  }
  const Type type = opcode.type();
  const int count = opcode.take("v4") ? 4 : opcode.take("v2") ? 2 : 1;
  const Operand& address = operand(stores ? 0 : 1);
  const Operand& data = operand(stores ? 1 : 0);
  const std::vector<Operand> values = data.items.empty() ? std::vector{data} : data.items;
  require_known(std::ssize(values) == count);

  const Symbol base = symbols_.value_of({address.text}, u64_type);
  std::uint64_t window = take_window(opcode);
  if (!is_literal(address) && !symbols_.find(address.text).is_register) {
    window = symbols_.find(address.text).window;  // the parameters of a call are local
  }
  Step step{.execute = (stores ? Memory::storer : Memory::loader)(type, count, base.wide),
            .operands = {base.where},
            .displacement = window + address.offset,
            .statement = statement_};
  std::vector<Symbol> registers;
  for (const Operand& value : values) {
    registers.push_back(stores ? source(value, type) : destination(value, type));
    step.operands.at(registers.size()) = registers.back().where;
  }
  steps_.push_back(step);
  for (int i = 0; i < count && !stores; ++i) {
    assign(values[i], registers[i], type);
  }
}

void Lowering::lower_address_conversion(Opcode& opcode) {
  require_known(opcode.type() == u64_type);
  emit(opcode.take("to") ? "sub.u64" : "add.u64",
       {source(operand(1), u64_type), symbols_.constant(take_window(opcode), true)},
       destination(operand(0), u64_type));
}

void Lowering::lower_packing(Type type) {
  const bool packs = operand(0).items.empty();
  const std::vector<Operand>& parts = operand(packs ? 1 : 0).items;
  const Type part_type{'u', type.bytes / static_cast<int>(parts.size())};
  const int whole_bits = 8 * type.bytes;
  const int part_bits = 8 * part_type.bytes;
  Symbol whole = packs ? symbols_.constant(0, type.bytes == 8) : source(operand(1), type);
  for (int start = 0; const Operand& part : parts) {
    const Symbol shift = symbols_.constant(start, false);
    if (packs) {
      const Symbol field =
          emit(fmt::format("cvt.u{}.u{}", whole_bits, part_bits), {source(part, part_type)});
      whole = emit(fmt::format("bfi.b{}", whole_bits),
                   {field, whole, shift, symbols_.constant(part_bits, false)});
    } else {
      const Symbol shifted =
          start == 0 ? whole : emit(fmt::format("shr.u{}", whole_bits), {whole, shift});
      emit(fmt::format("cvt.u{}.u{}", part_bits, whole_bits), {shifted},
           destination(part, part_type));
    }
    start += part_bits;
  }
  if (packs) {
    assign(operand(0), whole, type);
  }
}

void Lowering::lower_with_carry(Opcode& opcode) {
  const Type type = opcode.type();
  const int bits = 8 * type.bytes;
  const std::string_view name = opcode.name().substr(0, 3);
  require_known(name == "add" || name == "sub" || name == "mad");
  std::vector terms{source(operand(1), type), source(operand(2), type)};
  if (name == "mad") {
    const char* half = opcode.take("lo") ? "lo" : opcode.take("hi") ? "hi" : "";
    terms = {emit(fmt::format("mul.{}.{}{}", half, type.kind, bits), terms),
             source(operand(3), type)};
  }
  terms.push_back(opcode.is(name) ? symbols_.constant(0, false) : carry_);
  const Symbol result =
      emit(fmt::format("{}.u{}", name == "sub" ? "difference" : "sum", bits), terms);
  if (opcode.take("cc")) {
    emit(fmt::format("{}.u{}", name == "sub" ? "borrow" : "carry", bits), terms, carry_);
  }
  assign(operand(0), result, type);
}

void Lowering::lower_comparison(Opcode& opcode) {
  const bool flushed = opcode.take("ftz");
  const Operation comparison = known_operation(opcode);
  const std::vector sources{source(operand(1), opcode.type(), flushed),
                            source(operand(2), opcode.type(), flushed)};
  const char* combination = opcode.take("and")   ? "and.pred"
                            : opcode.take("or")  ? "or.pred"
                            : opcode.take("xor") ? "xor.pred"
                                                 : nullptr;
  const std::vector<Operand>& pair = operand(0).items;
  if (combination == nullptr && pair.empty()) {
    emit(comparison, sources, destination(operand(0), predicate_type));
    return;
  }
  std::vector results{emit(comparison, sources, symbols_.new_register(false))};
  results.push_back(emit("not.pred", results));
  for (Symbol& result : results) {
    if (combination != nullptr) {
      result = emit(combination, {result, source(operand(3), predicate_type)});
    }
  }
  assign(pair.empty() ? operand(0) : pair[0], results[0], predicate_type);
  if (!pair.empty()) {
    assign(pair[1], results[1], predicate_type);
  }
}

void Lowering::lower_arithmetic(Opcode& opcode) {
  Opcode untouched = opcode;
  const int rounding = take_rounding(untouched);
  const Operation operation = known_operation(opcode);
  take_rounding(opcode);
  require_known(statement_->operands.size() == operation.sources.size() + 1);
  const bool flushed = opcode.take("ftz");
  std::vector<Symbol> sources;
  sources.reserve(operation.sources.size());
  for (const Type type : operation.sources) {
    sources.push_back(source(operand(sources.size() + 1), type, flushed));
  }
  const Symbol result = emit(operation, sources, destination(operand(0), operation.result));
  if (rounding != FE_TONEAREST) {
    steps_.back().rounded = std::exchange(steps_.back().execute, execute_rounded);
    steps_.back().rounding = rounding;
  }
  if (flushed && operation.result == f32_type) {
    emit("flush.f32", {result}, result);
  }
  if (operation.result.kind == 'f' && opcode.take("sat")) {
    emit(operation.result == f32_type ? "saturate.f32" : "saturate.f64", {result}, result);
  }
  assign(operand(0), result, operation.result);
}

const Operand& Lowering::operand(std::size_t index) const {
  require_known(index < statement_->operands.size());
  return statement_->operands[index];
}

Symbol Lowering::source(const Operand& operand, Type type, bool flushed) {
  Symbol value = symbols_.value_of(operand, type);
  if (value.wide != (type.bytes == 8)) {
    require_known(value.wide);
    value = emit("cvt.u32.u64", {value});
  }
  if (operand.negated) {
    return emit("not.pred", {value});
  }
  return flushed && type == f32_type ? emit("flush.f32", {value}) : value;
}

Symbol Lowering::destination(const Operand& operand, Type type) {
  const bool wide = type.bytes == 8;
  if (operand.text != "_") {
    if (const Symbol named = symbols_.find(operand.text); named.wide == wide) {
      return named;
    }
  }
  return symbols_.new_register(wide);
}

void Lowering::assign(const Operand& operand, Symbol value, Type type) {
  if (operand.text == "_") {
    return;
  }
  const Symbol named = symbols_.find(operand.text);
  require_known(named.is_register && (named.wide || !value.wide));
  if (named.wide != value.wide) {
    emit(type.kind == 's' ? "cvt.s64.s32" : "cvt.u64.u32", {value}, named);
  } else if (named.where != value.where) {
    emit(named.wide ? "mov.b64" : "mov.b32", {value}, named);
  }
}

Symbol Lowering::emit(const Operation& operation, const std::vector<Symbol>& sources,
                      Symbol result) {
  Step step{.execute = operation.execute, .operands = {result.where}, .statement = statement_};
  std::ranges::transform(sources, step.operands.begin() + 1, &Symbol::where);
  steps_.push_back(step);
  return result;
}

Symbol Lowering::emit(std::string_view opcode, const std::vector<Symbol>& sources,
                      std::optional<Symbol> result) {
  Opcode parts(opcode);
  const Operation operation = known_operation(parts);
  return emit(operation, sources,
              result ? *result : symbols_.new_register(operation.result.bytes == 8));
}

}  // namespace scatterloc::ptx
