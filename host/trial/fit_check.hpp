#pragma once

#include "host/trial/backend_check.hpp"

namespace scatterloc {

/// Holds each of `ml`'s dense operations on a backend that keeps tensors to the CPU's in double
/// precision, on one noisy tensor of the scene. Both of the backend's precisions are tried.
std::vector<Finding> check_fit(Backend& backend, const Scene& scene);

}  // namespace scatterloc
