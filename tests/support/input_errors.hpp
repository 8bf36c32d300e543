#pragma once

#include <gtest/gtest.h>

#include <string>

#include "kernels/common/errors.hpp"

namespace scatterloc::testing {

/// Whether `action` throws an InputError whose message holds `words`.
template <typename Action>
::testing::AssertionResult is_refused(const Action& action, const std::string& words) {
  try {
    action();
  } catch (const InputError& error) {
    const bool found = std::string(error.what()).find(words) != std::string::npos;
    return ::testing::AssertionResult(found) << "expected \"" << words << "\" in: " << error.what();
  }
  return ::testing::AssertionFailure() << "accepted, instead of: " << words;
}

}  // namespace scatterloc::testing
