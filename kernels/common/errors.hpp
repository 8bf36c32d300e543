#pragma once

#include <stdexcept>

namespace scatterloc {

/// The user's input is at fault (exit status 2). The message gives place, cause and remedy.
struct InputError : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

/// The requested backend cannot run on this machine (exit status 3).
struct BackendUnavailable : std::runtime_error {
  using std::runtime_error::runtime_error;
};

}  // namespace scatterloc
