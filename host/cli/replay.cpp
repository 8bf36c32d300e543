#include "host/cli/common_options.hpp"
#include "host/cli/terminal.hpp"
#include "host/commands/inspect.hpp"

namespace scatterloc::cli {
namespace {

void run_replay(const Arguments& arguments) {
  Terminal terminal(arguments);
  const auto trial = static_cast<std::uint64_t>(*arguments.integer("--trial", 0, max_trials - 1));
  Terminal::print(commands::replay({config_source(arguments, "RUN"), trial, output_of(arguments)},
                                   terminal.session()));
}

}  // namespace

Command replay_command() {
  return {.name = "replay",
          .summary = "Run one trial of a sweep again and show every stage",
          .examples =
              R"(report.html lists the worst trials with this command. With --out it also writes the
trial's tensor and true paths, as simulate does, and its CP factors.

Example:
  scatterloc replay results --trial 17 --snr -10 --alpha 0 --method esprit)",
          .options = with_common(
              {{"RUN", "", "A sweep's folder, or a TOML file (default: the paper's scene)"},
               {"--trial", "N", "The trial's number, from 0", true}},
              {"--snr", "--scattering", "--alpha", "--los", "--axis", "--method", "--selection",
               "--seed", "--unknown", "--assume-direct", "--set", "--out", "--backend", "--device",
               "--threads", "--isa", "--overwrite", "--quiet"}),
          .run = run_replay};
}

}  // namespace scatterloc::cli
