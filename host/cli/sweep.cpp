#include "host/cli/common_options.hpp"
#include "host/cli/terminal.hpp"
#include "host/tables/summary_table.hpp"

namespace scatterloc::cli {
namespace {

void run_sweep(const Arguments& arguments) {
  Terminal terminal(arguments);
  const commands::SweepRequest request{.config = config_source(arguments, "CONFIG"),
                                       .output = output_of(arguments),
                                       .use_mpi = true};
  const commands::SweepOutcome outcome = commands::sweep(request, terminal.session());
  const bool has_files = !request.output.folder.empty();
  terminal.conclude(
      outcome, outcome.summary.series.empty() ? "" : format_summary(outcome.summary, has_files),
      request.output);
}

}  // namespace

Command sweep_command() {
  return {
      .name = "sweep",
      .summary = "Monte Carlo RMSE of position and map over a grid",
      .examples = R"(Writes summary.csv, trials.sqlite, run.toml and report.html. The same command
resumes a run; more trials or new grid points extend it. Options override the file.
Axes over rx.position add coverage.csv and maps of the error. Grid points that
cannot exist are skipped, and listed in skipped.csv.

Examples:
  scatterloc sweep --out results
  scatterloc sweep --snr -10:5:10 --los on,off --method esprit --trials 1000 --out fast
  scatterloc sweep --snr 0 --alpha 10 --axis tx.array+rx.array=4x4,8x8 --out arrays
  scatterloc sweep --snr 10 --alpha 10 --method esprit --trials 20 \
      --axis 'rx.position[0]=-4:2:4' --axis 'rx.position[1]=-8:4:8' --out area
  scatterloc sweep scene.toml --trials 100000 --set sweep.stop_width=0.1 --out precise
  mpirun -n 4 scatterloc sweep scene.toml --out large)",
      .options = with_common(
          {{"CONFIG", "", "TOML file (default: the paper's scene)"}},
          {"--out", "--snr", "--scattering", "--alpha", "--los", "--method", "--selection",
           "--trials", "--seed", "--unknown", "--assume-direct", "--set", "--axis", "--threads",
           "--backend", "--device", "--isa", "--overwrite", "--quiet"}),
      .run = run_sweep};
}

}  // namespace scatterloc::cli
