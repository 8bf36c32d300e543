#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "kernels/common/channel_model.hpp"
#include "kernels/common/decomposition.hpp"

namespace scatterloc {

/// Every listed trial at every listed SNR. A trial's SNRs share one noiseless tensor.
struct BatchRequest {
  const ChannelModel* model = nullptr;
  std::uint64_t seed = 1;
  std::span<const std::uint64_t> trials;
  std::span<const double> snr_db;
  std::optional<CpOptions> decompose;  // absent: no MDL and no CP
  bool want_tensors = false;
  const std::atomic<bool>* stop = nullptr;  // once true, the backend returns early
  bool want_slope_energy = true;            // only the scale bound needs it
};

/// Seconds that one trial at one SNR took in each stage; a batch's time is shared out evenly.
struct StageSeconds {
  double channel = 0;
  double mdl = 0;
  double cp = 0;
};

/// The simulation's truth, for scoring and for the bound.
struct TrialTruth {
  std::span<const TruePath> paths;
  ReceiverOffsets offsets{};
  double noise_variance = 0;
  double slope_energy = 0;  // see slope_energy.hpp; 0 unless the request wants it
};

/// One trial at one SNR. Its views last only as long as the call that receives it.
struct TrialOutput {
  std::uint64_t trial = 0;
  std::size_t snr_index = 0;
  TrialTruth truth;
  const ChannelTensor* tensor = nullptr;         // if the request wants tensors
  const Decomposition* decomposition = nullptr;  // if the request asks for one
  StageSeconds seconds;
};

/// Consumers are called from many oneTBB threads at once, in any order. An exception from one
/// ends the batch and reaches the caller.
using TrialConsumer = std::function<void(const TrialOutput&)>;
using DecompositionConsumer = std::function<void(std::size_t index, const Decomposition&)>;

/// Where channels are drawn and decomposed. Results do not depend on how trials are batched, but
/// for the rounding of a GPU's eigenvalues. One call runs at a time.
class Backend {
 public:
  virtual ~Backend() = default;

  /// "cpu" or "cuda".
  virtual std::string name() const = 0;

  /// The instruction set, or the device and library versions.
  virtual std::string description() const = 0;

  /// The fewest trials in a request that keep this backend busy.
  virtual std::size_t preferred_batch(const TensorShape& shape) const = 0;

  virtual void simulate(const BatchRequest& request, const TrialConsumer& consume) = 0;

  /// MDL and CP of the caller's tensors, which all have one shape.
  virtual void decompose(std::span<const ChannelTensor> tensors, const CpOptions& options,
                         const DecompositionConsumer& consume) = 0;
};

}  // namespace scatterloc
