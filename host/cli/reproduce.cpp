#include <cstdio>

#include "host/cli/common_options.hpp"
#include "host/cli/sweep_session.hpp"
#include "host/report/comparison.hpp"
#include "host/report/paper_report.hpp"

namespace scatterloc::cli {
namespace {

void run_reproduce(const Arguments& arguments) {
  SweepSession session(arguments);
  if (session.serve_as_worker()) {
    return;
  }
  const Config options = read_config(arguments, "", ConfigUse::simulation);
  const std::filesystem::path folder = arguments.text("--out").value_or("results-paper");
  const bool overwrite = arguments.has("--overwrite");

  const Summary summary = session.run(paper_config(options), {folder, overwrite}, is_published);
  if (!session.interrupted()) {
    note(arguments, "Table II again, with the SNR of the unblocked direct path");
  }
  // Also after a signal, when it runs no trial, so that --overwrite leaves no old results there.
  session.run(los_reference_config(options), {folder / los_reference_folder, overwrite});

  if (const auto warning = write_paper_report(folder, summary)) {
    warn(*warning);
  }
  std::fputs(format_comparison(compare_with_paper(summary)).c_str(), stdout);
  std::fflush(stdout);
  session.finish({});
}

}  // namespace

Command reproduce_command() {
  return {.name = "reproduce",
          .summary = "Every table and figure of the paper, beside the published values",
          .examples = R"(Writes comparison.csv and a sweep's files, by default to the folder
"results-paper". The same command resumes a run, and more trials extend it.

Examples:
  scatterloc reproduce --out results-paper
  scatterloc reproduce --trials 5 --out results-preview)",
          .options = with_common({}, {"--out", "--trials", "--seed", "--threads", "--backend",
                                      "--device", "--isa", "--overwrite", "--quiet"}),
          .run = run_reproduce};
}

}  // namespace scatterloc::cli
