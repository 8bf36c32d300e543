#include <fmt/format.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <stdexcept>

#include "host/base/version.hpp"
#include "host/commands/inspect.hpp"
#include "host/scene/channel.hpp"
#include "host/trial/band_check.hpp"
#include "host/trial/fit_check.hpp"
#include "host/trial/self_test.hpp"

namespace scatterloc::commands {
namespace {

using Show = std::function<void(const std::string&)>;

/// Returns the number of checks that failed.
int show_findings(const std::string& title, const std::vector<Finding>& findings,
                  const Show& show) {
  show(fmt::format("\n{:<34}{:>10}{:>10}\n", title, "error", "limit"));
  int failures = 0;
  for (const Finding& finding : findings) {
    show(fmt::format("  {:<32}{:>10.2g}{:>10.2g}  {}\n", finding.subject, finding.error,
                     finding.limit, finding.passed() ? "ok" : "FAILED"));
    failures += finding.passed() ? 0 : 1;
  }
  return failures;
}

int show_checks(Backend& backend, const Scene& scene, const Show& show) {
  std::vector<Finding> findings = check_stages(backend, scene);
  if (backend.keeps_tensors()) {
    std::ranges::copy(check_fit(backend, scene), std::back_inserter(findings));
  }
  return show_findings(fmt::format("{} tensor{}", fmt::join(scene.link.shape().extent, "x"),
                                   scene.link.is_ideal() ? "" : " of a real link"),
                       findings, show);
}

/// The check that every other command makes before it uses a GPU.
int show_agreement(Backend& backend, const Show& show) {
  try {
    require_agreement_with_cpu(backend);
    show("\nagreement with the CPU backend: ok\n");
    return 0;
  } catch (const std::runtime_error& error) {
    show(fmt::format("\nagreement with the CPU backend: FAILED: {}\n", error.what()));
    return 1;
  }
}

void show_times(Backend& backend, const Show& show) {
  const ChannelModel model = make_channel_model({}, {});
  const std::size_t batch = backend.preferred_batch(model.settings.shape);
  time_stages(backend, model, 10, batch);  // the first batch allocates and loads code
  const StageTimes times = time_stages(backend, model, 10, std::max<std::size_t>(batch, 100));
  show(fmt::format("\n{} trials of the paper's scene at 10 dB (mean rank {:.1f}, {:.1f} sweeps)\n",
                   times.trials, times.mean_rank, times.mean_sweeps));
  show(fmt::format("  {:<32}{:>10.1f} us a trial\n", "channel", 1e6 * times.per_trial.channel));
  show(fmt::format("  {:<32}{:>10.1f} us a trial\n", "mdl", 1e6 * times.per_trial.mdl));
  show(fmt::format("  {:<32}{:>10.1f} us a trial\n", "cp", 1e6 * times.per_trial.cp));
  show(fmt::format("  {:<32}{:>10.0f} trials/s\n", "all threads or streams together",
                   static_cast<double>(times.trials) / times.wall_seconds));
}

void run_selftest(const Compute& compute, const Show& show) {
  std::string choice;
  const auto backend =
      choose_backend(compute.backend, compute.device_or(0), choice, FirstUseCheck::skip);
  show(fmt::format("build:    {}\nbackend:  {}, {}\nthreads:  {}\n", build_description(),
                   backend->name(), backend->description(),
                   tbb::this_task_arena::max_concurrency()));
  if (backend->name() == "cpu" && !choice.empty()) {
    show(fmt::format("note:     {}\n", choice));
  }

  int failures = show_checks(*backend, Scene{}, show);
  // Odd extents, and one above 32, where cuSOLVER changes its algorithm.
  failures += show_checks(*backend, scaled_paper_scene({{3, 5, 4, 3, 37}}, 25), show);
  failures += show_checks(*backend, real_link_scene(), show);
  failures += show_findings("the passes of a reduction", check_band(*backend), show);
  failures += backend->name() == "cpu" ? 0 : show_agreement(*backend, show);
  show_times(*backend, show);
  if (failures > 0) {
    throw std::runtime_error(
        fmt::format("{} of the checks failed; please report the whole output", failures));
  }
  show("\nAll checks passed.\n");
}

}  // namespace

void selftest(const Session& session, const Show& show) {
  session.run([&] { run_selftest(session.compute, show); });
}

}  // namespace scatterloc::commands
