#pragma once

#include "host/methods/ml/dense_operations.hpp"
#include "host/scene/link.hpp"
#include "kernels/common/device_tensor.hpp"

namespace scatterloc {

/// The DenseOperations of a tensor that stays on a GPU, for any link. `link` has the tensor's
/// subcarriers from `first_subcarrier` on, or only some. The result refers to `tensor`, and ends
/// the life of any earlier one for it.
std::unique_ptr<DenseOperations> make_device_operations(const LinkSetup& link, DeviceTensor& tensor,
                                                        int first_subcarrier = 0);

}  // namespace scatterloc
