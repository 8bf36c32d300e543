#include "host/trial/draw_trials.hpp"

#include <algorithm>
#include <mutex>
#include <numeric>
#include <tuple>

#include "host/position/fix.hpp"
#include "host/scene/channel.hpp"
#include "kernels/common/real_array.hpp"

namespace scatterloc {
namespace {

constexpr std::uint64_t least_batch = 32;

auto place_in_request(const RecordedTrial& result) {
  return std::tuple(result.trial, result.snr_index);
}

}  // namespace

std::vector<RecordedTrial> record_trials(Backend& backend, const BatchRequest& request) {
  std::vector<RecordedTrial> results;
  std::mutex mutex;
  backend.simulate(request, [&](const TrialOutput& output) {
    const std::scoped_lock lock(mutex);
    results.push_back({output.trial,
                       output.snr_index,
                       {output.truth.paths.begin(), output.truth.paths.end()},
                       output.truth.offsets,
                       output.truth.noise_variance,
                       output.truth.slope_energy,
                       output.tensor != nullptr ? *output.tensor : ChannelTensor{},
                       output.decomposition != nullptr ? *output.decomposition : Decomposition{}});
  });
  std::ranges::sort(results, {}, place_in_request);
  if (results.size() != request.trials.size() * request.snr_db.size() ||
      std::ranges::adjacent_find(results, {}, place_in_request) != results.end()) {
    throw std::runtime_error("the backend did not return each trial exactly once");
  }
  return results;
}

Ray RecordedTrial::observed_ray(const Scene& scene, const TruePath& path) const {
  Ray ray = ray_through(scene.link.tx_position, to_vector(path.point), scene.rx_position);
  ray = corrected(ray, -offsets.clock_m, -offsets.heading);
  ray.departure = to_vector(apparent_direction(to_point(ray.departure), offsets.tx_turn));
  ray.arrival = to_vector(apparent_direction(to_point(ray.arrival), offsets.rx_turn));
  ray.gain = scene.link.radio.gain_at_index_zero(
      tensor.scale * std::complex(path.gain_re, path.gain_im), ray.length_m);
  return ray;
}

Config narrowed_to(const Config& config, const GridPoint& point) {
  Config narrowed = config_at(config, point);
  SweepPlan& plan = narrowed.sweep;
  plan.axes.clear();
  plan.snr_db = {point.snr_db};
  plan.scattering = {point.propagation.scattering};
  plan.alpha = {point.propagation.alpha};
  plan.los = {point.propagation.los};
  return narrowed;
}

std::uint64_t most_trials_held(std::uint64_t trial_bytes) {
  return held_bytes / trial_bytes + 1;
}

void draw_trials(const Config& config, const GridPoint& point, Backend& backend,
                 const std::function<void(const RecordedTrial&)>& consume) {
  const ChannelModel model = make_channel_model(config_at(config, point).scene, point.propagation);
  const TensorShape& shape = model.settings.shape;
  const std::uint64_t trial_bytes =
      shape.size() * sizeof(Complex) + model.sources.size() * sizeof(TruePath);
  const std::uint64_t batch =
      std::min(std::max<std::uint64_t>(backend.preferred_batch(shape), least_batch),
               most_trials_held(trial_bytes));
  for (std::uint64_t first = 0; first < config.sweep.trials; first += batch) {
    std::vector<std::uint64_t> trials(std::min(batch, config.sweep.trials - first));
    std::iota(trials.begin(), trials.end(), first);
    const BatchRequest request{.model = &model,
                               .seed = config.sweep.seed,
                               .trials = trials,
                               .snr_db = {&point.snr_db, 1},
                               .want_tensors = true,
                               .want_slope_energy = false};
    std::ranges::for_each(record_trials(backend, request), std::cref(consume));
  }
}

}  // namespace scatterloc
