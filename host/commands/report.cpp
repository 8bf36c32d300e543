#include "host/commands/earlier_results.hpp"
#include "host/commands/inspect.hpp"
#include "host/commands/result_folder.hpp"
#include "host/commands/workload.hpp"
#include "host/formats/output_file.hpp"
#include "host/report/comparison.hpp"
#include "host/report/paper_report.hpp"
#include "host/report/sweep_report.hpp"
#include "host/results/stored_run.hpp"
#include "host/tables/summary_table.hpp"

namespace scatterloc::commands {
namespace {

/// The second sweep of a reproduction, which Table II needs.
bool has_los_reference(const std::filesystem::path& folder, const Config& config) {
  const std::filesystem::path reference = folder / los_reference_folder;
  if (!std::filesystem::exists(reference / store_name)) {
    return false;
  }
  const OutputFolder locked(reference);
  recover_store(reference);
  return read_summary(reference, los_reference_config(config)).complete;
}

}  // namespace

std::string report(const std::filesystem::path& folder, const Session& session) {
  existing_store(folder);  // before the lock would create the folder
  const OutputFolder locked(folder);
  recover_store(folder);
  const Config config = stored_config(folder);
  admit(sweep_workload(config, MethodTable()), 1, session.monitor);
  Summary summary = read_summary(folder, config, session.monitor);
  const bool is_reproduction = is_paper_config(config);
  if (is_reproduction) {
    summary.complete = covers_paper(summary);
  }
  // A plain sweep of the paper's grid has no second sweep, and is complete without it.
  const bool lacks_reference =
      is_reproduction && locked.is_marked_incomplete() && !has_los_reference(folder, config);
  std::vector<std::string> tables = sweep_table_names(config.sweep, !summary.skipped.empty());
  if (is_reproduction) {
    tables.emplace_back("comparison.csv");
  }
  protect_users_tables(folder, tables);

  locked.mark_incomplete(unfinished_sweep);
  std::filesystem::remove(folder / "report.html");
  if (holds_stored_config(folder)) {
    // A kill may have left an earlier run's.
    write_file(folder / config_name, stored_config_text(folder));
  }
  write_sweep_tables(folder, summary);
  session.monitor.warn_of(path_cap_warning(summary));
  session.monitor.warn_of(is_reproduction ? write_paper_report(folder, summary)
                                          : write_sweep_report(folder, summary));
  if (summary.complete && !lacks_reference) {
    locked.mark_complete();
  } else {
    session.monitor.warn("the run is incomplete; the command that started it resumes it");
  }
  if (summary.series.empty()) {
    return "";
  }
  return is_reproduction ? format_comparison(compare_with_paper(summary))
                         : format_summary(summary, true);
}

}  // namespace scatterloc::commands
