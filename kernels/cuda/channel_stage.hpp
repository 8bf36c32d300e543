#pragma once

#include "kernels/common/backend.hpp"
#include "kernels/cuda/arena.hpp"

namespace scatterloc::gpu {

/// Draws every trial of a request at each of its SNRs. Items run over the SNRs fastest.
class ChannelStage {
 public:
  /// What the request points to must outlive the stage.
  ChannelStage(const BatchRequest& request, Arena& arena);

  void enqueue(Stream& stream, Tensors noisy) const;
  void enqueue_download(Stream& stream) const;

  /// Once the download is complete.
  TrialTruth truth(std::size_t item) const;

 private:
  /// What to make tensors of.
  struct Terms {
    const PathPhases* phases;  // [trial][path]
    bool with_element_errors;
  };

  void find_slope_energies(Stream& stream, double band_middle) const;
  void synthesize(Stream& stream, const Terms& terms) const;
  void synthesize_group(Stream& stream, const Terms& terms, int first_trial) const;
  void steer_through_ports(Stream& stream, const PathVectorKernel& factors, int first_trial,
                           const Terms& terms) const;
  void zero_padding(Stream& stream, const PathVectors& vectors, int trials) const;

  BatchRequest request_;
  int trial_count_, snr_count_, path_count_;
  int paths_per_product_, trials_per_product_;
  Mirrored<SurfaceModel> surfaces_;
  Mirrored<SamplingCell> cells_;
  Mirrored<PathSource> sources_;
  Mirrored<std::uint64_t> trials_;
  Mirrored<ReceiverOffsets> offsets_;
  Mirrored<double> snr_db_;
  Mirrored<TruePath> paths_;
  Mirrored<NoiseLevel> levels_;
  Mirrored<double> slope_energies_;  // none unless they are wanted and there are paths
  Mirrored<int> subcarrier_offsets_;
  PathPhases* phases_;
  PathPhases* sloped_phases_;
  PathVectors steering_;  // of one group of trials
  Tensors clean_;         // padded to whole groups; first lent to the slope energies

  // Only for a link with a ResponseModel.
  std::array<Mirrored<Complex>, end_count> weights_;
  PathVectors elements_{};                      // what SteerElements writes
  std::array<PathVectors, end_count> ports_{};  // of an end with weights
};

}  // namespace scatterloc::gpu
