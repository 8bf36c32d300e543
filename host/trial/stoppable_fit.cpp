#include "host/trial/stoppable_fit.hpp"

#include "kernels/common/device_tensor.hpp"

namespace scatterloc {
namespace {

class StoppableTensor final : public DeviceTensor {
 public:
  struct Stopped {};

  StoppableTensor(DeviceTensor& tensor, const std::function<bool()>& is_stopped)
      : tensor_(tensor), is_stopped_(is_stopped) {}

  void answer(const fit::Request& request) override {
    if (is_stopped_()) {
      throw Stopped();
    }
    tensor_.answer(request);
  }

 private:
  DeviceTensor& tensor_;
  const std::function<bool()>& is_stopped_;
};

}  // namespace

std::vector<std::any> fit_until_stopped(Backend& backend, std::span<const ChannelTensor> tensors,
                                        const TensorFitter& fitter,
                                        const std::function<bool()>& is_stopped) {
  return backend.fit(tensors, [&](std::size_t index, DeviceTensor& on_device) -> std::any {
    StoppableTensor tensor(on_device, is_stopped);
    try {
      return fitter(index, tensor);
    } catch (const StoppableTensor::Stopped&) {
      return {};
    }
  });
}

}  // namespace scatterloc
