#include <fmt/core.h>

#include <utility>

#include "host/commands/inspect.hpp"
#include "host/commands/result_folder.hpp"
#include "host/commands/workload.hpp"
#include "host/methods/ml/ml_method.hpp"
#include "host/results/stored_run.hpp"
#include "host/tables/replay_output.hpp"
#include "host/tables/simulation_output.hpp"

namespace scatterloc::commands {
namespace {

std::vector<std::string> replay_file_names() {
  std::vector<std::string> names = SimulationOutput::file_names("npy");
  names.emplace_back("factors.csv");
  return names;
}

void write_replay_files(const ResultFolder& folder, const Config& config, const Replay& replayed,
                        const Monitor& monitor) {
  SimulationOutput files(config, folder.path(), "npy");
  files.add(replayed);
  folder.withdraw_results(monitor);
  files.commit();
  write_factors_csv(folder / "factors.csv", replayed);
  folder.write_config();
  folder.mark_complete();
}

void warn_of_other_methods(const std::filesystem::path& folder, const Monitor& monitor) {
  if (const std::optional<std::string> build = build_with_other_methods(folder)) {
    monitor.warn(fmt::format(
        "{} holds trials from {}, whose methods took other steps; the channel is the same, but "
        "the estimates may differ from the stored ones",
        folder.string(), *build));
  }
}

}  // namespace

std::string replay(const ReplayRequest& request, const Session& session) {
  ConfigSource source = request.config;
  std::filesystem::path run_folder;  // if the configuration is a sweep's own
  if (source.file.filename() == config_name) {
    run_folder = std::filesystem::absolute(source.file).parent_path();
  }
  if (std::error_code unreadable; std::filesystem::is_directory(source.file, unreadable)) {
    run_folder = std::exchange(source.file, {});
    source.text = stored_config_text(run_folder);
    source.stored_weights = [&] { return stored_weights(request.config.file); };
  }
  Config config;
  ConfigNotes notes;
  session.run(
      [&] { config = load_config(source, ConfigUse::simulation, &notes, session.monitor); });
  if (!run_folder.empty()) {
    follow_stored_bands(run_folder, notes, config);
    warn_of_other_methods(run_folder, session.monitor);
  }
  const GridPoint point = session.choose_point(config.sweep, notes.skipped);
  const Config at_point = narrowed_to(config, point);
  admit(replay_workload(at_point), 1, session.monitor);
  Replay replayed;
  session.run(
      [&] { replayed = replay_trial(config, point, request.trial, *session.open_backend()); });
  for (const ReplayedFix& one : replayed.fixes) {
    if (one.fix.path_cap > 0) {
      session.monitor.warn(path_cap_warning(one.fix.path_cap, "this trial"));
    }
  }
  if (const std::unique_ptr<ResultFolder> folder = open_results(
          request.output, replay_file_names(), input_files(source, config), to_toml(at_point))) {
    write_replay_files(*folder, at_point, replayed, session.monitor);
  }
  return fmt::format("Trial {} of seed {} at {}; angles in degrees\n{}", request.trial,
                     config.sweep.seed, describe(config.sweep, point), format_replay(replayed));
}

}  // namespace scatterloc::commands
