#pragma once

#include "host/methods/ml/dense_operations.hpp"
#include "host/scene/link.hpp"
#include "kernels/common/tensor.hpp"

namespace scatterloc {

class DeviceTensor;
struct ReducedBand;

/// The tensor that is to be fitted, wherever it is. It refers to that tensor.
class TensorSource {
 public:
  explicit TensorSource(const ChannelTensor& tensor) : on_host_(&tensor), scale_(tensor.scale) {}
  TensorSource(DeviceTensor& tensor, double scale) : on_device_(&tensor), scale_(scale) {}

  /// Says that the tensor is a reduction of one of `link`. It refers to `band`.
  void set_band(const LinkSetup& link, const ReducedBand& band);

  double scale() const { return scale_; }  // as ChannelTensor::scale

  /// `link` has the tensor's subcarriers from this one on, or only some. The result lasts until the
  /// next call, and refers to this object.
  std::unique_ptr<DenseOperations> open(const LinkSetup& link, int first_subcarrier = 0);

 private:
  std::unique_ptr<DenseOperations> open_as_stored(const LinkSetup& link, int first_subcarrier);

  const ChannelTensor* on_host_ = nullptr;
  DeviceTensor* on_device_ = nullptr;
  double scale_;
  ChannelTensor part_;  // of the tensor on the host
  const ReducedBand* band_ = nullptr;
  std::vector<int> wide_offsets_;  // of the band that was reduced
};

}  // namespace scatterloc
