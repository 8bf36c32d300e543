#include "host/cli/command.hpp"

namespace scatterloc::cli {

// Each is defined in the file of its name.

std::vector<Command> all_commands() {
  std::vector<Command> commands;
  return commands;
}

}  // namespace scatterloc::cli
