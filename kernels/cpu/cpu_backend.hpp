#pragma once

#include <memory>

#include "kernels/common/backend.hpp"

namespace scatterloc::cpu {

/// Each thread of the caller's oneTBB arena takes whole trials. Those left without one help with
/// the others' large tensors.
std::unique_ptr<Backend> make_backend();

/// For one of several threads that each have a backend. It simulates a request's trials in turn, so
/// it holds the buffers of one, however many threads help.
std::unique_ptr<Backend> make_lane_backend();

}  // namespace scatterloc::cpu
