#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "kernels/cuda/channel_stage.hpp"
#include "kernels/cuda/decomposition_stage.hpp"
#include "kernels/cuda/fit/fit_stage.hpp"

namespace scatterloc::gpu {

/// One call to the backend. The caller's tensors stand in for trials if the request has no model,
/// and are numbered from 0.
struct Job {
  TensorShape shape;
  BatchRequest request;
  std::span<const ChannelTensor> tensors;
  TrialConsumer consume;
  std::size_t spare_bytes = 0;  // of the device, that a batch's fits may take beyond the usual

  bool stopped() const { return request.stop != nullptr && *request.stop; }
};

/// Some of a job's trials at some of its SNRs. One trial at one SNR is an item.
struct Slice {
  std::size_t first_trial = 0, trials = 0;
  std::size_t first_snr = 0, snrs = 1;
  Attempt attempt = Attempt::first;

  std::size_t items() const { return trials * snrs; }
};

/// So many pieces of unequal work keep the host's threads busy until near their end.
std::size_t items_for_all_threads();

/// A slice on its way through the GPU. The job must outlive it.
class Batch {
 public:
  /// Takes its buffers and does nothing else. The stream may be null if the arena only counts.
  Batch(const Job& job, const Slice& slice, Arena& arena, Stream* stream);

  /// Queues everything from the first upload to the last download, and does not wait for it.
  void start(Stream& stream) const;

  /// If the request has a `fit`: waits, and queues the fits' next round. Returns whether there was
  /// one.
  bool advance(Stream& stream);

  const Slice& slice() const { return slice_; }

  /// Waits, then hands the items to the consumer on all threads. Returns those that need a second
  /// attempt, and throws if this was it.
  std::vector<Slice> finish(Stream& stream) const;

 private:
  void upload_tensors(Stream& stream) const;
  Slice slice_of(std::size_t item) const;
  std::uint64_t trial_of(std::size_t item) const;
  void deliver(std::size_t item, const StageSeconds& seconds) const;

  const Job& job_;
  Slice slice_;
  std::int64_t stride_;
  Mirrored<FloatComplex> tensors_;  // with a host twin only if they come from or go to the host
  std::optional<ChannelStage> channel_;
  std::optional<DecompositionStage> decomposition_;
  std::optional<FitStage> fit_;
};

}  // namespace scatterloc::gpu
