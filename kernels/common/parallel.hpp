#pragma once

#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <atomic>
#include <cstddef>

namespace scatterloc {

/// Runs body(0), body(1), ... on all threads, handing out the indices in order so that a run
/// stopped early leaves few gaps. A body that returns false or throws ends the loop.
template <typename Body>
void for_each_in_order(std::size_t count, const Body& body) {
  std::atomic<std::size_t> next = 0;
  tbb::parallel_for(0, tbb::this_task_arena::max_concurrency(), [&](int /*worker*/) {
    // Isolated, so that a consumer's own parallel loop cannot start a second trial on this thread.
    tbb::this_task_arena::isolate([&] {
      try {
        for (std::size_t index = next++; index < count && body(index);) {
          index = next++;
        }
      } catch (...) {
        next = count;
        throw;
      }
    });
  });
}

}  // namespace scatterloc
