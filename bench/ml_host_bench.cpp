// What `ml` leaves to the host when a GPU does its dense work, against its time on the CPU backend.
// The GPU is the tests' imitation, whose own time is taken out. It needs no toolkit.
#include <fmt/core.h>
#include <tbb/global_control.h>

#include <CLI/CLI.hpp>

#include "host/base/text_table.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "kernels/cuda/cuda_backend.hpp"
#include "tests/kernels/cuda/host_device/host_device.hpp"
#include "tests/kernels/cuda/ml_trials.hpp"

namespace {

using namespace scatterloc;
using testing::thread_seconds;

struct Options {
  std::vector<double> snr_db{-10, -5, 0, 5, 10};
  Propagation waves;
  int trials = 32;
  std::uint64_t seed = 1;
};

/// Sums over trials.
struct Costs {
  double cpu_seconds = 0, host_seconds = 0;
  double uploaded_bytes = 0, downloaded_bytes = 0;
  // Over batches.
  double batches = 0, round_trips = 0, launches = 0, products = 0;

  Costs& operator+=(const Costs& other) {
    for (const auto member : {&Costs::cpu_seconds, &Costs::host_seconds, &Costs::uploaded_bytes,
                              &Costs::downloaded_bytes, &Costs::batches, &Costs::round_trips,
                              &Costs::launches, &Costs::products}) {
      this->*member += other.*member;
    }
    return *this;
  }
};

/// Without drawing the tensors.
double cpu_seconds(const Options& options, const ChannelModel& model, double snr_db) {
  std::vector<std::uint64_t> trials(options.trials);
  std::iota(trials.begin(), trials.end(), 0);
  double seconds = 0;
  cpu::make_backend()->simulate({&model, options.seed, trials, {&snr_db, 1}, {}, true},
                                [&](const TrialOutput& output) {
                                  seconds -= thread_seconds();
                                  locate_by_ml({}, *output.tensor, {});
                                  seconds += thread_seconds();
                                });
  return seconds;
}

Costs measure(const Options& options, double snr_db) {
  const ChannelModel model = make_channel_model({}, options.waves);
  Costs costs;
  testing::HostDeviceControl control{.order = testing::ThreadOrder::forward,
                                     .memory_bytes = std::size_t{8} << 30,
                                     .multiprocessors = options.trials};
  control.before_call = [&](std::string_view call) {
    costs.launches += call == "launch" ? 1 : 0;
    costs.products += call == "multiply" ? 1 : 0;
  };
  const auto backend = gpu::make_backend(testing::make_host_device(control));
  // A sweep allocates its buffers once, so a first run does that and is not counted.
  testing::ml_fixes(*backend, {}, model, options.trials, snr_db, options.seed + 1);
  costs = {};
  const testing::HostDeviceControl before = control;

  // The CPU runs before and after, so that a drift in the machine's speed cancels.
  costs.cpu_seconds = cpu_seconds(options, model, snr_db) / 2;
  const double start = thread_seconds();
  testing::ml_fixes(*backend, {}, model, options.trials, snr_db, options.seed);
  costs.host_seconds =
      thread_seconds() - start - (control.imitating_seconds - before.imitating_seconds);
  costs.cpu_seconds += cpu_seconds(options, model, snr_db) / 2;
  costs.uploaded_bytes = static_cast<double>(control.uploaded_bytes - before.uploaded_bytes);
  costs.downloaded_bytes = static_cast<double>(control.downloaded_bytes - before.downloaded_bytes);
  costs.batches = control.batches - before.batches;
  costs.round_trips = control.synchronizations - before.synchronizations;
  return costs;
}

std::vector<std::string> row_of(const std::string& name, const Costs& costs, double trials) {
  const auto whole = [](double number) { return fmt::format("{:.0f}", number); };
  return {name,
          fmt::format("{:.2f}", 1e3 * costs.cpu_seconds / trials),
          fmt::format("{:.2f}", 1e3 * costs.host_seconds / trials),
          fmt::format("{:.1f}%", 100 * costs.host_seconds / costs.cpu_seconds),
          whole(1e-3 * costs.uploaded_bytes / trials),
          whole(1e-3 * costs.downloaded_bytes / trials),
          whole(trials / costs.batches),
          whole(costs.round_trips / costs.batches),
          whole(costs.launches / costs.batches),
          whole(costs.products / costs.batches)};
}

}  // namespace

int main(int argc, char** argv) {
  Options options;
  CLI::App app("Measures what ml leaves to the host beside a GPU, in the paper's scene.");
  app.option_defaults()->always_capture_default();
  app.add_option("--snr", options.snr_db, "In dB")->delimiter(',');
  app.add_option("--alpha", options.waves.alpha)->check(CLI::Range(0, 100));
  app.add_flag("--los", options.waves.los, "With the direct path");
  app.add_option("--trials", options.trials, "At each SNR")->check(CLI::Range(1, 1000));
  app.add_option("--seed", options.seed);
  CLI11_PARSE(app, argc, argv);

  const tbb::global_control one_thread(tbb::global_control::max_allowed_parallelism, 1);
  fmt::print("Times and bytes are for a trial, and the last four columns for a batch.\n\n");
  TextTable table{{"SNR dB", "CPU backend ms", "host ms", "share", "kB up", "kB down", "trials",
                   "round trips", "launches", "cuBLAS calls"}};
  Costs all;
  for (const double snr_db : options.snr_db) {
    const Costs costs = measure(options, snr_db);
    table.push_back(row_of(short_number(snr_db), costs, options.trials));
    all += costs;
  }
  table.push_back(row_of("all", all, options.trials * static_cast<double>(options.snr_db.size())));
  fmt::print("{}", format_table(table, 1));
}
