#pragma once

#include <string>
#include <utility>

#include "kernels/common/errors.hpp"

namespace scatterloc {

/// Every value of a scene is valid, but together they give no channel. A sweep skips such a point.
struct ImpossibleScene : InputError {
  ImpossibleScene(std::string short_reason, const std::string& message)
      : InputError(message), reason(std::move(short_reason)) {}

  std::string reason;  // for a table, such as "the receiver is behind 'facade'"
};

}  // namespace scatterloc
