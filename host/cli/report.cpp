#include "host/cli/common_options.hpp"
#include "host/cli/terminal.hpp"
#include "host/commands/inspect.hpp"

namespace scatterloc::cli {
namespace {

void run_report(const Arguments& arguments) {
  Terminal terminal(arguments);
  const std::string folder = *arguments.text("DIR");
  Terminal::print(commands::report(folder, terminal.session()));
  terminal.note("results are in " + folder);
}

}  // namespace

Command report_command() {
  return {.name = "report",
          .summary = "Write a sweep's tables and report.html again, from the stored trials",
          .examples = R"(It serves a finished, interrupted or killed run of sweep or reproduce.

Example:
  scatterloc report results)",
          .options = with_common({{"DIR", "", "The run's --out folder", true}}, {"--quiet"}),
          .run = run_report};
}

}  // namespace scatterloc::cli
