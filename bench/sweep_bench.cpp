// How a sweep scales: memory and time with the trial count, the cost of storing, the writer's
// limit, the host's work behind a GPU, and two threads or ranks against one. Results go to a folder
// under the working directory, so run it on the file system that your sweeps will use.

#include <benchmark/benchmark.h>
#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <ctime>
#include <filesystem>
#include <numeric>

#include "host/commands/sweep.hpp"
#include "host/config/config_file.hpp"
#include "host/methods/esprit/esprit_method.hpp"
#include "host/results/trial_store.hpp"
#include "host/scene/channel.hpp"
#include "host/sweep/run_trials.hpp"
#include "host/trial/draw_trials.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/common/stopwatch.hpp"
#include "tests/support/cpu_in_disguise.hpp"

namespace scatterloc {
namespace {

namespace fs = std::filesystem;

struct Results {
  fs::path folder = fmt::format("sweep-bench-{}", getpid());
  ~Results() { fs::remove_all(folder); }
};

struct Usage {
  double wall_s = 0;
  double cpu_s = 0;
  double peak_mb = 0;
};

/// The whole program at one grid point, from start-up to the report.
Usage run_program(const std::string& launcher, const std::string& arguments) {
  const Results results;
  const std::string command = fmt::format(
      "exec {} \"$0\" sweep {} --snr 10 --alpha 10 --los off --method esprit --backend cpu --quiet "
      "--out {} >/dev/null",
      launcher, arguments, results.folder.string());
  const Stopwatch watch;
  const pid_t child = fork();
  if (child == 0) {
    execl("/bin/sh", "sh", "-c", command.c_str(), PROGRAM, SMALL_SCENE, nullptr);
    _exit(127);
  }
  int status = 0;
  rusage usage{};
  if (child < 0 || wait4(child, &status, 0, &usage) != child || status != 0) {
    throw std::runtime_error("failed: " + command);
  }
  const auto seconds = [](timeval time) { return time.tv_sec + 1e-6 * time.tv_usec; };
  return {watch.seconds(), seconds(usage.ru_utime) + seconds(usage.ru_stime),
          usage.ru_maxrss / 1e3};
}

double cpu_seconds(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

void ten_times_the_trials(benchmark::State& state) {
  while (state.KeepRunning()) {
    const Usage few = run_program("", "\"$1\" --trials 100000");
    const Usage many = run_program("", "\"$1\" --trials 1000000");
    state.counters = {{"peak_mb_100k", few.peak_mb},
                      {"peak_mb_1M", many.peak_mb},
                      {"cpu_us_per_trial", many.cpu_s},
                      {"cpu_ratio", many.cpu_s / few.cpu_s},
                      {"wall_ratio", many.wall_s / few.wall_s}};
  }
}

/// The calling thread does everything but the trials: planning, storing, the summary and the
/// report.
void storing_share(benchmark::State& state) {
  const ConfigSource source{
      .text = "sweep = {snr_db = 10, alpha = 10, method = 'esprit', trials = 4000}",
      .overrides = {
          {"sweep.selection", state.range(0) == 1 ? "all" : "all,mean,shortest,first2,los"}}};
  while (state.KeepRunning()) {
    const Results results;
    const double thread_before_s = cpu_seconds(CLOCK_THREAD_CPUTIME_ID);
    const double process_before_s = cpu_seconds(CLOCK_PROCESS_CPUTIME_ID);
    const Config config =
        commands::sweep({source, {results.folder}}, {{.backend = "cpu"}}).summary.config;
    const double writer_s = cpu_seconds(CLOCK_THREAD_CPUTIME_ID) - thread_before_s;
    const double total_s = cpu_seconds(CLOCK_PROCESS_CPUTIME_ID) - process_before_s;
    const auto trials = static_cast<double>(config.sweep.trials);
    state.counters = {
        {"storing_percent", 100 * writer_s / total_s},
        {"cpu_ms_per_trial", 1e3 * total_s / trials},
        {"bytes_per_trial", fs::file_size(results.folder / "trials.sqlite") / trials}};
  }
}

/// Results of the default grid's size and order, with nothing to compute.
void writer_limit(benchmark::State& state) {
  const Config config = load_config({.text = "sweep.trials = 30000"});
  TrialRecord record{.status = "ok",
                     .values = std::vector(trial_metrics().size(), 0.5),
                     .surface_values = std::vector(2 * surface_metrics().size(), 0.5F)};
  while (state.KeepRunning()) {
    const Results results;
    fs::create_directory(results.folder);
    TrialStore store(results.folder / "trials.sqlite", TrialStore::Access::write);
    store.begin_run(config, "", {});
    const std::vector<SeriesId> ids = store.series_ids(config);
    const auto count = static_cast<double>(ids.size() * config.sweep.trials);
    Stopwatch watch, since_commit;
    for (record.trial = 0; record.trial < config.sweep.trials; ++record.trial) {
      for (const SeriesId id : ids) {
        store.add(id, record);
      }
      if (since_commit.seconds() > 0.5) {
        since_commit.lap();
        store.commit();
      }
    }
    store.commit();
    state.counters["stored_per_s"] = count / watch.lap();
    benchmark::DoNotOptimize(summarize(store, config));
    state.counters["summarised_per_s"] = count / watch.lap();
  }
}

/// What is left to the host of an `esprit` sweep on a GPU that takes no time. One batch of an A100
/// is computed beforehand, and then handed out again and again as the CUDA backend does.
void host_behind_a_gpu(benchmark::State& state) {
  const Config config =
      load_config({.text = "sweep = {snr_db = 10, alpha = 10, method = 'esprit', trials = 100000, "
                           "bound_trials = 0}"});
  const GridPoint point = list_series(config.sweep).front().point;
  const ChannelModel model = make_channel_model(config.scene, point.propagation);
  std::vector<std::uint64_t> batch(864);
  std::iota(batch.begin(), batch.end(), 0);
  const std::vector<RecordedTrial> recorded = record_trials(
      *cpu::make_backend(), {.model = &model,
                             .trials = batch,
                             .snr_db = {&point.snr_db, 1},
                             .decompose = config.options.of<EspritOptions>().cp_request()});
  const auto hand_out = [&](Backend& /*cpu*/, const BatchRequest& request,
                            const TrialConsumer& consume) {
    for_each_in_order(request.trials.size(), [&](std::size_t index) {
      const RecordedTrial& result = recorded[request.trials[index] % recorded.size()];
      const Decomposition copy = result.decomposition;
      consume({.trial = request.trials[index],
               .truth = {result.paths, result.offsets, result.noise_variance, result.slope_energy},
               .decomposition = &copy});
      return true;
    });
  };
  while (state.KeepRunning()) {
    const Results results;
    fs::create_directory(results.folder);
    TrialStore store(results.folder / "trials.sqlite", TrialStore::Access::write);
    store.begin_run(config, "", {});
    const double thread_before_s = cpu_seconds(CLOCK_THREAD_CPUTIME_ID);
    const double process_before_s = cpu_seconds(CLOCK_PROCESS_CPUTIME_ID);
    run_trials(config, "", store,
               make_lanes(std::make_unique<testing::CpuInDisguise>(4 * batch.size(), hand_out), 1),
               {});
    const double writer_s = cpu_seconds(CLOCK_THREAD_CPUTIME_ID) - thread_before_s;
    const double total_s = cpu_seconds(CLOCK_PROCESS_CPUTIME_ID) - process_before_s;
    const double to_us_a_trial = 1e6 / static_cast<double>(config.sweep.trials);
    state.counters = {{"workers_us", to_us_a_trial * (total_s - writer_s)},
                      {"writer_us", to_us_a_trial * writer_s}};
  }
}

/// The paper's scene. Efficiency is the speed-up over the number of cores, start-up included.
void two_against_one(benchmark::State& state) {
  const std::string launcher = MPI_LAUNCHER;
  while (state.KeepRunning()) {
    const Usage one = run_program("", "--trials 12000 --threads 1");
    const Usage threads = run_program("", "--trials 12000 --threads 2");
    state.counters = {{"one_thread_s", one.wall_s},
                      {"thread_speedup", one.wall_s / threads.wall_s}};
    if (!launcher.empty()) {
      const Usage ranks = run_program(
          launcher +
              " -n 2 --oversubscribe --allow-run-as-root --mca pml ob1 --mca btl self,vader "
              "--mca oob_tcp_if_include lo",
          "--trials 12000 --threads 1");
      state.counters["rank_efficiency"] = one.wall_s / (2 * ranks.wall_s);
      state.counters["rank_cpu_efficiency"] = one.cpu_s / ranks.cpu_s;
    }
  }
}

// A child's peak memory is at least its parent's at the fork, so that benchmark comes first.
BENCHMARK(ten_times_the_trials)->Iterations(1)->Unit(benchmark::kSecond);
BENCHMARK(storing_share)
    ->ArgName("selections")
    ->Arg(1)
    ->Arg(5)
    ->Iterations(1)
    ->Unit(benchmark::kSecond);
BENCHMARK(writer_limit)->Iterations(1)->Unit(benchmark::kSecond);
BENCHMARK(host_behind_a_gpu)->Iterations(1)->Unit(benchmark::kSecond);
BENCHMARK(two_against_one)->Iterations(1)->Unit(benchmark::kSecond);

}  // namespace
}  // namespace scatterloc

BENCHMARK_MAIN();
