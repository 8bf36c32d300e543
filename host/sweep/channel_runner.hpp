#pragma once

#include <tbb/enumerable_thread_specific.h>

#include <functional>
#include <map>
#include <span>
#include <vector>

#include "host/config/grid.hpp"
#include "host/sweep/work_queue.hpp"
#include "host/trial/scoring.hpp"

namespace scatterloc {

/// A sweep as its threads see it.
struct SweepTask {
  Config config;
  std::vector<Series> series;  // list_series(config.sweep)
  MethodTable methods;
};

/// Runs and scores trials of one channel.
class ChannelRunner {
 public:
  /// Takes the records of one trial at one SNR. Any of the backend's threads may call it.
  using Sink = std::function<void(std::vector<TrialRecord>&)>;

  ChannelRunner(const SweepTask& task, const Series& any_of_channel);

  std::size_t channel() const { return channel_; }

  void run(const WorkItem& item, Backend& backend, const std::atomic<bool>& stop, const Sink& sink);

 private:
  /// The series that one call of a method serves.
  struct MethodCall {
    const Method* method;
    std::vector<std::uint32_t> series;
    std::vector<Selection> selections;  // one for each of `series`
  };

  /// The calls that one tensor of each trial serves.
  using SnrWork = std::vector<MethodCall>;

  /// What one request to the backend serves: it decomposes all its tensors alike, or none.
  struct Pass {
    std::optional<CpOptions> decompose;
    bool reduces_band = false;
    std::map<double, SnrWork> by_snr;
  };

  using DeviceFixes = std::map<const Method*, std::vector<Fix>>;

  struct CachedTruth {
    std::optional<std::uint64_t> trial;
    TruthSummary summary;
  };

  std::vector<Pass> plan_passes(const WorkItem& item) const;
  MethodInput input_for(const MethodCall& call, const ReducedBand* band) const;
  DeviceFixes fit_on_device(const SnrWork& work, DeviceTensor& tensor,
                            const ReducedBand* band) const;
  std::vector<TrialRecord> evaluate(const SnrWork& work, const TrialOutput& output,
                                    const ReducedBand* band);
  const TruthSummary& truth_of(const TrialOutput& output);

  const SweepTask& task_;
  std::size_t channel_;
  Config config_;
  ChannelModel model_;
  tbb::enumerable_thread_specific<CachedTruth> truths_;
};

}  // namespace scatterloc
