#pragma once

#include <optional>
#include <string>

#include "kernels/cuda/arena.hpp"

namespace scatterloc::gpu {

/// The eigenvalue solver gets a second attempt at a tensor, with more sweeps and a looser goal.
enum class Attempt { first, second };

/// MDL and CP-ALS of `count` tensors that are on the device.
class DecompositionStage {
 public:
  /// Without a stream to ask, the size of cuSOLVER's workspace is an estimate.
  DecompositionStage(const TensorShape& shape, Tensors tensors, int count, const CpOptions& options,
                     Attempt attempt, Arena& arena, Stream* stream);

  void enqueue_mdl(Stream& stream) const;
  void enqueue_cp(Stream& stream) const;
  void enqueue_download(Stream& stream) const;

  /// Once the download is complete: why an item has no result, or else the result.
  std::optional<std::string> failure(std::size_t item) const;
  Decomposition result(std::size_t item) const;

 private:
  void take_spectra_buffers(Arena& arena, Stream* stream);
  void take_cp_buffers(Arena& arena);
  Eigenproblems eigenproblems(const ModeBatch& mode) const;

  DecompositionBatch batch_;
  Attempt attempt_;
  DoubleComplex* eigen_workspace_ = nullptr;
  int eigen_workspace_entries_ = 1;
  std::byte* sort_workspace_ = nullptr;
  Mirrored<double> spectra_;
  Mirrored<Fit> fits_;
  Mirrored<FloatComplex> factors_;
};

}  // namespace scatterloc::gpu
