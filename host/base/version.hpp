#pragma once

#include <string>

namespace scatterloc {

/// Such as "0.1.0".
std::string version();

/// The version, the compiler and the revision of the methods.
std::string build_description();

/// Whether the build of this description has the same steps in its methods, so that a trial differs
/// from ours by rounding at most.
bool has_same_methods(const std::string& build);

}  // namespace scatterloc
