#include "tests/kernels/cuda/ptx/memory.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "tests/kernels/cuda/ptx/fault.hpp"

namespace scatterloc::ptx {
namespace {

constexpr int word_bytes = 4;

[[noreturn]] void fail_alignment(const Memory::Region& region, std::uint64_t address, int bytes) {
  throw Fault(fmt::format("a misaligned access of {} bytes at offset {} of {}", bytes,
                          address - region.start, region.name));
}

[[noreturn]] void fail_race(const Memory::Region& region, std::uint64_t offset, bool stores) {
  throw Race(fmt::format("a race: {} at offset {} of {} meets another thread's access",
                         stores ? "a store" : "a load", offset, region.name));
}

template <typename Address>
bool is_uniform(const std::byte* addresses) {
  return std::memcmp(addresses, addresses + sizeof(Address), (warp_size - 1) * sizeof(Address)) ==
         0;
}

}  // namespace

void Memory::start_grid(const Program& program, int threads, std::span<const std::byte> parameters,
                        std::span<const std::span<std::byte>> allocations) {
  shared_.resize(program.shared_bytes);
  local_.resize(program.local_bytes * threads);
  parameters_.assign(parameters.begin(), parameters.end());
  const std::uint64_t shared_start = shared_window + first_variable;
  regions_ = {{"shared memory", shared_start, shared_.size(), shared_.data(), true, 0,
               &word_records_[shared_start]},
              {"local memory", local_window + first_variable, program.local_bytes, local_.data(),
               true, program.local_bytes},
              {"the parameters", parameter_window + first_variable, parameters_.size(),
               parameters_.data()}};
  for (const std::vector<std::byte>& table : program.tables) {
    regions_.push_back({"a table", reinterpret_cast<std::uint64_t>(table.data()), table.size(),
                        const_cast<std::byte*>(table.data())});
  }
  for (const std::span<std::byte> allocation : allocations) {
    const auto start = reinterpret_cast<std::uint64_t>(allocation.data());
    regions_.push_back({"a global allocation", start, allocation.size(), allocation.data(), true, 0,
                        &word_records_[start], true});
  }
  std::ranges::sort(regions_, {}, &Region::start);
  byte_records_.clear();
  races_.start_grid();
}

void Memory::start_block() {
  std::ranges::fill(shared_, std::byte{0xFF});
  std::ranges::fill(local_, std::byte{0xFF});
  races_.start_block();
}

const Memory::Region& Memory::find_region(std::uint64_t address, int bytes, bool stores) {
  const auto after = std::ranges::upper_bound(regions_, address, {}, &Region::start);
  if (after == regions_.begin()) {
    throw Fault(fmt::format("address {:#x} is out of bounds of all memory", address));
  }
  const Region& region = *std::prev(after);
  const std::uint64_t offset = address - region.start;
  if (offset > region.bytes || offset + bytes > region.bytes) {
    throw Fault(fmt::format("{} bytes at offset {} are out of bounds of {}, which has {}", bytes,
                            offset, region.name, region.bytes));
  }
  if (stores && !region.writable) {
    throw Fault(fmt::format("a store to {}", region.name));
  }
  if (region.records != nullptr && region.records->size() < region.bytes / word_bytes) {
    region.records->resize(region.bytes / word_bytes);
  }
  return region;
}

template <int Bytes>
[[gnu::always_inline]] inline void Memory::check_races(const Region& region, std::uint64_t offset,
                                                       int thread, const void* stored) {
  constexpr int piece = Bytes < word_bytes ? 1 : word_bytes;
  const bool changes =
      stored != nullptr && std::memcmp(stored, region.contents + offset, Bytes) != 0;
  for (int i = 0; i < Bytes / piece; ++i) {
    AccessRecord& record = piece == 1 ? byte_records_[region.start + offset + i]
                                      : (*region.records)[offset / word_bytes + i];
    if (stored != nullptr ? !races_.write(record, thread, region.global, changes)
                          : !races_.read(record, thread, region.global)) {
      fail_race(region, offset, stored != nullptr);
    }
  }
}

template <typename T, int Count, bool Stores, typename Address>
void Memory::access(const Step& step, const Warp& warp, LaneMask lanes) {
  constexpr int bytes = Count * sizeof(T);
  Memory& memory = *warp.memory;
  const std::byte* addresses = warp.registers + step.operands[0];
  std::array<std::byte*, Count> registers;
  for (int i = 0; i < Count; ++i) {
    registers[i] = warp.registers + step.operands[i + 1];
  }
  Region region;
  const auto locate = [&](int lane) {
    const std::uint64_t address = read_lane<Address>(addresses, lane) + step.displacement;
    if (address < region.start || address - region.start + bytes > region.bytes) {
      region = memory.find_region(address, bytes, Stores);
    }
    if (address % bytes != 0) {
      fail_alignment(region, address, bytes);
    }
    return address - region.start;
  };
  T values[Count];

  // Many loads are of one value for the whole warp, and need one check.
  if (!Stores && lanes == all_lanes && is_uniform<Address>(addresses)) {
    if (const std::uint64_t offset = locate(0); region.thread_stride == 0) {
      if (region.records != nullptr) {
        memory.check_races<bytes>(region, offset, RaceDetector::several, nullptr);
      }
      std::memcpy(values, region.contents + offset, bytes);
      for (int i = 0; i < Count; ++i) {
        for (int lane = 0; lane < warp_size; ++lane) {
          write_lane(registers[i], lane, values[i]);
        }
      }
      return;
    }
  }

  for_each_lane(lanes, [&](int lane) {
    const int thread = warp.first_thread + lane;
    const std::uint64_t offset = locate(lane);
    std::byte* place = region.contents + offset + thread * region.thread_stride;
    for (int i = 0; Stores && i < Count; ++i) {
      values[i] = read_lane<T>(registers[i], lane);
    }
    if (region.records != nullptr) {
      memory.check_races<bytes>(region, offset, thread, Stores ? values : nullptr);
    }
    if constexpr (Stores) {
      std::memcpy(place, values, bytes);
    } else {
      std::memcpy(values, place, bytes);
      for (int i = 0; i < Count; ++i) {
        write_lane(registers[i], lane, values[i]);
      }
    }
  });
}

template <bool Stores>
Handler Memory::find_handler(Type type, int count, bool wide_address) {
  const auto of_type = [&]<typename T>(T) -> Handler {
    const auto of_count = [&]<int Count>() {
      return wide_address ? access<T, Count, Stores, std::uint64_t>
                          : access<T, Count, Stores, std::uint32_t>;
    };
    return count == 1   ? of_count.template operator()<1>()
           : count == 2 ? of_count.template operator()<2>()
                        : of_count.template operator()<4>();
  };
  if constexpr (!Stores) {
    if (type.kind == 's' && type.bytes < word_bytes) {
      return type.bytes == 1 ? of_type(std::int8_t{}) : of_type(std::int16_t{});
    }
  }
  return type.bytes == 1   ? of_type(std::uint8_t{})
         : type.bytes == 2 ? of_type(std::uint16_t{})
         : type.bytes == 4 ? of_type(std::uint32_t{})
                           : of_type(std::uint64_t{});
}

Handler Memory::loader(Type type, int count, bool wide_address) {
  return find_handler<false>(type, count, wide_address);
}

Handler Memory::storer(Type type, int count, bool wide_address) {
  return find_handler<true>(type, count, wide_address);
}

}  // namespace scatterloc::ptx
