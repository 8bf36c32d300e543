#pragma once

#include <map>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "tests/kernels/cuda/ptx/counts.hpp"
#include "tests/kernels/cuda/ptx/memory.hpp"
#include "tests/kernels/cuda/ptx/program.hpp"

namespace scatterloc::ptx {

struct Grid {
  std::int64_t blocks;
  int threads;
  std::span<const std::byte> parameters;
  std::span<const std::span<std::byte>> allocations;  // all global memory that it may use
};

/// Executes one kernel of a module, which must outlive it. Blocks run in turn, and a block's warps
/// in turn from one barrier to the next.
class Interpreter {
 public:
  Interpreter(const Module& module, const std::string& entry);

  /// Throws a Fault that names the source line.
  void launch(const Grid& grid, Memory& memory);

  std::size_t shared_bytes() const { return program_.shared_bytes; }

  /// Barriers are named by the source line that calls the function which holds them.
  std::set<std::string> barriers() const;
  /// For mutation testing: from now on, those of this name do nothing.
  void remove_barrier(const std::string& name);

  /// Of all launches so far. A line's counts include those of the functions inlined there.
  Counts counts() const;
  std::map<std::string, Counts> counts_by_line() const;

 private:
  void prepare_registers(const Grid& grid);
  void run_block(const Grid& grid, std::int64_t index, Memory& memory);
  int run_warp(const Warp& warp, int first_block);
  void run_steps(const BasicBlock& block, const Warp& warp, LaneMask lanes) const;
  [[noreturn]] void fail_at_barrier(int block) const;
  std::string describe(const Statement& statement) const;
  std::string barrier_name(const BasicBlock& block) const;

  const Module& module_;
  const Function& entry_;
  Program program_;
  std::vector<std::vector<std::byte>> registers_;  // of each warp
  std::vector<std::int64_t> executions_;           // of each basic block
  Counts totals_;                                  // but for the instructions
};

}  // namespace scatterloc::ptx
