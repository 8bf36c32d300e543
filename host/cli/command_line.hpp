#pragma once

namespace scatterloc::cli {

/// The whole program. Returns its exit status: 0 done, 1 failed while running, 2 bad input,
/// 3 backend not available, 130 interrupted. It throws nothing.
int run_command_line(int argc, const char* const* argv);

}  // namespace scatterloc::cli
