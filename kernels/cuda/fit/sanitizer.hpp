#pragma once

#include <cstddef>

// Weak, so they are null unless AddressSanitizer is linked in.
// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" {
[[gnu::weak, gnu::visibility("default")]] void __sanitizer_start_switch_fiber(void** fake_stack,
                                                                              const void* bottom,
                                                                              std::size_t size);
[[gnu::weak, gnu::visibility("default")]] void __sanitizer_finish_switch_fiber(
    void* fake_stack, const void** old_bottom, std::size_t* old_size);
[[gnu::weak, gnu::visibility("default")]] void __asan_poison_memory_region(
    const volatile void* start, std::size_t size);
[[gnu::weak, gnu::visibility("default")]] void __asan_unpoison_memory_region(
    const volatile void* start, std::size_t size);
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

namespace scatterloc::gpu {

/// AddressSanitizer must be told of each change of stack, before and after it.
inline void leave_stack(void** saved, const void* next_bottom, std::size_t next_size) {
  if (__sanitizer_start_switch_fiber != nullptr) {
    __sanitizer_start_switch_fiber(saved, next_bottom, next_size);
  }
}

inline void enter_stack(void* saved, const void** last_bottom, std::size_t* last_size) {
  if (__sanitizer_finish_switch_fiber != nullptr) {
    __sanitizer_finish_switch_fiber(saved, last_bottom, last_size);
  }
}

inline void forbid_access(const void* start, std::size_t size) {
  if (__asan_poison_memory_region != nullptr) {
    __asan_poison_memory_region(start, size);
  }
}

inline void allow_access(const void* start, std::size_t size) {
  if (__asan_unpoison_memory_region != nullptr) {
    __asan_unpoison_memory_region(start, size);
  }
}

}  // namespace scatterloc::gpu
