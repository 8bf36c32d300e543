#include "tests/kernels/cuda/ptx/interpreter.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <optional>

#include "tests/kernels/cuda/ptx/decoder.hpp"
#include "tests/kernels/cuda/ptx/fault.hpp"

namespace scatterloc::ptx {
namespace {

constexpr int exited = -1;

/// The lanes of a warp that have parted, by the basic block that they run next.
class WaitingLanes {
 public:
  struct Group {
    int block;
    LaneMask lanes;
  };

  bool empty() const { return count_ == 0; }
  Group take_earliest() { return groups_[--count_]; }

  void add(int block, LaneMask lanes) {
    if (lanes == 0) {
      return;
    }
    int at = count_;
    for (; at > 0 && groups_[at - 1].block <= block; --at) {
      if (groups_[at - 1].block == block) {
        groups_[at - 1].lanes |= lanes;
        return;
      }
    }
    for (int i = count_++; i > at; --i) {
      groups_[i] = groups_[i - 1];
    }
    groups_[at] = {block, lanes};
  }

 private:
  std::array<Group, warp_size> groups_;  // the latest first
  int count_ = 0;
};

LaneMask lanes_where(const std::byte* predicate) {
  static constexpr auto bits = [] {
    std::array<LaneMask, warp_size> of_lane{};
    for (int lane = 0; lane < warp_size; ++lane) {
      of_lane[lane] = LaneMask{1} << lane;
    }
    return of_lane;
  }();
  LaneMask lanes = 0;
  for (int lane = 0; lane < warp_size; ++lane) {
    lanes |= bits[lane] & (read_lane<bool>(predicate, lane) ? all_lanes : 0);
  }
  return lanes;
}

template <typename T>
void fill_register(std::vector<std::byte>& registers, Register where, T first, T step = 0) {
  for (int lane = 0; lane < warp_size; ++lane) {
    write_lane<T>(&registers[where], lane, first + lane * step);
  }
}

}  // namespace

Interpreter::Interpreter(const Module& module, const std::string& entry)
    : module_(module),
      entry_(module.functions.at(entry)),
      program_(decode(module, entry_)),
      executions_(program_.blocks.size()) {}

void Interpreter::launch(const Grid& grid, Memory& memory) {
  if (grid.parameters.size() != program_.parameter_bytes) {
    throw Fault(fmt::format("the kernel takes {} bytes of parameters and is given {}",
                            program_.parameter_bytes, grid.parameters.size()));
  }
  if (grid.threads > entry_.max_threads || grid.threads % warp_size != 0) {
    throw Fault(fmt::format("the kernel takes whole warps up to {} threads and is given {}",
                            entry_.max_threads, grid.threads));
  }
  prepare_registers(grid);
  memory.start_grid(program_, grid.threads, grid.parameters, grid.allocations);
  for (std::int64_t index = 0; index < grid.blocks; ++index) {
    run_block(grid, index, memory);
  }
  totals_.add({.launches = 1, .blocks = grid.blocks});
}

void Interpreter::prepare_registers(const Grid& grid) {
  while (std::ssize(registers_) < grid.threads / warp_size) {
    const auto first_thread = static_cast<std::uint32_t>(registers_.size() * warp_size);
    auto& registers = registers_.emplace_back(program_.register_bytes, std::byte{0xFF});
    fill_register<std::uint32_t>(registers, program_.thread_index, first_thread, 1);
    for (const Constant& constant : program_.constants) {
      if (constant.bytes == 8) {
        fill_register<std::uint64_t>(registers, constant.where, constant.bits);
      } else {
        fill_register<std::uint32_t>(registers, constant.where, constant.bits);
      }
    }
  }
  for (auto& registers : registers_) {
    fill_register<std::uint32_t>(registers, program_.thread_count, grid.threads);
    fill_register<std::uint32_t>(registers, program_.block_count, grid.blocks);
  }
}

void Interpreter::run_block(const Grid& grid, std::int64_t index, Memory& memory) {
  memory.start_block();
  for (auto& registers : registers_) {
    fill_register<std::uint32_t>(registers, program_.block_index, index);
  }
  for (int start = 0;;) {
    int barrier = exited;
    for (int warp = 0; warp < grid.threads / warp_size; ++warp) {
      const int reached = run_warp({registers_[warp].data(), warp * warp_size, &memory}, start);
      if (warp > 0 && reached != barrier) {
        fail_at_barrier(std::max(reached, barrier));
      }
      barrier = reached;
    }
    if (barrier == exited) {
      return;
    }
    ++totals_.barriers;
    memory.pass_barrier();
    start = program_.blocks[barrier].next;
  }
}

/// Returns the basic block whose barrier all lanes have reached, or `exited`.
int Interpreter::run_warp(const Warp& warp, int first_block) {
  WaitingLanes waiting;
  waiting.add(first_block, all_lanes);
  std::optional<int> reached;
  while (!waiting.empty()) {
    const auto [index, lanes] = waiting.take_earliest();
    const BasicBlock& block = program_.blocks[index];
    ++executions_[index];
    run_steps(block, warp, lanes);
    switch (block.end) {
      case BasicBlock::End::jump:
        waiting.add(block.next, lanes);
        break;
      case BasicBlock::End::branch: {
        const LaneMask taken = lanes & lanes_where(warp.registers + block.condition);
        waiting.add(block.taken, taken);
        waiting.add(block.next, lanes & ~taken);
        break;
      }
      case BasicBlock::End::trap:
        throw Fault("a thread traps");
      case BasicBlock::End::barrier:
      case BasicBlock::End::exit: {
        const int here = block.end == BasicBlock::End::exit ? exited : index;
        if (reached && *reached != here) {
          fail_at_barrier(std::max(*reached, here));
        }
        reached = here;
      }
    }
  }
  return *reached;
}

void Interpreter::run_steps(const BasicBlock& block, const Warp& warp, LaneMask lanes) const {
  for (const Step& step : block.steps) {
    try {
      step.execute(step, warp, lanes);
    } catch (const Race& race) {
      throw Race(race.what() + describe(*step.statement));
    } catch (const Fault& fault) {
      throw Fault(fault.what() + describe(*step.statement));
    }
  }
}

void Interpreter::fail_at_barrier(int block) const {
  throw Fault("only some threads meet the barrier" +
              describe(*program_.blocks[block].instructions.back()));
}

std::string Interpreter::describe(const Statement& statement) const {
  return fmt::format(", in '{}' at {}", statement.name,
                     fmt::join(module_.source_lines(statement), " from "));
}

std::string Interpreter::barrier_name(const BasicBlock& block) const {
  const std::vector<std::string> lines = module_.source_lines(*block.instructions.back());
  return lines[lines.size() > 1 ? 1 : 0];
}

std::set<std::string> Interpreter::barriers() const {
  std::set<std::string> names;
  for (const BasicBlock& block : program_.blocks) {
    if (block.end == BasicBlock::End::barrier) {
      names.insert(barrier_name(block));
    }
  }
  return names;
}

void Interpreter::remove_barrier(const std::string& name) {
  for (BasicBlock& block : program_.blocks) {
    if (block.end == BasicBlock::End::barrier && barrier_name(block) == name) {
      block.end = BasicBlock::End::jump;
    }
  }
}

Counts Interpreter::counts() const {
  Counts counts = totals_;
  for (std::size_t i = 0; i < executions_.size(); ++i) {
    for (const Statement* instruction : program_.blocks[i].instructions) {
      counts.add(counts_of(*instruction), executions_[i]);
    }
  }
  return counts;
}

std::map<std::string, Counts> Interpreter::counts_by_line() const {
  std::map<std::string, Counts> counts;
  for (std::size_t i = 0; i < executions_.size(); ++i) {
    for (const Statement* instruction : program_.blocks[i].instructions) {
      const std::vector<std::string> lines = module_.source_lines(*instruction);
      for (const std::string& line : std::set(lines.begin(), lines.end())) {
        counts[line].add(counts_of(*instruction), executions_[i]);
      }
    }
  }
  return counts;
}

}  // namespace scatterloc::ptx
