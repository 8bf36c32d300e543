#include "host/commands/simulate.hpp"

#include <fmt/format.h>
#include <tbb/task_arena.h>

#include "host/commands/result_folder.hpp"
#include "host/commands/workload.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc::commands {
namespace {

void require_one_point(const ConfigSource& source, const SweepPlan& plan) {
  for (const auto& [key, values] : {std::pair{"sweep.snr_db", plan.snr_db.size()},
                                    {"sweep.scattering", plan.scattering.size()},
                                    {"sweep.alpha", plan.alpha.size()},
                                    {"sweep.los", plan.los.size()}}) {
    if (values > 1 && source.overrides_key(key)) {
      throw InputError(fmt::format("{}: simulate draws one grid point; give one value", key));
    }
  }
}

}  // namespace

std::string simulate(const SimulateRequest& request, const Session& session, Simulation* memory) {
  if (request.format != "npy" && request.format != "mat") {
    throw InputError(fmt::format("--format: \"{}\" is not one of npy, mat", request.format));
  }
  if (memory == nullptr && request.output.folder.empty()) {
    throw InputError("keep: the trials would go nowhere; keep them, or give a folder as `out`");
  }
  Config grid;
  ConfigNotes notes;
  session.run([&] { grid = session.read_config(request.config, ConfigUse::simulation, &notes); });
  if (request.refuse_lists) {
    require_one_point(request.config, grid.sweep);
  }
  const GridPoint point = session.choose_point(grid.sweep, notes.skipped);
  const Config config = narrowed_to(grid, point);

  session.run([&] {
    admit(simulate_workload(config, memory != nullptr), tbb::this_task_arena::max_concurrency(),
          session.monitor);
    if (memory != nullptr) {
      memory->channel.reserve(config.sweep.trials * config.scene.link.shape().size());
    }
    const std::unique_ptr<Backend> backend = session.open_backend();
    session.monitor.start("trials");
    const std::unique_ptr<ResultFolder> folder =
        open_results(request.output, SimulationOutput::file_names(request.format),
                     input_files(request.config, grid), to_toml(config));
    SimulationOutput output(config, request.output.folder, request.format, memory);
    draw_trials(grid, point, *backend, [&](const RecordedTrial& drawn) {
      if (session.monitor.is_stopped()) {
        throw Interrupted("interrupted; no file was written or replaced");
      }
      output.add(drawn);
      session.monitor.report({drawn.trial + 1, config.sweep.trials});
    });
    session.monitor.end();
    if (folder) {
      folder->withdraw_results(session.monitor);
      output.commit();
      folder->write_config();
      folder->mark_complete();
    }
  });
  return fmt::format("{} trials of {} at {}", config.sweep.trials,
                     fmt::join(config.scene.link.stored_shape(), " x "),
                     describe(grid.sweep, point));
}

}  // namespace scatterloc::commands
