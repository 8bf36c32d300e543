#include "host/sweep/run_trials.hpp"

#include <fmt/core.h>
#include <tbb/info.h>

#include <algorithm>

#include "host/results/trial_quota.hpp"
#include "host/sweep/dealer.hpp"
#include "host/trial/backend_choice.hpp"
#include "kernels/common/stopwatch.hpp"

namespace scatterloc {
namespace {

using namespace std::chrono_literals;

constexpr double commit_interval_s = 0.5;
constexpr double progress_interval_s = 0.1;
constexpr std::uint64_t least_block = 100;

/// After an interruption a rank may be dead, and mpirun kills the rest within a second.
constexpr double straggler_wait_s = 0.3;

class Coordinator {
 public:
  Coordinator(const SweepTask& task, const std::string& config_text, TrialStore& store, Lanes lanes,
              const RunOptions& options)
      : task_(task),
        options_(options),
        store_(store),
        ids_(store.series_ids(task.config)),
        quotas_(ids_.size(), TrialQuota(task.config.sweep)),
        dealer_(options, config_text, *lanes.backends[0],
                lanes.preferred_batch(task.config.scene.link.shape())),
        pool_(task, std::move(lanes)) {}

  /// Without a stopping rule, the first round is the only one that has work.
  bool run() {
    do {
      plan_round();
      while (progress_.done < progress_.total && !is_cut_short()) {
        step();
      }
    } while (task_.config.sweep.stop_width > 0 && round_had_work_ && !is_cut_short());
    wind_down();
    for (const std::exception_ptr& failure : {pool_.failure(), dealer_.failure()}) {
      if (failure) {
        std::rethrow_exception(failure);
      }
    }
    return cut_short_;
  }

 private:
  bool is_runnable(const Series& series) const {
    return task_.methods[series.method].locate && (!options_.wanted || options_.wanted(series));
  }

  void plan_round() {
    const std::uint64_t ranks = options_.cluster != nullptr ? options_.cluster->size() : 1;
    const std::uint64_t threads = pool_.thread_count() * ranks;
    std::vector<std::vector<TrialRange>> gaps(ids_.size());
    for (std::size_t i = 0; i < ids_.size(); ++i) {
      if (!is_runnable(task_.series[i])) {
        continue;
      }
      quotas_[i].advance(store_, ids_[i]);
      TrialRange range = quotas_[i].pending();
      // Each thread gets a trial, even past the count at which the series may stop. A GPU's whole
      // batch would be thousands.
      range.end = std::clamp(range.first + threads, range.end, task_.config.sweep.trials);
      if (!quotas_[i].stopped()) {
        gaps[i] = store_.missing(ids_[i], range);
      }
    }
    const std::vector<WorkItem> items =
        plan_items(task_.series, gaps, std::max(least_block, 4 * pool_.least_trials() * ranks));
    round_had_work_ = !items.empty();
    for (const WorkItem& item : items) {
      progress_.total += item.record_count();
    }
    pool_.with_queue([&](WorkQueue& queue) {
      queue.push_round(items, ranks);
      dealer_.deal(queue);
    });
  }

  void step() {
    const std::vector<TrialRecord> remote = dealer_.gather();
    if (!remote.empty() || dealer_.has_requests()) {
      pool_.with_queue([&](WorkQueue& queue) {
        std::ranges::for_each(remote, [&](const TrialRecord& record) { queue.note_cost(record); });
        if (!winding_down_) {
          dealer_.deal(queue);
        }
      });
    }
    keep(remote);
    keep(pool_.collect(options_.cluster == nullptr ? 50ms : remote.empty() ? 4ms : 0ms));
    if (since_commit_.seconds() >= commit_interval_s) {
      since_commit_.lap();
      store_.commit();
    }
    if (since_progress_.seconds() >= progress_interval_s) {
      show_progress();
    }
  }

  void keep(const std::vector<TrialRecord>& records) {
    for (const TrialRecord& record : records) {
      store_.add(ids_[record.series], record);
      *progress_.units += record.seconds_in(Stage::scoring) > 0 ? 1 : 0;
    }
    progress_.done += records.size();
  }

  void show_progress() {
    since_progress_.lap();
    options_.monitor.report(progress_);
  }

  bool is_cut_short() {
    cut_short_ =
        cut_short_ || pool_.failure() || dealer_.any_ended() || options_.monitor.is_stopped();
    return cut_short_;
  }

  void wind_down() {
    winding_down_ = true;
    pool_.stop();
    dealer_.stop();
    store_.commit();
    const Stopwatch waited;
    const auto awaits_ranks = [&] {
      const bool interrupted = cut_short_ || options_.monitor.is_stopped();
      return !dealer_.all_ended() && (!interrupted || waited.seconds() < straggler_wait_s);
    };
    while (!pool_.ended() || awaits_ranks()) {
      step();
      std::this_thread::sleep_for(pool_.ended() && awaits_ranks() ? 1ms : 0ms);
    }
    store_.commit();
    show_progress();
  }

  const SweepTask& task_;
  const RunOptions& options_;
  TrialStore& store_;
  std::vector<SeriesId> ids_;
  std::vector<TrialQuota> quotas_;
  Dealer dealer_;
  WorkerPool pool_;
  Progress progress_{.units = 0};
  Stopwatch since_commit_, since_progress_;
  bool round_had_work_ = false;
  bool cut_short_ = false;
  bool winding_down_ = false;
};

}  // namespace

Lanes open_lanes(const RunOptions& options) {
  const Cluster* cluster = options.cluster;
  const int local_rank = cluster != nullptr ? cluster->local_rank() : 0;
  const int own_cores =
      cluster != nullptr ? cluster->core_share() : tbb::info::default_concurrency();
  const Compute& compute = options.compute;
  std::string reason;
  Lanes lanes =
      make_lanes(choose_backend(compute.backend, compute.device_of_rank(local_rank), reason),
                 compute.threads > 0 ? compute.threads : own_cores);
  if (!reason.empty()) {
    options.monitor.note(reason);
  }
  return lanes;
}

bool run_trials(const Config& config, const std::string& config_text, TrialStore& store,
                Lanes lanes, const RunOptions& options) {
  const SweepTask task{config, list_series(config.sweep), options.methods};
  return Coordinator(task, config_text, store, std::move(lanes), options).run();
}

}  // namespace scatterloc
