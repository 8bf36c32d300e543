#pragma once

#include <boost/context/fiber.hpp>
#include <cstdint>
#include <functional>
#include <random>
#include <vector>

namespace scatterloc::testing {

enum class ThreadOrder { forward, reverse, shuffled };

/// A thread block on the host. Each thread is a fiber that runs alone from one barrier to the
/// next, so a missing barrier makes the result depend on the order of the threads.
class FiberBlock {
 public:
  explicit FiberBlock(ThreadOrder order);
  ~FiberBlock();
  FiberBlock(const FiberBlock&) = delete;
  FiberBlock& operator=(const FiberBlock&) = delete;

  /// Runs `body` once for each thread. Throws if they do not all meet at the same barriers.
  void run(std::int64_t index, int threads, const std::function<void()>& body);

  /// The numbers below `count`, in this block's kind of order.
  std::vector<int> arrange(int count);

  int thread() const { return thread_; }
  std::int64_t index() const { return index_; }
  void sync(const char* file = __builtin_FILE(), int line = __builtin_LINE());

 private:
  struct Site {
    const char* file = nullptr;  // null once the thread has returned
    int line = 0;
  };
  struct Stack {
    const void* bottom = nullptr;
    std::size_t size = 0;
  };
  struct Fiber {
    boost::context::fiber context;
    Stack stack;
    Site waiting_at;
  };

  void add_fiber();
  void resume(int thread);
  void yield();

  ThreadOrder order_;
  std::mt19937 random_{1};
  std::vector<Fiber> fibers_;
  std::vector<std::vector<int>> schedules_;
  boost::context::fiber scheduler_;
  Stack scheduler_stack_;
  const std::function<void()>* body_ = nullptr;  // null tells the fibers to end
  std::int64_t index_ = 0;
  int thread_ = 0;
};

}  // namespace scatterloc::testing
