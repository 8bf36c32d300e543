#pragma once

#include "tests/support/program.hpp"

namespace scatterloc::testing {

/// Whether the build found Open MPI, whose launcher options the tests use.
bool can_start_ranks();

/// The start of a command that runs so many ranks on this machine alone, with their files in
/// `scratch`.
Words start_ranks(int ranks, const std::filesystem::path& scratch);

}  // namespace scatterloc::testing
