#include "host/cli/terminal.hpp"

#include <fmt/core.h>

#include "host/cli/standard_streams.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc::cli {

Terminal::Terminal(const Arguments& arguments) {
  const bool quiet = arguments.has("--quiet");
  session_.compute = {
      .backend = arguments.text("--backend").value_or("auto"),
      .device = static_cast<int>(arguments.integer("--device", 0, max_device).value_or(-1)),
      .threads = static_cast<int>(arguments.integer("--threads", 1, max_threads).value_or(0)),
      .instruction_set = arguments.text("--isa").value_or("")};
  Monitor& monitor = session_.monitor;
  monitor.on_message = [quiet](Severity severity, const std::string& text) {
    if (!quiet || severity == Severity::warning) {
      ProgressBar::print_line(with_severity(severity, text));
    }
  };
  monitor.on_start = [this, quiet](std::string_view unit) {
    if (!signals_) {
      signals_.emplace();  // before this there is nothing to save, so a signal may simply kill
    }
    bar_.emplace(std::string(unit), !quiet);
  };
  monitor.on_progress = [this](const Progress& progress) { bar_->update(progress); };
  monitor.on_end = [this] { bar_->finish(); };
  monitor.should_stop = StopOnSignal::requested;
}

void Terminal::print(const std::string& text) {
  write_standard_output(text);
}

void Terminal::conclude(const commands::SweepOutcome& outcome, const std::string& tables,
                        const Output& output) const {
  if (!outcome.is_first_rank) {
    return;
  }
  print(tables);
  const std::string folder = output.folder.string();
  if (outcome.interrupted) {
    throw Interrupted(folder.empty()
                          ? "interrupted; the tables cover the trials that were done"
                          : fmt::format("interrupted; the results in {} cover the trials that were "
                                        "done, and the same command{} resumes",
                                        folder, output.overwrite ? " without --overwrite" : ""));
  }
  if (!folder.empty()) {
    note("results are in " + folder);
  }
}

void Terminal::conclude(const commands::LinkOutcome& outcome, const char* unit,
                        const Output& output) const {
  const std::string folder = output.folder.string();
  if (outcome.done > 0) {
    print(outcome.text);
  }
  if (!outcome.is_complete()) {
    throw Interrupted(fmt::format(
        "interrupted after {} of {} {}{}{}", outcome.done, outcome.total, unit,
        outcome.lacks_map ? ", before the shared map" : "",
        folder.empty()       ? ""
        : outcome.is_written ? fmt::format("; {} holds those, and is marked incomplete", folder)
                             : fmt::format("; {} is left as it was", folder)));
  }
  note(folder.empty() ? "add --out DIR to write the positions, the map and a report"
                      : "results are in " + folder);
}

}  // namespace scatterloc::cli
