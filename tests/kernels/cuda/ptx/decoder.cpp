#include "tests/kernels/cuda/ptx/decoder.hpp"

#include <fmt/core.h>

#include <set>

#include "tests/kernels/cuda/ptx/block_order.hpp"
#include "tests/kernels/cuda/ptx/fault.hpp"
#include "tests/kernels/cuda/ptx/lowering.hpp"

namespace scatterloc::ptx {
namespace {

using End = BasicBlock::End;

/// Follows the flow of control, and leaves all other instructions to Lowering.
class Decoder {
 public:
  Decoder(const Module& module, const Function& entry, Program& program)
      : module_(module), blocks_(program.blocks), symbols_(module, entry, program) {
    current_ = new_block();
    add_function(entry);
  }

 private:
  /// One inlined copy of a function.
  struct Frame {
    std::map<std::string, int> labels;
    std::map<std::string, const Statement*> branch_targets;
    int after_return;
  };

  int new_block() {
    blocks_.emplace_back();
    return static_cast<int>(blocks_.size()) - 1;
  }

  /// Ends the current block, and goes on in `following`.
  void end_block(End end, int next, int following) {
    blocks_[current_].end = end;
    blocks_[current_].next = next;
    current_ = following;
  }

  void branch(const Operand& condition, int target) {
    const int other = new_block();
    blocks_[current_].condition = symbols_.value_of(condition, predicate_type).where;
    blocks_[current_].taken = condition.negated ? other : target;
    end_block(End::branch, condition.negated ? target : other, other);
  }

  void add_function(const Function& function) {
    if (!being_inlined_.insert(&function).second) {
      throw Fault("a function calls itself");
    }
    Frame frame{.after_return = new_block()};
    for (const Statement& statement : function.body) {
      if (statement.kind == Statement::Kind::label) {
        frame.labels[statement.name] = new_block();
      } else if (statement.kind == Statement::Kind::branch_targets) {
        frame.branch_targets[statement.name] = &statement;
      }
    }
    for (const Statement& statement : function.body) {
      try {
        add_statement(statement, frame);
      } catch (const std::logic_error& error) {
        throw Fault(
            fmt::format("PTX line {}, '{}': {}", statement.ptx_line, statement.name, error.what()));
      }
    }
    end_block(End::jump, frame.after_return, frame.after_return);
    being_inlined_.erase(&function);
  }

  void add_statement(const Statement& statement, const Frame& frame) {
    switch (statement.kind) {
      case Statement::Kind::open_scope:
        symbols_.open_scope();
        break;
      case Statement::Kind::close_scope:
        symbols_.close_scope();
        break;
      case Statement::Kind::declaration:
        for (const Variable& variable : statement.variables) {
          symbols_.declare(variable);
        }
        break;
      case Statement::Kind::label:
        end_block(End::jump, frame.labels.at(statement.name), frame.labels.at(statement.name));
        break;
      case Statement::Kind::branch_targets:
        break;
      case Statement::Kind::instruction:
        blocks_[current_].instructions.push_back(&statement);
        add_guarded(statement, frame);
    }
  }

  void add_guarded(const Statement& statement, const Frame& frame) {
    if (statement.guard.text.empty()) {
      add_instruction(statement, frame);
    } else if (Opcode(statement.name).is("bra")) {
      branch(statement.guard, frame.labels.at(statement.operands.at(0).text));
    } else {
      const int after = new_block();
      branch({.text = statement.guard.text, .negated = !statement.guard.negated}, after);
      add_instruction(statement, frame);
      end_block(End::jump, after, after);
    }
  }

  void add_instruction(const Statement& statement, const Frame& frame) {
    const std::string& name = statement.name;
    const std::vector<Operand>& operands = statement.operands;
    if (name == "bra" || name == "bra.uni") {
      end_block(End::jump, frame.labels.at(operands.at(0).text), new_block());
    } else if (name == "brx.idx" || name == "brx.idx.uni") {
      add_switch(operands.at(0), frame.branch_targets.at(operands.at(1).text)->operands, frame);
    } else if (name == "ret" || name == "ret.uni") {
      end_block(End::jump, frame.after_return, new_block());
    } else if (name == "exit" || name == "trap") {
      end_block(name == "exit" ? End::exit : End::trap, -1, new_block());
    } else if (name == "call" || name == "call.uni") {
      add_call(operands);
    } else if ((name == "bar.sync" || name == "barrier.sync" || name == "barrier.sync.aligned") &&
               operands.size() == 1 && statement.guard.text.empty()) {
      const int after = new_block();
      end_block(End::barrier, after, after);
    } else {
      std::ranges::copy(lowering_.lower(statement), std::back_inserter(blocks_[current_].steps));
    }
  }

  void add_switch(const Operand& index, const std::vector<Operand>& targets, const Frame& frame) {
    const Operand chosen{"%chosen"};
    symbols_.alias(chosen.text, symbols_.new_register(false));
    for (int number = 0; const Operand& target : targets) {
      const Statement comparison{.name = "setp.eq.u32",
                                 .operands = {chosen, index, {std::to_string(number++)}}};
      for (Step step : lowering_.lower(comparison)) {
        step.statement = nullptr;
        blocks_[current_].steps.push_back(step);
      }
      branch(chosen, frame.labels.at(target.text));
    }
    end_block(End::trap, -1, new_block());
  }

  /// call [(results),] function[, (arguments)]
  void add_call(const std::vector<Operand>& operands) {
    const std::size_t at = operands.at(0).text.empty() ? 1 : 0;
    const auto callee = module_.functions.find(operands.at(at).text);
    if (callee == module_.functions.end()) {
      throw Fault(fmt::format("unknown function '{}'", operands[at].text));
    }
    std::map<std::string, Symbol> passed;
    const auto pass = [&](const std::vector<Variable>& formal, std::size_t list) {
      for (std::size_t i = 0; i < formal.size(); ++i) {
        const Symbol actual = passed[formal[i].name] =
            symbols_.find(operands.at(list).items.at(i).text);
        if (actual.bytes != formal[i].bytes()) {
          throw Fault(fmt::format("'{}' takes {} bytes and is given {}", formal[i].name,
                                  formal[i].bytes(), actual.bytes));
        }
      }
    };
    pass(callee->second.results, 0);
    pass(callee->second.parameters, at + 1);
    symbols_.open_scope();
    for (const auto& [name, symbol] : passed) {
      symbols_.alias(name, symbol);
    }
    add_function(callee->second);
    symbols_.close_scope();
  }

  const Module& module_;
  std::vector<BasicBlock>& blocks_;
  Symbols symbols_;
  Lowering lowering_{symbols_};
  int current_ = 0;
  std::set<const Function*> being_inlined_;
};

}  // namespace

Program decode(const Module& module, const Function& entry) {
  Program program;
  const Decoder decoder(module, entry, program);
  order_for_reconvergence(program.blocks);
  return program;
}

}  // namespace scatterloc::ptx
