#include "scatterloc/scatterloc.hpp"

#include <atomic>
#include <mutex>

#include "host/base/version.hpp"
#include "host/commands/estimate.hpp"
#include "host/commands/locate.hpp"
#include "host/commands/simulate.hpp"
#include "host/commands/sweep.hpp"
#include "host/library/conversions.hpp"
#include "host/tables/summary_table.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc {
inline namespace v1 {
namespace {

using namespace library;

/// A Job as the commands take it, for the length of one call.
class JobSession : public commands::Session {
 public:
  explicit JobSession(const Job& job) : config{.file = job.config} {
    for (const ArrayWeights& given : job.weights) {
      config.add_array(given.name, given.shape, given.values);
      if (is_port_key(given.name)) {
        config.overrides.push_back({given.name, given.name});
      }
    }
    for (const auto& [key, value] : job.set) {
      config.overrides.push_back({key, value});
    }
    compute = {job.backend, job.device, job.threads, job.isa};
    if (job.on_message) {
      monitor.on_message = [&job](Severity severity, const std::string& text) {
        job.on_message(with_severity(severity, text));
      };
    }
    if (job.on_progress) {
      monitor.on_progress = [this, &job](const Progress& progress) {
        const std::lock_guard lock(progress_mutex_);
        stopped_ = !job.on_progress(progress.done, progress.total) || stopped_;
      };
      monitor.should_stop = [this] { return stopped_.load(); };
    }
  }

  ConfigSource config;

 private:
  std::mutex progress_mutex_;
  std::atomic<bool> stopped_ = false;
};

Findings to_findings(commands::LinkTables tables, Columns* score, Columns* map) {
  if (map != nullptr) {
    *map = to_columns(std::move(tables.map));
  }
  if (score != nullptr) {
    *score = to_columns(std::move(tables.score));
  }
  return {to_columns(std::move(tables.positions)), to_columns(std::move(tables.paths)),
          to_columns(std::move(tables.points)), to_columns(std::move(tables.surfaces))};
}

Findings estimate_from(decltype(commands::EstimateRequest::channel) channel, const Job& job,
                       const EstimateOptions& options) {
  JobSession session(job);
  session.config.overrides.push_back({"sweep.method", options.method});
  commands::LinkTables tables;
  commands::estimate(
      {std::move(channel),
       session.config,
       {options.out, options.overwrite},
       options.variable,
       options.axes,
       options.convention,
       to_source(options.links, "links"),
       options.estimator ? std::optional(to_method(*options.estimator)) : std::nullopt,
       options.trust_band,
       options.shared_map},
      session, &tables);
  return to_findings(std::move(tables), options.score, options.map);
}

Findings locate_from(TableSource paths, const Job& job, const PathOptions& options) {
  JobSession session(job);
  commands::LinkTables tables;
  commands::locate({.paths = std::move(paths),
                    .config = session.config,
                    .output = {options.out, options.overwrite},
                    .links = to_source(options.links, "links"),
                    .method = options.method,
                    .sigma_angle_deg = options.sigma_angle_deg,
                    .sigma_range_m = options.sigma_range_m,
                    .independent = options.independent,
                    .needs_transmitter = false,
                    .columns = options.columns,
                    .shared_map = options.shared_map},
                   session, &tables);
  return to_findings(std::move(tables), options.score, options.map);
}

}  // namespace

Columns sweep(const Job& job, const SweepOptions& options) {
  JobSession session(job);
  commands::SweepRequest request{session.config, {options.out, options.overwrite}, {}, options.mpi};
  std::ranges::transform(options.estimators, std::back_inserter(request.own_methods), to_method);
  SweepTables tables(commands::sweep(request, session).summary);
  if (options.coverage != nullptr) {
    *options.coverage = to_columns(std::move(tables.coverage));
  }
  if (options.skipped != nullptr) {
    *options.skipped = to_columns(std::move(tables.skipped));
  }
  return to_columns(std::move(tables.summary));
}

SimulatedTrials simulate(const Job& job, const SimulateOptions& options) {
  JobSession session(job);
  Simulation drawn;
  try {
    commands::simulate({session.config, {options.out, options.overwrite}, options.format, true},
                       session, options.keep ? &drawn : nullptr);
  } catch (const Interrupted&) {  // NOLINT(bugprone-empty-catch): the caller asked for the stop
  }
  const std::vector<std::int64_t> shape = drawn.shape();
  return {std::move(drawn.channel), shape, to_columns(std::move(drawn.paths)),
          to_columns(std::move(drawn.links)), to_columns(std::move(drawn.points))};
}

Findings estimate(std::span<const std::complex<float>> channel, const Job& job,
                  const EstimateOptions& options) {
  if (options.shape.empty() && !options.axes.empty()) {
    throw InputError("axes: values in memory need their shape too; set EstimateOptions::shape");
  }
  return estimate_from(
      commands::ArrayInMemory{channel,
                              options.shape.empty() ? std::nullopt : std::optional(options.shape)},
      job, options);
}

Findings estimate_file(const std::filesystem::path& channel, const Job& job,
                       const EstimateOptions& options) {
  return estimate_from(channel, job, options);
}

Findings locate(std::span<const MeasuredPath> paths, const Job& job, const PathOptions& options) {
  return locate_from({"paths", to_table(paths)}, job, options);
}

Findings locate_table(const TableInput& paths, const Job& job, const PathOptions& options) {
  return locate_from(to_source(paths, "paths").value_or(TableSource{}), job, options);
}

MeasuredPath path_from_phase_steps(const KnownLink& link,
                                   const std::array<double, 5>& phase_steps) {
  return to_measured_path(to_frequency_map(link).ray(phase_steps));
}

std::string library_version() {
  return version();
}

}  // namespace v1
}  // namespace scatterloc
