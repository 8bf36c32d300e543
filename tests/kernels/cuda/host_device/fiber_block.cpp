#include "tests/kernels/cuda/host_device/fiber_block.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/context/fixedsize_stack.hpp>
#include <numeric>
#include <stdexcept>

#include "kernels/cuda/fit/sanitizer.hpp"

namespace scatterloc::testing {
namespace {

namespace context = boost::context;

/// Not a power of two, or the tops of all stacks would compete for the same cache sets.
constexpr std::size_t stack_bytes = (128 << 10) + 832;
constexpr int schedule_count = 16;

}  // namespace

FiberBlock::FiberBlock(ThreadOrder order) : order_(order) {}

FiberBlock::~FiberBlock() {
  body_ = nullptr;
  for (int thread = 0; thread < std::ssize(fibers_); ++thread) {
    resume(thread);
  }
}

std::vector<int> FiberBlock::arrange(int count) {
  std::vector<int> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  if (order_ == ThreadOrder::reverse) {
    std::ranges::reverse(numbers);
  } else if (order_ == ThreadOrder::shuffled) {
    std::ranges::shuffle(numbers, random_);
  }
  return numbers;
}

void FiberBlock::run(std::int64_t index, int threads, const std::function<void()>& body) {
  while (std::ssize(fibers_) < threads) {
    add_fiber();
  }
  if (schedules_.empty() || std::ssize(schedules_.front()) != threads) {
    schedules_.resize(schedule_count);
    std::ranges::generate(schedules_, [&] { return arrange(threads); });
  }
  index_ = index;
  body_ = &body;
  int diverged_at = 0;
  // After a divergence the threads still run to their ends, so that the fibers can be used again.
  for (bool first = true, waiting = true; waiting; first = false) {
    for (const int thread : schedules_[random_() % schedule_count]) {
      if (first || fibers_[thread].waiting_at.file != nullptr) {
        resume(thread);
      }
    }
    waiting = false;
    for (int thread = 0; thread < threads; ++thread) {
      const Site& site = fibers_[thread].waiting_at;
      const Site& first_site = fibers_[0].waiting_at;
      waiting = waiting || site.file != nullptr;
      if (diverged_at == 0 && site.line != first_site.line) {
        diverged_at = std::max(site.line, first_site.line);
      }
    }
  }
  if (diverged_at != 0) {
    throw std::logic_error(
        fmt::format("only some threads met the barrier in line {}", diverged_at));
  }
}

void FiberBlock::sync(const char* file, int line) {
  fibers_[thread_].waiting_at = {file, line};
  yield();
}

void FiberBlock::add_fiber() {
  context::fixedsize_stack allocator(stack_bytes);
  const context::stack_context stack = allocator.allocate();
  const auto life = [this](context::fiber&& scheduler) {
    scheduler_ = std::move(scheduler);
    gpu::enter_stack(nullptr, &scheduler_stack_.bottom, &scheduler_stack_.size);
    while (body_ != nullptr) {
      (*body_)();
      fibers_[thread_].waiting_at = {};
      yield();
    }
    return std::move(scheduler_);
  };
  fibers_.push_back(
      {context::fiber(std::allocator_arg, context::preallocated(stack.sp, stack.size, stack),
                      allocator, life),
       {static_cast<char*>(stack.sp) - stack.size, stack.size}});
}

void FiberBlock::resume(int thread) {
  thread_ = thread;
  Fiber& fiber = fibers_[thread];
  void* saved = nullptr;
  gpu::leave_stack(&saved, fiber.stack.bottom, fiber.stack.size);
  fiber.context = std::move(fiber.context).resume();
  if (!fiber.context) {
    // The fiber ended inside Boost, where it could not announce its return.
    gpu::leave_stack(nullptr, scheduler_stack_.bottom, scheduler_stack_.size);
  }
  gpu::enter_stack(saved, nullptr, nullptr);
}

void FiberBlock::yield() {
  void* saved = nullptr;
  gpu::leave_stack(&saved, scheduler_stack_.bottom, scheduler_stack_.size);
  scheduler_ = std::move(scheduler_).resume();
  gpu::enter_stack(saved, &scheduler_stack_.bottom, &scheduler_stack_.size);
}

}  // namespace scatterloc::testing
