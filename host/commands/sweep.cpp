#include "host/commands/sweep.hpp"

#include <fmt/chrono.h>

#include <ctime>
#include <optional>
#include <utility>

#include "host/base/version.hpp"
#include "host/commands/result_folder.hpp"
#include "host/commands/workload.hpp"
#include "host/config/keys.hpp"
#include "host/report/comparison.hpp"
#include "host/report/paper_report.hpp"
#include "host/report/sweep_report.hpp"
#include "host/results/stored_run.hpp"
#include "host/sweep/cluster.hpp"
#include "host/sweep/run_trials.hpp"
#include "host/sweep/serve.hpp"
#include "host/tables/summary_table.hpp"

namespace scatterloc::commands {
namespace {

namespace fs = std::filesystem;

RunRecord describe_run(const Lanes& lanes, const RunOptions& options) {
  const Backend& backend = *lanes.backends[0];
  return {.started = fmt::format("{:%Y-%m-%dT%H:%M:%SZ}", fmt::gmtime(std::time(nullptr))),
          .build = build_description(),
          .backend = fmt::format("{} ({})", backend.name(), backend.description()),
          .ranks = options.cluster != nullptr ? options.cluster->size() : 1,
          .threads = lanes.threads()};
}

void announce(const RunRecord& run, const TrialStore& store, const RunOptions& options) {
  options.monitor.note(fmt::format(
      "backend: {}, {} thread{}{}", run.backend, run.threads, run.threads == 1 ? "" : "s",
      run.ranks > 1 ? fmt::format(" on the first of {} ranks", run.ranks) : ""));
  const std::vector<RunRecord> earlier = store.runs();
  if (earlier.empty()) {
    return;
  }
  options.monitor.note("resuming: only the trials that are not yet stored will run");
  if (earlier.back().build != run.build || earlier.back().backend != run.backend) {
    options.monitor.warn(
        fmt::format("the stored trials come from {} on {}, so results may differ from those of an "
                    "unbroken run; --overwrite starts afresh",
                    earlier.back().build, earlier.back().backend));
  }
}

/// A forgotten database browser must not end an overnight run.
void wait_for_readers(TrialStore& store, const RunOptions& options) {
  store.database().keep_waiting = [&options, warned = false](double waited_s) mutable {
    if (waited_s > 5 && !std::exchange(warned, true)) {
      options.monitor.warn(
          "another program is holding trials.sqlite; the run waits until it lets go");
    }
    return waited_s < 2 || !options.monitor.is_stopped();
  };
}

/// One sweep into its folder, if it has one. The folder stays locked while this lives, and marked
/// incomplete until `conclude`.
class FolderSweep {
 public:
  /// `further_names` are files that the caller writes besides the report.
  FolderSweep(const Config& config, const std::vector<SkippedPoint>& skipped, const Output& output,
              const InputFiles& inputs, RunOptions options,
              std::vector<std::string> further_names = {}) {
    options.wanted = [&skipped, wanted = options.wanted](const Series& series) {
      return !is_skipped(skipped, series.channel) && (!wanted || wanted(series));
    };
    const Monitor& monitor = options.monitor;
    const std::string config_text = to_toml(config);
    Lanes lanes = open_lanes(options);
    const Workload workload = sweep_workload(config, options.methods);
    admit(workload, lanes.threads(), monitor);
    monitor.start("trials");
    std::vector<std::string> names = std::move(further_names);
    names.emplace_back("report.html");
    std::ranges::move(sweep_table_names(config.sweep, !skipped.empty()), std::back_inserter(names));
    names.insert(names.end(), {store_name, store_journal_name});
    folder_ = open_results(output, names, inputs, config_text);

    const std::unique_ptr<TrialStore> store = open_store(config, options);
    const RunRecord run = describe_run(lanes, options);
    store->begin_run(config, config_text, run);
    announce(run, *store, options);
    if (folder_) {
      folder_->write_config();
    }
    outcome.interrupted = run_trials(config, config_text, *store, std::move(lanes), options);
    monitor.end();

    outcome.summary = summarize(*store, config, options.wanted, monitor, skipped);
    monitor.warn_of(path_cap_warning(outcome.summary));
    if (folder_) {
      if (workload.is_long()) {
        monitor.note("writing the summary and the report; the trials are safely stored");
      }
      write_sweep_tables(folder_->path(), outcome.summary);
    }
  }

  /// Call it once the report is written.
  void conclude() const {
    if (folder_ && outcome.summary.complete) {
      folder_->mark_complete();
    }
  }

  SweepOutcome outcome;

 private:
  /// A store that cannot be resumed leaves the folder as it was.
  std::unique_ptr<TrialStore> open_store(const Config& config, const RunOptions& options) const {
    if (folder_ && !folder_->resumes()) {
      folder_->withdraw_results(options.monitor);
    }
    auto store = std::make_unique<TrialStore>(folder_ ? *folder_ / store_name : fs::path(),
                                              TrialStore::Access::write);
    wait_for_readers(*store, options);
    if (folder_ && folder_->resumes()) {
      store->verify_trials();
      store->require_compatible(config);
      folder_->withdraw_results(options.monitor);
    }
    if (!store->database().has_locks()) {
      options.monitor.note(
          "this file system has no locks, so let no other program open trials.sqlite during the "
          "run");
    }
    return store;
  }

  std::unique_ptr<ResultFolder> folder_;
};

/// The first rank, or a process on its own, calls `lead`. The others run what it deals out.
SweepOutcome lead_or_serve(const SweepRequest& request, const Session& session,
                           const std::function<SweepOutcome(RunOptions)>& lead) {
  SweepOutcome outcome;
  session.run([&] {
    const std::unique_ptr<Cluster> cluster = request.use_mpi ? Cluster::join() : nullptr;
    const RunOptions options{.compute = session.compute,
                             .monitor = session.monitor,
                             .methods = MethodTable(request.own_methods),
                             .cluster = cluster.get()};
    if (cluster && cluster->rank() > 0) {
      session.monitor.start("trials");
      serve_sweeps(options);
      cluster->leave();
      outcome.is_first_rank = false;
      return;
    }
    if (cluster && cluster->unused_cores() > 0) {
      session.monitor.note(fmt::format(
          "the ranks are bound so that {} cores here stay idle; mpirun --bind-to none lets them "
          "use all",
          cluster->unused_cores()));
    }
    outcome = lead(options);
    if (cluster && !outcome.interrupted) {  // else a rank may be dead, and the launcher ends all
      dismiss_ranks(*cluster);
      cluster->leave();
    }
  });
  return outcome;
}

Config read_sweep_config(const SweepRequest& request, const Session& session, ConfigNotes& notes) {
  ConfigSource source = request.config;
  const bool may_resume = !request.output.folder.empty() && !request.output.overwrite;
  if (may_resume) {
    source.stored_weights = [&] { return stored_weights(request.output.folder); };
  }
  if (!request.own_methods.empty()) {
    Value::List names;
    for (const Method& method : request.own_methods) {
      names.push_back({method.name});
    }
    source.overrides.push_back({"sweep.external", to_toml(Value{names})});
  }
  Config config = session.read_config(source, ConfigUse::simulation, &notes);
  if (may_resume && follow_stored_bands(request.output.folder, notes, config)) {
    session.monitor.note(
        "the stored trials left wide bands whole, and so will these; --overwrite starts afresh");
  }
  if (!notes.skipped.empty()) {
    session.monitor.note(describe_skipped(config.sweep, notes.skipped));
  }
  if (!request.own_methods.empty()) {
    // Reading a list drops a name that comes twice, which would lose an estimator.
    config.sweep.external.clear();
    std::ranges::transform(request.own_methods, std::back_inserter(config.sweep.external),
                           &Method::name);
    validate_plan(config);
  } else if (!config.sweep.external.empty()) {
    session.monitor.warn(fmt::format(
        "sweep.external: only the program that supplied {} can run its trials; those already "
        "stored are summarised",
        fmt::join(config.sweep.external, ", ")));
  }
  return config;
}

}  // namespace

SweepOutcome sweep(const SweepRequest& request, const Session& session) {
  return lead_or_serve(request, session, [&](const RunOptions& options) {
    ConfigNotes notes;
    const Config config = read_sweep_config(request, session, notes);
    if (request.output.folder.empty()) {
      session.monitor.note("without --out the tables are given, and nothing is kept");
    }
    FolderSweep run(config, notes.skipped, request.output, input_files(request.config, config),
                    options);
    if (!request.output.folder.empty()) {
      session.monitor.warn_of(
          write_sweep_report(request.output.folder, run.outcome.summary, options.methods));
    }
    run.conclude();
    return std::move(run.outcome);
  });
}

SweepOutcome reproduce(const SweepRequest& request, const Session& session) {
  return lead_or_serve(request, session, [&](RunOptions options) {
    const Config base = session.read_config(request.config, ConfigUse::simulation);
    const auto& [folder, overwrite] = request.output;
    options.wanted = is_published;
    FolderSweep paper(paper_config(base), {}, request.output, {}, options, {"comparison.csv"});
    SweepOutcome& outcome = paper.outcome;

    // This runs no trial after a stop, but it gives the second folder this run's configuration.
    options.wanted = nullptr;
    if (outcome.interrupted) {
      options.cluster = nullptr;  // a rank may still be sending results of the first sweep
      options.monitor.should_stop = [] { return true; };
    } else {
      session.monitor.note("Table II again, with the SNR of the unblocked direct path");
    }
    const FolderSweep second(los_reference_config(base), {},
                             {folder / los_reference_folder, overwrite}, {}, options);
    second.conclude();
    outcome.interrupted |= second.outcome.interrupted;

    session.monitor.warn_of(write_paper_report(folder, outcome.summary));
    if (second.outcome.summary.complete) {
      paper.conclude();
    }
    return std::move(outcome);
  });
}

}  // namespace scatterloc::commands
