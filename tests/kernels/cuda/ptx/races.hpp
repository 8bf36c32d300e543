#pragma once

#include <cstdint>

namespace scatterloc::ptx {

/// Who last wrote and read a piece of memory, and between which barriers.
struct AccessRecord {
  std::uint64_t written = 0, read = 0;
};

/// Finds accesses that nothing orders, whatever order they happened to run in. A stamp is the
/// number of an interval between barriers, followed by a thread. Intervals are never numbered
/// again, so old records need no clearing.
class RaceDetector {
 public:
  /// Stands for the thread where several have read.
  static constexpr int several = 1024;

  void start_grid() { grid_start_ = interval_start_ += interval_step; }
  void start_block() { block_start_ = interval_start_ += interval_step; }
  void pass_barrier() { interval_start_ += interval_step; }

  /// These two return whether the access is safe. Other blocks matter only in global memory.
  bool read(AccessRecord& record, int thread, bool global) const {
    const std::uint64_t stamp = interval_start_ + thread;
    if (!(global && is_of_other_block(record.read))) {
      record.read =
          record.read < interval_start_ || record.read == stamp ? stamp : interval_start_ + several;
    }
    return is_ordered(record.written, thread, global);
  }

  /// Threads may all write the same value.
  bool write(AccessRecord& record, int thread, bool global, bool changes_value) const {
    const bool safe = is_ordered(record.read, thread, global) &&
                      (!changes_value || is_ordered(record.written, thread, global));
    record.written = interval_start_ + thread;
    return safe;
  }

 private:
  static constexpr std::uint64_t interval_step = 2 * several;

  bool is_of_other_block(std::uint64_t stamp) const {
    return stamp - grid_start_ < block_start_ - grid_start_;
  }

  bool is_ordered(std::uint64_t stamp, int thread, bool global) const {
    return stamp < interval_start_ ? !(global && is_of_other_block(stamp))
                                   : thread != several && stamp == interval_start_ + thread;
  }

  std::uint64_t grid_start_ = 0, block_start_ = 0, interval_start_ = 0;
};

}  // namespace scatterloc::ptx
