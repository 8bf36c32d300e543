#include "host/sweep/dealer.hpp"

#include <gtest/gtest.h>

#include "tests/support/cpu_in_disguise.hpp"

namespace scatterloc {
namespace {

constexpr int rank_count = 4;
constexpr std::uint64_t a100_batch = 3456;

/// Four ranks with equal GPUs that do one trial a tick. As real ones do, each but the first asks
/// for more as soon as it has started on the last item that it holds.
class EqualGpus final : public Cluster {
 public:
  int rank() const override { return 0; }
  int size() const override { return rank_count; }
  int local_rank() const override { return 0; }
  int core_share() const override { return 1; }
  int unused_cores() const override { return 0; }
  bool is_sending() override { return false; }
  void leave() override {}

  void send(int rank, std::string bytes) override {
    for (const WorkItem& item : unpack_order(bytes).items) {
      held_[rank].push_back(item.trials.size());
      asked_[rank] = false;
    }
  }

  std::optional<Message> receive() override {
    if (reports_.empty()) {
      return std::nullopt;
    }
    Message message = std::move(reports_.front());
    reports_.pop_front();
    return message;
  }

  /// The trials that each rank does of three channels. The others start `delay` ticks after rank 0.
  std::array<std::uint64_t, rank_count> share_out(std::uint64_t trials, std::uint64_t delay) {
    const RunOptions options{.cluster = this};
    Dealer dealer(options, "", testing::CpuInDisguise(a100_batch), a100_batch);
    WorkQueue queue(3);
    queue.push_round({{{{0, trials}, {0}}, {{0, trials}, {1}}, {{0, trials}, {2}}}}, rank_count);
    for (std::uint64_t tick = 0; tick < delay + 3 * trials; ++tick) {
      dealer.gather();
      dealer.deal(queue);
      if (held_[0].empty() && !queue.empty()) {
        held_[0].push_back(queue.take(queue.fair_part_of({a100_batch}))->trials.size());
      }
      for (int rank = 0; rank < (tick < delay ? 1 : rank_count); ++rank) {
        work(rank);
      }
    }
    return done_;
  }

 private:
  void work(int rank) {
    Report report;
    std::deque<std::uint64_t>& held = held_[rank];
    if (held.size() <= 1 && !std::exchange(asked_[rank], true)) {
      report.request = {a100_batch};
    }
    if (!held.empty()) {
      ++done_[rank];
      report.records.emplace_back();
      if (--held.front() == 0) {
        held.pop_front();
      }
    }
    if (rank > 0 && (report.request.least_trials > 0 || !report.records.empty())) {
      reports_.push_back({rank, pack(report)});
    }
  }

  std::array<std::deque<std::uint64_t>, rank_count> held_;  // trials left of each item
  std::array<bool, rank_count> asked_{};
  std::array<std::uint64_t, rank_count> done_{};
  std::deque<Message> reports_;
};

TEST(Dealer, GivesEachGpuAQuarterOfTheDefaultGridHoweverLateItStarts) {
  for (const std::uint64_t delay : {0, 1000}) {
    for (const std::uint64_t done : EqualGpus().share_out(100, delay)) {
      EXPECT_EQ(done, 75) << delay;
    }
  }
}

TEST(Dealer, LetsEqualGpusFinishTogether) {
  for (const std::uint64_t trials : {7, 650, 2000, 5000}) {
    const auto done = EqualGpus().share_out(trials, 0);
    const std::uint64_t share = (3 * trials + rank_count - 1) / rank_count;
    EXPECT_EQ(done[0] + done[1] + done[2] + done[3], 3 * trials);
    EXPECT_LE(std::ranges::max(done), share + share / 6) << trials;
  }
}

}  // namespace
}  // namespace scatterloc
