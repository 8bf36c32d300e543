#pragma once

#include <map>
#include <span>
#include <unordered_map>
#include <vector>

#include "tests/kernels/cuda/ptx/opcode.hpp"
#include "tests/kernels/cuda/ptx/program.hpp"
#include "tests/kernels/cuda/ptx/races.hpp"

namespace scatterloc::ptx {

/// A generic address is one within a state space plus the start of that space's window. Global
/// addresses are the host's own.
inline constexpr std::uint64_t shared_window = std::uint64_t{1} << 60;
inline constexpr std::uint64_t local_window = std::uint64_t{2} << 60;
inline constexpr std::uint64_t parameter_window = std::uint64_t{4} << 60;

/// Where variables start within a window, so that a null pointer reaches none.
inline constexpr std::uint64_t first_variable = 1024;

/// All that a grid's threads can address. Every access is checked for its alignment, its bounds
/// and races.
class Memory {
 public:
  struct Region {
    const char* name = "";
    std::uint64_t start = 0, bytes = 0;
    std::byte* contents = nullptr;
    bool writable = false;
    std::size_t thread_stride = 0;                 // where each thread has its own
    std::vector<AccessRecord>* records = nullptr;  // one a word, where threads can race
    bool global = false;
  };

  void start_grid(const Program& program, int threads, std::span<const std::byte> parameters,
                  std::span<const std::span<std::byte>> allocations);
  /// Shared and local memory then read as NaN.
  void start_block();
  void pass_barrier() { races_.pass_barrier(); }

  /// The step for `count` values of a type. Its operands are the address, then the values.
  static Handler loader(Type type, int count, bool wide_address);
  static Handler storer(Type type, int count, bool wide_address);

 private:
  template <typename T, int Count, bool Stores, typename Address>
  static void access(const Step& step, const Warp& warp, LaneMask lanes);
  template <bool Stores>
  static Handler find_handler(Type type, int count, bool wide_address);

  /// Throws unless one region holds all these bytes.
  const Region& find_region(std::uint64_t address, int bytes, bool stores);
  /// `stored` is null for a load.
  template <int Bytes>
  void check_races(const Region& region, std::uint64_t offset, int thread, const void* stored);

  std::vector<Region> regions_;  // by their starts
  std::vector<std::byte> shared_, local_, parameters_;
  RaceDetector races_;
  std::map<std::uint64_t, std::vector<AccessRecord>> word_records_;  // by a region's start
  /// Threads may own neighbouring bytes, so accesses of less than a word are kept apart.
  std::unordered_map<std::uint64_t, AccessRecord> byte_records_;
};

}  // namespace scatterloc::ptx
