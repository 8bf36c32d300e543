#pragma once

#include "kernels/common/band_requests.hpp"

namespace scatterloc {

class DeviceTensor;

/// The tensor of a wide band, wherever it is. It refers to that tensor.
class WideTensor {
 public:
  WideTensor(const ChannelTensor& tensor)  // implicit, as a view
      : on_host_(&tensor), shape_(tensor.shape), scale_(tensor.scale) {}
  WideTensor(DeviceTensor& tensor, const TensorShape& shape, double scale)
      : on_device_(&tensor), shape_(shape), scale_(scale) {}

  const TensorShape& shape() const { return shape_; }
  int subcarriers() const { return shape_[delay_mode]; }
  int pairs() const { return static_cast<int>(shape_.size() / subcarriers()); }

  void answer(const band::Request& request) const;

  /// The tensor with the projections on `vectors`, which are subcarrier by vector, as its last
  /// mode.
  ChannelTensor project(std::span<const Complex> vectors) const;

 private:
  const ChannelTensor* on_host_ = nullptr;
  DeviceTensor* on_device_ = nullptr;
  TensorShape shape_;
  double scale_;  // as ChannelTensor::scale
};

}  // namespace scatterloc
