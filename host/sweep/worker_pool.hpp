#pragma once

#include <tbb/task_arena.h>

#include <chrono>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "host/sweep/channel_runner.hpp"

namespace scatterloc {

/// What one process computes with: a lane for each backend, which takes items on its own.
struct Lanes {
  std::vector<std::unique_ptr<Backend>> backends;
  int threads_each = 1;

  int threads() const { return threads_each * static_cast<int>(backends.size()); }

  /// The fewest trials that keep one lane busy.
  std::uint64_t preferred_batch(const TensorShape& shape) const;
};

/// On the CPU each thread is a lane, so that none waits for the end of another's batch. A GPU is
/// one lane, whose host work all the threads share.
Lanes make_lanes(std::unique_ptr<Backend> backend, int threads);

/// This process's running lanes and the items that wait for them. One thread owns it.
class WorkerPool {
 public:
  WorkerPool(const SweepTask& task, Lanes lanes);
  ~WorkerPool();
  WorkerPool(const WorkerPool&) = delete;
  WorkerPool& operator=(const WorkerPool&) = delete;

  /// The fewest trials that keep all lanes busy.
  std::uint64_t least_trials() const { return batch_ * lanes_.backends.size(); }
  std::uint64_t thread_count() const { return lanes_.threads(); }
  std::size_t lane_count() const { return lanes_.backends.size(); }

  /// Calls `use(WorkQueue&)` with the queue locked.
  template <typename Use>
  auto with_queue(const Use& use) {
    const std::lock_guard lock(mutex_);
    work_or_room_.notify_all();
    return use(queue_);
  }

  /// The finished records, after waiting until `patience` has passed, many have gathered or the
  /// lanes have run out of work.
  std::vector<TrialRecord> collect(std::chrono::milliseconds patience);

  bool idle();

  /// Each lane finishes the tensor in hand and ends. A lane that fails does this too.
  void stop();
  bool ended();
  std::exception_ptr failure();

 private:
  void run_lane(Backend& backend);
  bool wait_for_items();  // false once the pool is stopped
  std::optional<WorkItem> next_item();
  void deliver(std::vector<TrialRecord>& records);

  const SweepTask& task_;
  Lanes lanes_;
  std::uint64_t batch_;
  std::size_t full_count_;  // of waiting records; lanes pause there, which bounds the memory
  /// A place for each thread. A lane without items leaves its place to a helper of the others.
  tbb::task_arena arena_;

  std::mutex mutex_;
  std::condition_variable work_or_room_;
  std::condition_variable worth_collecting_;
  WorkQueue queue_;
  std::vector<TrialRecord> finished_;
  std::size_t busy_lanes_;
  std::size_t live_lanes_;
  std::exception_ptr failure_;
  std::atomic<bool> stop_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace scatterloc
