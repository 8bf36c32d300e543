#pragma once

#include <variant>
#include <vector>

#include "kernels/common/band_requests.hpp"
#include "kernels/cuda/device.hpp"
#include "kernels/cuda/fit/placer.hpp"

namespace scatterloc::gpu {

using Call = std::variant<Kernel, Products>;

/// Places what the request needs, and returns the calls that answer it, in order. `tensor` is pair
/// by subcarrier.
std::vector<Call> band_calls(const band::Request& request, const ComplexMatrix<float>& tensor,
                             Placer& placer);

}  // namespace scatterloc::gpu
