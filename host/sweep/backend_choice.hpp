#pragma once

#include <memory>
#include <string>

#include "kernels/common/backend.hpp"

namespace scatterloc {

/// The backend called `name`: "cpu", "cuda", or "auto" for CUDA where it works and else the CPU.
/// `note` gets one sentence for the user: which GPU was taken, or why "auto" took none. It is
/// empty for "cpu". Throws InputError for another name or a negative device, and
/// BackendUnavailable if "cuda" cannot run.
std::unique_ptr<Backend> choose_backend(const std::string& name, int device, std::string& note);

}  // namespace scatterloc
