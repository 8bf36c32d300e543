// What each CUDA kernel executes for one trial of the paper's scene, counted by running nvcc's PTX
// on the tests' imitated GPU. It needs the toolkit and no GPU, and is the same on every machine.
#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <numeric>

#include "host/base/text_table.hpp"
#include "host/scene/channel.hpp"
#include "host/trial/draw_trials.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "kernels/cuda/cuda_backend.hpp"
#include "tests/kernels/cuda/ml_trials.hpp"
#include "tests/kernels/cuda/ptx_device/ptx_kernels.hpp"

namespace {

using namespace scatterloc;

struct Options {
  std::string method = "esprit";
  double snr_db = 10;
  int trials = 64;  // the sweeps of single trials differ severalfold
  std::uint64_t seed = 1;
  std::string kernel;  // whose source lines are listed
};

using CountedRows = std::vector<std::pair<std::string, ptx::Counts>>;

void print_counts(const std::string& subject, const CountedRows& rows, int trials) {
  TextTable table{{subject, "warp instructions", "FP32", "FP64", "loads and stores", "divisions",
                   "barriers", "blocks", "launches"}};
  for (const auto& [name, counts] : rows) {
    std::vector<std::string>& cells = table.emplace_back(1, name);
    for (const std::int64_t count : {counts.instructions, counts.fp32, counts.fp64, counts.accesses,
                                     counts.divisions, counts.barriers}) {
      cells.push_back(fmt::format("{:.0f}", 1.0 * count / trials));
    }
    cells.push_back(short_number(1.0 * counts.blocks / trials));
    cells.push_back(std::to_string(counts.launches));
  }
  fmt::print("\n{}", format_table(table, 1));
}

void print_kernels(const testing::PtxKernels& kernels, int trials) {
  CountedRows rows = kernels.counts();
  ptx::Counts all;
  for (const auto& [name, counts] : rows) {
    all.add(counts);
  }
  rows.emplace_back("all", all);
  print_counts("kernel", rows, trials);
}

/// Those with at least a 200th of the kernel's instructions, the costliest first.
void print_lines(const ptx::Interpreter& kernel, int trials) {
  const std::int64_t least = kernel.counts().instructions / 200;
  CountedRows rows;
  std::ranges::copy_if(kernel.counts_by_line(), std::back_inserter(rows),
                       [&](const auto& row) { return row.second.instructions > least; });
  std::ranges::stable_sort(rows, std::greater{},
                           [](const auto& row) { return row.second.instructions; });
  print_counts("line, with what it calls", rows, trials);
}

void draw_and_decompose(Backend& backend, const Options& options) {
  const ChannelModel model = make_channel_model({}, {});
  std::vector<std::uint64_t> trials(options.trials);
  std::iota(trials.begin(), trials.end(), 0);
  double ranks = 0;
  double sweeps = 0;
  for (const RecordedTrial& trial : record_trials(
           backend, {&model, options.seed, trials, {&options.snr_db, 1}, {{.min_rank = 2}}})) {
    ranks += trial.decomposition.rank;
    sweeps += trial.decomposition.sweeps;
  }
  fmt::print("On {}: mean rank {:.1f}, mean sweeps {:.1f}.\n", backend.name(),
             ranks / options.trials, sweeps / options.trials);
}

void draw_and_fit(Backend& backend, const Options& options) {
  double paths = 0;
  for (const Fix& fix :
       testing::ml_fixes(backend, {}, options.trials, options.snr_db, {}, options.seed)) {
    paths += static_cast<double>(fix.paths.size());
  }
  fmt::print("On {}: mean paths {:.1f}.\n", backend.name(), paths / options.trials);
}

}  // namespace

int main(int argc, char** argv) {
  Options options;
  CLI::App app("Counts the instructions that the CUDA kernels execute for a trial.");
  app.option_defaults()->always_capture_default();
  app.add_option("--method", options.method)->check(CLI::IsMember({"esprit", "ml"}));
  app.add_option("--snr", options.snr_db, "In dB, or inf");
  app.add_option("--trials", options.trials, "To average over")->check(CLI::Range(1, 1000));
  app.add_option("--seed", options.seed);
  app.add_option("--lines", options.kernel, "Also list this kernel's costliest source lines")
      ->check(CLI::IsMember(testing::PtxKernels::names()));
  CLI11_PARSE(app, argc, argv);

  testing::HostDeviceControl control{.multiprocessors = options.trials};
  testing::PtxKernels& kernels = testing::use_ptx(control);
  fmt::print("The mean of {} trials at {} dB; launches are for all of them.\n", options.trials,
             options.snr_db);
  const auto work = options.method == "ml" ? draw_and_fit : draw_and_decompose;
  work(*gpu::make_backend(testing::make_host_device(control)), options);
  work(*cpu::make_backend(), options);
  print_kernels(kernels, options.trials);
  if (!options.kernel.empty()) {
    print_lines(kernels.interpreter(options.kernel), options.trials);
  }
}
