#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "host/results/trial_store.hpp"

namespace scatterloc {

/// Trials to be run for some series of one channel.
struct WorkItem {
  TrialRange trials;
  std::vector<std::uint32_t> series;  // indices into list_series, ascending

  std::uint64_t record_count() const { return trials.size() * series.size(); }
};

/// How much work to take at once.
struct Portion {
  std::uint64_t least_trials = 1;  // and a multiple of this, where the item is that large
  double seconds = 0;              // of one thread, once the trials' cost is known
  std::uint64_t most_trials = 1 << 16;
};

/// Jobs in order, cut to size by what their series have cost so far. Not thread-safe.
class WorkQueue {
 public:
  explicit WorkQueue(std::size_t series_count) : costs_s_(series_count, -1) {}

  void push(WorkItem item);

  /// Adds a round of work, which this process shares with `ranks` - 1 others.
  void push_round(std::span<const WorkItem> items, std::uint64_t ranks);

  /// What to take of `wanted`, so that all ranks finish together: portions shrink toward the end.
  Portion fair_part_of(Portion wanted) const;

  std::optional<WorkItem> take(const Portion& portion);
  void note_cost(const TrialRecord& record);

  bool empty() const { return items_.empty(); }
  std::uint64_t trial_count() const { return trial_count_; }

  /// Whether the items may last `seconds`. One of unknown cost may.
  bool lasts(double seconds) const;

 private:
  std::optional<double> trial_cost_s(const WorkItem& item) const;

  std::deque<WorkItem> items_;
  std::uint64_t trial_count_ = 0;
  std::uint64_t ranks_ = 1;
  std::uint64_t trials_per_rank_ = 1;  // of the last round
  std::vector<double> costs_s_;        // a running mean for each series; negative until one is seen
};

/// The items that fill the `gaps` of each of `series`. They go through all channels in blocks of
/// trials that start at `first_block` and double, so an interrupted run has some of every point.
std::vector<WorkItem> plan_items(std::span<const Series> series,
                                 std::span<const std::vector<TrialRange>> gaps,
                                 std::uint64_t first_block);

}  // namespace scatterloc
