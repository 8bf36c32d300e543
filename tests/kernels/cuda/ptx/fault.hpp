#pragma once

#include <stdexcept>

namespace scatterloc::ptx {

/// The PTX cannot be read, or does what a GPU forbids. The backend never catches a logic_error.
struct Fault : std::logic_error {
  using std::logic_error::logic_error;
};

/// Two threads use the same memory with no barrier between them, and one of them writes.
struct Race : Fault {
  using Fault::Fault;
};

}  // namespace scatterloc::ptx
