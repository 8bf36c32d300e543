#include "host/trial/replay.hpp"

#include "host/scene/channel.hpp"
#include "host/trial/reduced_trials.hpp"
#include "host/trial/scoring.hpp"

namespace scatterloc {

Replay replay_trial(const Config& config, const GridPoint& point, std::uint64_t trial,
                    Backend& backend, const MethodTable& methods) {
  const Config here = config_at(config, point);
  const ChannelModel model = make_channel_model(here.scene, point.propagation);
  const BatchRequest request{.model = &model,
                             .seed = here.sweep.seed,
                             .trials = {&trial, 1},
                             .snr_db = {&point.snr_db, 1},
                             .want_tensors = true};
  Replay replay{std::move(record_trials(backend, request).front()), here.scene};
  replay.truth = summarize_truth(
      here.scene, {replay.paths, replay.offsets, replay.noise_variance, replay.slope_energy},
      here.sweep.bound_trials > 0);
  std::optional<ReducedTensor> reduced;
  if (has_wide_band(here.scene.link)) {
    const auto link_of = [&](std::size_t /*index*/) -> const LinkSetup& { return here.scene.link; };
    reduced = std::move(reduce_bands(backend, {&replay.tensor, 1}, link_of).front());
  }
  replay.band = reduced ? std::optional(reduced->band) : std::nullopt;

  for (const std::string& name : here.sweep.all_methods()) {
    const Method& method = methods[name];
    if (!method.locate) {
      continue;
    }
    const bool is_reduced = reduced && method.takes_reduced_band;
    const ChannelTensor& given = is_reduced ? reduced->tensor : replay.tensor;
    if (const std::optional<CpOptions> options = method.decomposition_for(here.options)) {
      backend.decompose(
          {&given, 1}, *options,
          [&](std::size_t /*index*/, const Decomposition& found) { replay.decomposition = found; });
    }
    const std::vector<Selection> selections = method.selections_among(here.sweep.selections);
    MethodInput input{here.scene.link, here.options,          selections,
                      &given,          &replay.decomposition, given.scale};
    input.band = is_reduced ? &reduced->band : nullptr;
    const auto fit = [&](std::size_t /*index*/, DeviceTensor& tensor) {
      input.device_tensor = &tensor;
      return method.locate(input);
    };
    const std::vector<Fix> fixes =
        method.fits_on_device && backend.keeps_tensors()
            ? std::any_cast<std::vector<Fix>>(backend.fit({&given, 1}, fit).front())
            : method.locate(input);
    for (std::size_t i = 0; i < fixes.size(); ++i) {
      replay.fixes.push_back(
          {name, selections[i], fixes[i], match_surfaces(here.scene, replay.truth, fixes[i])});
    }
  }
  return replay;
}

}  // namespace scatterloc
