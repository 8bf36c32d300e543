#include "host/sweep/work_queue.hpp"

#include <algorithm>
#include <bit>
#include <numeric>
#include <set>
#include <utility>

namespace scatterloc {
namespace {

/// A GPU does well only on large portions, so they shrink to no less than this part of those.
constexpr std::uint64_t most_shrinkage = 8;

std::uint64_t divided_up(std::uint64_t count, std::uint64_t divisor) {
  return (count + divisor - 1) / divisor;
}

bool covers(const std::vector<TrialRange>& gaps, std::uint64_t trial) {
  const auto gap = std::ranges::upper_bound(gaps, trial, {}, &TrialRange::end);
  return gap != gaps.end() && gap->first <= trial;
}

/// Cuts the trials wherever a gap of one of the channel's series, or a block, starts or ends.
void plan_channel(std::span<const std::vector<TrialRange>> gaps, std::uint32_t first_series,
                  std::uint64_t first_block, std::vector<WorkItem>& items) {
  std::set<std::uint64_t> cuts;
  for (const std::vector<TrialRange>& ranges : gaps) {
    for (const TrialRange& gap : ranges) {
      cuts.insert({gap.first, gap.end});
    }
  }
  for (std::uint64_t edge = first_block; !cuts.empty() && edge < *cuts.rbegin(); edge *= 2) {
    cuts.insert(edge);
  }
  std::uint64_t first = 0;
  for (const std::uint64_t end : cuts) {
    WorkItem item{{std::exchange(first, end), end}};
    for (std::uint32_t i = 0; i < gaps.size(); ++i) {
      if (covers(gaps[i], item.trials.first)) {
        item.series.push_back(first_series + i);
      }
    }
    if (item.record_count() > 0) {
      items.push_back(std::move(item));
    }
  }
}

}  // namespace

void WorkQueue::push(WorkItem item) {
  trial_count_ += item.trials.size();
  items_.push_back(std::move(item));
}

void WorkQueue::push_round(std::span<const WorkItem> items, std::uint64_t ranks) {
  std::ranges::for_each(items, [this](const WorkItem& item) { push(item); });
  ranks_ = ranks;
  trials_per_rank_ = std::max<std::uint64_t>(divided_up(trial_count_, ranks), 1);
}

Portion WorkQueue::fair_part_of(Portion wanted) const {
  if (ranks_ == 1) {
    return wanted;
  }
  // A rank holds two portions at a time, which together must not exceed its share of what is left.
  const std::uint64_t half_share = trial_count_ / (2 * ranks_);
  // The smallest portions divide a rank's share of the round evenly.
  const std::uint64_t pieces = trials_per_rank_ / divided_up(wanted.least_trials, most_shrinkage);
  const std::uint64_t smallest = divided_up(trials_per_rank_, std::max<std::uint64_t>(pieces, 1));
  wanted.least_trials = std::min(wanted.least_trials, std::max(half_share, smallest));
  wanted.most_trials = std::min(wanted.most_trials, half_share);
  return wanted;
}

std::optional<WorkItem> WorkQueue::take(const Portion& portion) {
  if (items_.empty()) {
    return std::nullopt;
  }
  WorkItem item = items_.front();
  const std::optional<double> cost_s = trial_cost_s(item);
  const auto affordable = static_cast<std::uint64_t>(
      cost_s ? std::min(portion.seconds / *cost_s, static_cast<double>(portion.most_trials)) : 0);
  const std::uint64_t count =
      std::max<std::uint64_t>(affordable / portion.least_trials, 1) * portion.least_trials;
  if (count < item.trials.size()) {
    items_.front().trials.first = item.trials.end = item.trials.first + count;
  } else {
    items_.pop_front();
  }
  trial_count_ -= item.trials.size();
  return item;
}

void WorkQueue::note_cost(const TrialRecord& record) {
  const double seconds = std::accumulate(record.seconds.begin(), record.seconds.end(), 0.0);
  double& cost_s = costs_s_[record.series];
  cost_s = cost_s < 0 ? seconds : cost_s + (seconds - cost_s) / 8;
}

bool WorkQueue::lasts(double seconds) const {
  for (const WorkItem& item : items_) {
    const std::optional<double> cost_s = trial_cost_s(item);
    seconds -= cost_s.value_or(0) * static_cast<double>(item.trials.size());
    if (!cost_s || seconds <= 0) {
      return true;
    }
  }
  return false;
}

std::optional<double> WorkQueue::trial_cost_s(const WorkItem& item) const {
  double total_s = 0;
  for (const std::uint32_t series : item.series) {
    if (costs_s_[series] < 0) {
      return std::nullopt;
    }
    total_s += costs_s_[series];
  }
  return total_s > 0 ? std::optional(total_s) : std::nullopt;
}

std::vector<WorkItem> plan_items(std::span<const Series> series,
                                 std::span<const std::vector<TrialRange>> gaps,
                                 std::uint64_t first_block) {
  std::vector<WorkItem> items;
  for (std::uint32_t first = 0, end = 0; first < series.size(); first = end) {
    while (end < series.size() && series[end].channel == series[first].channel) {
      ++end;
    }
    plan_channel(gaps.subspan(first, end - first), first, first_block, items);
  }
  std::ranges::stable_sort(items, {}, [&](const WorkItem& item) {
    return std::bit_width(item.trials.first / first_block);
  });
  return items;
}

}  // namespace scatterloc
