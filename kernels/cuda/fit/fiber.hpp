#pragma once

#include <boost/context/fiber.hpp>
#include <cstddef>
#include <exception>
#include <functional>

namespace scatterloc::gpu {

/// A function with a stack of its own, which can pause and go on later, in any thread.
class Fiber {
 public:
  /// Nothing runs until the first resume().
  Fiber(std::size_t stack_bytes, std::function<void()> body);
  /// A body that has paused is unwound, by an exception from pause().
  ~Fiber();
  Fiber(const Fiber&) = delete;
  Fiber& operator=(const Fiber&) = delete;

  /// Runs the body until it pauses or ends, and returns whether it paused. Throws what it threw.
  bool resume();

  /// Only for the body.
  void pause();

 private:
  struct Stack {
    const void* bottom = nullptr;
    std::size_t size = 0;
  };

  void switch_in();

  std::function<void()> body_;
  boost::context::fiber own_, caller_;
  Stack own_stack_, caller_stack_;
  std::exception_ptr error_;
  bool is_abandoned_ = false;
};

}  // namespace scatterloc::gpu
