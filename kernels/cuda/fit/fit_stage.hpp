#pragma once

#include <any>
#include <functional>
#include <memory>
#include <vector>

#include "kernels/cuda/arena.hpp"
#include "kernels/cuda/fit/placer.hpp"

namespace scatterloc::gpu {

/// The fits to a batch's tensors. Each runs on the host as a fiber, which pauses at every request.
/// A round answers the pending requests together, with one upload, one launch for each kind of
/// task and one download.
class FitStage {
 public:
  using Fitter = std::function<std::any(std::size_t item, DeviceTensor&)>;

  /// Takes buffers for fits of the usual size. Larger ones take more later, so `arena` must last.
  /// If several fits need over `spare_bytes` more, advance() throws OutOfMemory.
  FitStage(const TensorShape& shape, Tensors tensors, std::size_t items, Fitter fitter,
           std::size_t spare_bytes, Arena& arena);
  ~FitStage();
  FitStage(const FitStage&) = delete;
  FitStage& operator=(const FitStage&) = delete;

  /// On a stream that has been waited for: runs each fit up to its next request, on all threads,
  /// and queues the next round. Returns false once all fits have ended.
  bool advance(Stream& stream);

  const std::any& result(std::size_t item) const;

  /// The item's own time on the host, and an even share of the device's.
  double seconds(std::size_t item) const;

 private:
  class Fit;

  struct Buffer {
    Place start;
    std::size_t capacity = 0;
    std::size_t used = 0;
  };

  void replace_buffer(int region, std::size_t capacity);
  void grow_buffer(int region, std::size_t capacity);
  void widen_rounds();
  bool admit(Fit& fit);
  void enqueue_round(Stream& stream);

  TensorShape shape_;
  Tensors tensors_;
  std::size_t items_;
  Fitter fitter_;
  std::size_t spare_bytes_;  // what is left of them
  Arena& arena_;
  std::array<Buffer, region_count> buffers_;
  std::vector<std::unique_ptr<Fit>> fits_;
  std::vector<Fit*> in_round_;
  std::vector<Fit*> waiting_;  // for room in a round, oldest first
  double device_seconds_ = 0;
};

}  // namespace scatterloc::gpu
