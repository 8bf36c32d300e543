#pragma once

#include "host/trial/backend_check.hpp"

namespace scatterloc {

/// Holds each of a backend's passes over a wide band to the oracle, on a small tensor of noise with
/// odd extents and uneven subcarriers.
std::vector<Finding> check_band(Backend& backend);

}  // namespace scatterloc
