#include "host/sweep/worker_pool.hpp"

#include <tbb/info.h>

#include <algorithm>
#include <iterator>
#include <utility>

#include "kernels/cpu/cpu_backend.hpp"

namespace scatterloc {
namespace {

constexpr std::size_t waiting_bytes = std::size_t{4} << 20;

/// Long enough to hide the cost of starting an item, and short enough to even out the run's end. A
/// batched backend needs several batches in an item to overlap them.
constexpr double single_trial_item_s = 0.02;
constexpr double batched_item_s = 2;

std::size_t record_bytes(const Scene& scene) {
  return sizeof(TrialRecord) + trial_metrics().size() * sizeof(double) +
         scene.surfaces.size() * surface_metrics().size() * sizeof(float);
}

/// oneTBB has a helper for each core but one, and complains if it is asked for more.
int places_without_helpers(int threads) {
  return std::max(1, threads + 1 - tbb::info::default_concurrency());
}

}  // namespace

std::uint64_t Lanes::preferred_batch(const TensorShape& shape) const {
  return tbb::task_arena(threads_each).execute([&] {
    return std::max<std::uint64_t>(backends[0]->preferred_batch(shape), 1);
  });
}

Lanes make_lanes(std::unique_ptr<Backend> backend, int threads) {
  Lanes lanes;
  if (backend->name() == "cpu") {
    std::generate_n(std::back_inserter(lanes.backends), threads, cpu::make_lane_backend);
  } else {
    lanes.backends.push_back(std::move(backend));
    lanes.threads_each = threads;
  }
  return lanes;
}

WorkerPool::WorkerPool(const SweepTask& task, Lanes lanes)
    : task_(task),
      lanes_(std::move(lanes)),
      batch_(lanes_.preferred_batch(task.config.scene.link.shape())),
      full_count_(waiting_bytes / record_bytes(task.config.scene) + 8 * lanes_.threads()),
      arena_(lanes_.threads(), places_without_helpers(lanes_.threads())),
      queue_(task.series.size()),
      busy_lanes_(lane_count()),
      live_lanes_(lane_count()) {
  try {
    for (const std::unique_ptr<Backend>& backend : lanes_.backends) {
      threads_.emplace_back([this, &backend] { run_lane(*backend); });
    }
  } catch (const std::system_error& error) {
    stop();
    std::ranges::for_each(threads_, &std::thread::join);
    throw std::runtime_error(std::string("cannot start a thread: ") + error.what() +
                             "; use fewer --threads");
  }
}

WorkerPool::~WorkerPool() {
  stop();
  std::ranges::for_each(threads_, &std::thread::join);
}

std::vector<TrialRecord> WorkerPool::collect(std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  worth_collecting_.wait_for(lock, patience, [&] {
    return finished_.size() >= full_count_ / 4 || live_lanes_ == 0 ||
           (busy_lanes_ == 0 && !finished_.empty());
  });
  work_or_room_.notify_all();
  return std::exchange(finished_, {});
}

bool WorkerPool::idle() {
  const std::lock_guard lock(mutex_);
  return busy_lanes_ == 0 && queue_.empty();
}

void WorkerPool::stop() {
  const std::lock_guard lock(mutex_);
  stop_ = true;
  work_or_room_.notify_all();
}

bool WorkerPool::ended() {
  const std::lock_guard lock(mutex_);
  return live_lanes_ == 0 && finished_.empty();
}

std::exception_ptr WorkerPool::failure() {
  const std::lock_guard lock(mutex_);
  return failure_;
}

void WorkerPool::run_lane(Backend& backend) {
  std::exception_ptr failure;
  try {
    std::optional<ChannelRunner> runner;
    const auto run_items = [&] {
      while (const std::optional<WorkItem> item = next_item()) {
        const Series& series = task_.series[item->series[0]];
        if (!runner || runner->channel() != series.channel) {
          runner.emplace(task_, series);
        }
        runner->run(*item, backend, stop_, [this](auto& records) { deliver(records); });
      }
    };
    while (wait_for_items()) {
      // Isolated, so that a lane which waits in a loop takes up no other lane's items.
      arena_.execute([&] { tbb::this_task_arena::isolate(run_items); });
    }
  } catch (...) {
    failure = std::current_exception();
    stop();
  }
  const std::lock_guard lock(mutex_);
  failure_ = failure_ ? failure_ : failure;
  --live_lanes_;
  worth_collecting_.notify_one();
}

bool WorkerPool::wait_for_items() {
  std::unique_lock lock(mutex_);
  if (--busy_lanes_ == 0 && queue_.empty()) {
    worth_collecting_.notify_one();
  }
  work_or_room_.wait(lock, [&] { return stop_ || !queue_.empty(); });
  busy_lanes_ += stop_ ? 0 : 1;
  return !stop_;
}

std::optional<WorkItem> WorkerPool::next_item() {
  const std::lock_guard lock(mutex_);
  if (stop_ || queue_.empty()) {
    return std::nullopt;
  }
  return queue_.take(
      queue_.fair_part_of({batch_, batch_ > 1 ? batched_item_s : single_trial_item_s}));
}

void WorkerPool::deliver(std::vector<TrialRecord>& records) {
  std::unique_lock lock(mutex_);
  work_or_room_.wait(lock, [&] { return stop_ || finished_.size() < full_count_; });
  for (TrialRecord& record : records) {
    queue_.note_cost(record);
    finished_.push_back(std::move(record));
  }
  if (finished_.size() >= full_count_ / 4) {
    worth_collecting_.notify_one();
  }
}

}  // namespace scatterloc
