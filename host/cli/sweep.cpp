#include "host/cli/common_options.hpp"
#include "host/cli/sweep_session.hpp"
#include "host/report/sweep_report.hpp"

namespace scatterloc::cli {
namespace {

void write_report(const std::filesystem::path& folder, const Summary& summary) {
  if (const std::optional<std::string> warning = write_sweep_report(folder, summary)) {
    warn(*warning);
  }
}

void run_sweep(const Arguments& arguments) {
  SweepSession session(arguments);
  if (session.serve_as_worker()) {
    return;
  }
  const Config config = read_config(arguments, "CONFIG", ConfigUse::simulation);
  if (!arguments.has("--out")) {
    note(arguments, "without --out the tables are printed, and nothing is kept");
  }
  session.finish(session.run(config, {.folder = arguments.text("--out").value_or(""),
                                      .overwrite = arguments.has("--overwrite"),
                                      .write_report = write_report}));
}

}  // namespace

Command sweep_command() {
  return {
      .name = "sweep",
      .summary = "Monte Carlo RMSE of position and map over a grid",
      .examples = R"(Writes summary.csv, trials.sqlite, run.toml and report.html. The same command
resumes a run; more trials or new grid points extend it. Options override the file.

Examples:
  scatterloc sweep --out results
  scatterloc sweep --snr -10:5:10 --los on,off --method esprit --trials 1000 --out fast
  scatterloc sweep --snr 0 --alpha 10 --axis tx.array+rx.array=4x4,8x8 --out arrays
  scatterloc sweep scene.toml --trials 100000 --set sweep.stop_width=0.1 --out precise
  mpirun -n 4 scatterloc sweep scene.toml --out large)",
      .options =
          with_common({{"CONFIG", "", "TOML file (default: the paper's scene)"}},
                      {"--out", "--snr", "--scattering", "--alpha", "--los", "--method",
                       "--selection", "--trials", "--seed", "--unknown", "--set", "--axis",
                       "--threads", "--backend", "--device", "--isa", "--overwrite", "--quiet"}),
      .run = run_sweep};
}

}  // namespace scatterloc::cli
