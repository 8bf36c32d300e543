#pragma once

#include <memory>

#include "kernels/common/backend.hpp"

namespace scatterloc::cpu {

/// Each oneTBB thread takes whole trials; tbb::global_control sets their number.
std::unique_ptr<Backend> make_backend();

}  // namespace scatterloc::cpu
