// Time for one tensor of the method `ml`, and how it grows with the scene.
#include <benchmark/benchmark.h>
#include <tbb/global_control.h>

#include <numeric>
#include <vector>

#include "host/methods/ml/ml_method.hpp"
#include "host/scene/channel.hpp"
#include "kernels/cpu/cpu_backend.hpp"

namespace scatterloc {
namespace {

struct Case {
  double snr_db = 10;
  Propagation propagation;
  int scatter_points = 100;
  int subcarriers = 10;
  int array_side = 8;
  int trials = 40;
};

std::vector<ChannelTensor> draw_tensors(const Scene& scene, const Case& setting) {
  const ChannelModel model = make_channel_model(scene, setting.propagation);
  std::vector<std::uint64_t> trials(setting.trials);
  std::iota(trials.begin(), trials.end(), 0);
  std::vector<ChannelTensor> tensors(trials.size());
  cpu::make_backend()->simulate(
      {.model = &model, .trials = trials, .snr_db = {&setting.snr_db, 1}, .want_tensors = true},
      [&](const TrialOutput& output) { tensors[output.trial] = *output.tensor; });
  return tensors;
}

/// Tensors differ in how long they take, so every run goes through the same ones once.
void add_case(const char* name, const Case& setting) {
  const auto run = [setting](benchmark::State& state) {
    Scene scene;
    scene.link.radio.subcarriers = setting.subcarriers;
    scene.link.tx.elements = scene.link.rx.elements = {setting.array_side, setting.array_side};
    for (Surface& surface : scene.surfaces) {
      surface.scatter_points = setting.scatter_points;
    }
    const std::vector<ChannelTensor> tensors = draw_tensors(scene, setting);
    auto tensor = tensors.begin();
    double paths = 0;
    while (state.KeepRunning()) {
      paths += static_cast<double>(locate_by_ml(scene.link, *tensor++, {}).paths.size());
    }
    state.counters["paths"] = paths / setting.trials;
  };
  benchmark::RegisterBenchmark(name, run)
      ->Iterations(setting.trials)
      ->Unit(benchmark::kMillisecond);
}

}  // namespace
}  // namespace scatterloc

int main(int argc, char** argv) {
  using scatterloc::add_case;
  add_case("paper", {});
  add_case("0_db", {.snr_db = 0});
  add_case("minus_10_db", {.snr_db = -10});
  add_case("direct_path", {.propagation = {.los = true}});
  add_case("alpha_0", {.propagation = {.alpha = 0}});
  add_case("1000_scatter_points", {.scatter_points = 1000});
  add_case("100_subcarriers", {.subcarriers = 100, .trials = 5});
  add_case("16x16_arrays", {.array_side = 16, .trials = 5});
  const tbb::global_control one_thread(tbb::global_control::max_allowed_parallelism, 1);
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
}
