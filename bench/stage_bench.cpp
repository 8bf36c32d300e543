// Time for each stage of the paper's scene at 10 dB, by backend and batch size. A case's time is
// its stage's share as the backend measures it: by events on a GPU, by the wall clock on a CPU.
#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <cstdio>
#include <memory>
#include <string>
#include <vector>

#include "host/scene/channel.hpp"
#include "host/trial/backend_choice.hpp"
#include "host/trial/self_test.hpp"
#include "kernels/common/errors.hpp"

namespace {

using namespace scatterloc;

struct Stage {
  const char* name;
  double StageSeconds::*seconds;  // null for the wall time of all stages, on all threads or streams
};

constexpr Stage stages[] = {{"channel", &StageSeconds::channel},
                            {"mdl", &StageSeconds::mdl},
                            {"cp", &StageSeconds::cp},
                            {"all", nullptr}};

void time_stage(benchmark::State& state, Backend* backend, const ChannelModel* model, Stage stage) {
  const std::int64_t trials = state.range(0);
  time_stages(*backend, *model, 10, trials);  // allocates
  while (state.KeepRunning()) {
    const StageTimes times = time_stages(*backend, *model, 10, trials);
    state.SetIterationTime(stage.seconds != nullptr
                               ? times.per_trial.*stage.seconds * static_cast<double>(trials)
                               : times.wall_seconds);
  }
  state.SetItemsProcessed(state.iterations() * trials);
}

void add_cases(Backend& backend, const ChannelModel& model) {
  benchmark::AddCustomContext(backend.name(), backend.description());
  const std::int64_t largest = backend.name() == "cpu" ? 64 : 4096;
  for (const Stage& stage : stages) {
    const std::string name = fmt::format("{}/{}", backend.name(), stage.name);
    benchmark::RegisterBenchmark(name.c_str(), time_stage, &backend, &model, stage)
        ->ArgName("batch")
        ->RangeMultiplier(8)
        ->Range(1, largest)
        ->Iterations(8)
        ->UseManualTime()
        ->Unit(benchmark::kMillisecond);
  }
}

}  // namespace

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) {
    return 2;
  }
  const ChannelModel model = make_channel_model({}, {});
  std::vector<std::unique_ptr<Backend>> backends;
  for (const char* name : {"cpu", "cuda"}) {
    try {
      std::string note;
      backends.push_back(choose_backend(name, 0, note));
      add_cases(*backends.back(), model);
    } catch (const BackendUnavailable& reason) {
      fmt::print(stderr, "No {} cases: {}.\n", name, reason.what());
    }
  }
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
}
