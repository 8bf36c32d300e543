#pragma once

#include <functional>

#include "kernels/common/backend.hpp"

namespace scatterloc {

/// Backend::fit, but each fit ends at its next request once `is_stopped`, and then has no value.
std::vector<std::any> fit_until_stopped(Backend& backend, std::span<const ChannelTensor> tensors,
                                        const TensorFitter& fitter,
                                        const std::function<bool()>& is_stopped);

}  // namespace scatterloc
