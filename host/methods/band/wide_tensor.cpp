#include "host/methods/band/wide_tensor.hpp"

#include "kernels/common/device_tensor.hpp"
#include "kernels/cpu/band/band_passes.hpp"

namespace scatterloc {

void WideTensor::answer(const band::Request& request) const {
  if (on_device_ != nullptr) {
    on_device_->answer(request);
  } else {
    cpu::answer(request, on_host_->values, subcarriers());
  }
}

ChannelTensor WideTensor::project(std::span<const Complex> vectors) const {
  ChannelTensor result{shape_, {}, scale_};
  result.shape.extent[delay_mode] = static_cast<int>(vectors.size()) / subcarriers();
  result.values.resize(result.shape.size());
  answer(band::Project{vectors, result.values});
  return result;
}

}  // namespace scatterloc
