#pragma once

#include <string>
#include <vector>

namespace scatterloc::cpu {

/// Those of "avx512", "avx2" and "portable" that this machine runs, best first.
std::vector<std::string> available_instruction_sets();

std::string current_instruction_set();

/// Switches every kernel of the process; none may be running. "auto" takes the best.
/// Throws BackendUnavailable if this machine lacks it, InputError for an unknown name.
void use_instruction_set(const std::string& name);

}  // namespace scatterloc::cpu
