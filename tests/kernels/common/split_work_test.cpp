#include "kernels/common/split_work.hpp"

#include <gtest/gtest.h>
#include <tbb/info.h>
#include <tbb/task_group.h>

#include <mutex>
#include <set>
#include <thread>

#include "kernels/common/parallel.hpp"

namespace scatterloc::split_work_test {
namespace {

using Pieces = std::set<std::pair<int, int>>;

Pieces pieces_on(int threads, int count, int granule, std::int64_t work) {
  Pieces pieces;
  std::mutex mutex;
  tbb::task_arena(threads).execute([&] {
    split_work(count, granule, work, [&](int first, int end) {
      const std::scoped_lock lock(mutex);
      EXPECT_TRUE(pieces.emplace(first, end).second);
    });
  });
  return pieces;
}

TEST(SplitWork, CutsTheSamePiecesForAnyThreads) {
  for (const int threads : {1, 2}) {
    EXPECT_EQ(pieces_on(threads, 50, 8, least_piece_work), (Pieces{{0, 50}}));
    EXPECT_EQ(pieces_on(threads, 50, 8, 3 * least_piece_work),
              (Pieces{{0, 16}, {16, 32}, {32, 50}}));
    EXPECT_EQ(pieces_on(threads, 17, 8, 99 * least_piece_work),
              (Pieces{{0, 8}, {8, 16}, {16, 17}}));
  }
}

TEST(SplitWork, PassesOnAnException) {
  const auto fail = [](int first, int /*end*/) {
    if (first == 5) {
      throw std::domain_error("no");
    }
  };
  EXPECT_THROW(split_work(8, 1, 8 * least_piece_work, fail), std::domain_error);
}

TEST(SplitWork, SkipsNoPieceOnceAnotherTrialHasThrown) {
  if (tbb::info::default_concurrency() < 2) {
    GTEST_SKIP() << "needs two cores";
  }
  std::atomic<bool> has_started = false;
  std::atomic<int> done = 0;
  const auto trial = [&](std::size_t index) {
    if (index == 0) {
      has_started.wait(false);
      throw std::domain_error("no");
    }
    has_started = true;
    has_started.notify_one();
    while (!tbb::is_current_task_group_canceling()) {
      std::this_thread::yield();
    }
    split_work(8, 1, 8 * least_piece_work, [&](int first, int end) { done += end - first; });
    return true;
  };
  EXPECT_THROW(for_each_in_order(2, trial), std::domain_error);
  EXPECT_EQ(done, 8);
}

}  // namespace
}  // namespace scatterloc::split_work_test
