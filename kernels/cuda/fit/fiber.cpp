#include "kernels/cuda/fit/fiber.hpp"

#include <boost/context/protected_fixedsize_stack.hpp>
#include <utility>

#include "kernels/common/expect.hpp"
#include "kernels/cuda/fit/sanitizer.hpp"

namespace scatterloc::gpu {
namespace {

namespace context = boost::context;

struct Abandoned {};

}  // namespace

Fiber::Fiber(std::size_t stack_bytes, std::function<void()> body) : body_(std::move(body)) {
  context::protected_fixedsize_stack allocator(stack_bytes);
  const context::stack_context stack = allocator.allocate();
  own_stack_ = {static_cast<char*>(stack.sp) - stack.size, stack.size};
  const auto life = [this](context::fiber&& caller) {
    caller_ = std::move(caller);
    enter_stack(nullptr, &caller_stack_.bottom, &caller_stack_.size);
    try {
      if (!is_abandoned_) {
        body_();
      }
    } catch (...) {
      error_ = std::current_exception();
    }
    return std::move(caller_);
  };
  own_ = context::fiber(std::allocator_arg, context::preallocated(stack.sp, stack.size, stack),
                        allocator, life);
}

Fiber::~Fiber() {
  is_abandoned_ = true;
  while (own_) {
    switch_in();
  }
}

bool Fiber::resume() {
  SCATTERLOC_EXPECT(own_);
  switch_in();
  if (error_) {
    std::rethrow_exception(std::exchange(error_, nullptr));
  }
  return static_cast<bool>(own_);
}

void Fiber::pause() {
  void* saved = nullptr;
  leave_stack(&saved, caller_stack_.bottom, caller_stack_.size);
  caller_ = std::move(caller_).resume();
  enter_stack(saved, &caller_stack_.bottom, &caller_stack_.size);
  if (is_abandoned_) {
    throw Abandoned();
  }
}

void Fiber::switch_in() {
  void* saved = nullptr;
  leave_stack(&saved, own_stack_.bottom, own_stack_.size);
  own_ = std::move(own_).resume();
  if (!own_) {
    // The fiber ended inside Boost, where it could not announce its return or clean its stack.
    leave_stack(nullptr, caller_stack_.bottom, caller_stack_.size);
  }
  enter_stack(saved, nullptr, nullptr);
  if (!own_) {
    allow_access(own_stack_.bottom, own_stack_.size);
  }
}

}  // namespace scatterloc::gpu
