#pragma once

#include <any>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "kernels/common/channel_model.hpp"
#include "kernels/common/decomposition.hpp"

namespace scatterloc {

class DeviceTensor;

/// Fits a model to a tensor that stays on the GPU. It runs once for each tensor of a batch, or anew
/// if the batch has to start again, and many run at once. `index` is that of the SNR in a request,
/// or of the tensor among the caller's.
using TensorFitter = std::function<std::any(std::size_t index, DeviceTensor&)>;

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
  TensorFitter fit;                         // only if the backend keeps_tensors()
};

/// Seconds that one trial at one SNR took in each stage; a batch's time is shared out evenly.
struct StageSeconds {
  double channel = 0;
  double mdl = 0;
  double cp = 0;
  double fit = 0;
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
  const std::any* fitted = nullptr;  // what the request's `fit` returned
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

  /// Whether its tensors lie in a device's memory, where they can be fitted.
  virtual bool keeps_tensors() const { return false; }

  /// What `fitter` returns for each of the caller's tensors, which all have one shape. Only if
  /// keeps_tensors().
  virtual std::vector<std::any> fit(std::span<const ChannelTensor> /*tensors*/,
                                    const TensorFitter& /*fitter*/) {
    throw std::logic_error("this backend keeps no tensors");
  }
};

}  // namespace scatterloc
