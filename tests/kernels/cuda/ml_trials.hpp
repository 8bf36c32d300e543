#pragma once

#include <numeric>
#include <vector>

#include "host/methods/ml/ml_method.hpp"
#include "host/scene/channel.hpp"
#include "kernels/common/backend.hpp"

namespace scatterloc::testing {

/// `ml` on trials 0, 1, ... of a model, as a sweep runs it on this backend.
inline std::vector<Fix> ml_fixes(Backend& backend, const LinkSetup& link, const ChannelModel& model,
                                 int count, double snr_db, std::uint64_t seed) {
  std::vector<std::uint64_t> trials(count);
  std::iota(trials.begin(), trials.end(), 0);
  const Method method = ml_method();
  const MethodOptions options;
  const auto locate = [&](const ChannelTensor* tensor, DeviceTensor* on_device) {
    return method.locate({.link = link,
                          .options = options,
                          .tensor = tensor,
                          .tensor_scale = model.settings.amplitude_unit,
                          .device_tensor = on_device})[0];
  };
  BatchRequest request{.model = &model,
                       .seed = seed,
                       .trials = trials,
                       .snr_db = {&snr_db, 1},
                       .want_tensors = !backend.keeps_tensors(),
                       .want_slope_energy = false};
  if (backend.keeps_tensors()) {
    request.fit = [&](std::size_t /*snr*/, DeviceTensor& tensor) {
      return locate(nullptr, &tensor);
    };
  }
  std::vector<Fix> fixes(count);
  backend.simulate(request, [&](const TrialOutput& output) {
    fixes[output.trial] = output.fitted != nullptr ? std::any_cast<Fix>(*output.fitted)
                                                   : locate(output.tensor, nullptr);
  });
  return fixes;
}

inline std::vector<Fix> ml_fixes(Backend& backend, const Scene& scene, int count, double snr_db,
                                 const Propagation& waves = {}, std::uint64_t seed = 1) {
  return ml_fixes(backend, scene.link, make_channel_model(scene, waves), count, snr_db, seed);
}

}  // namespace scatterloc::testing
