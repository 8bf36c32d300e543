#include "host/cli/command.hpp"

namespace scatterloc::cli {

// Each is defined in the file of its name.
Command sweep_command();
Command reproduce_command();
Command report_command();
Command replay_command();
Command simulate_command();
Command estimate_command();
Command locate_command();
Command selftest_command();

std::vector<Command> all_commands() {
  std::vector<Command> commands;
  commands.push_back(sweep_command());
  commands.push_back(reproduce_command());
  commands.push_back(report_command());
  commands.push_back(replay_command());
  commands.push_back(simulate_command());
  commands.push_back(estimate_command());
  commands.push_back(locate_command());
  commands.push_back(selftest_command());
  return commands;
}

}  // namespace scatterloc::cli
