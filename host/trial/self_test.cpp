#include "host/trial/self_test.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <numeric>

#include "host/scene/channel.hpp"
#include "kernels/common/als_schedule.hpp"
#include "kernels/common/draw_path.hpp"
#include "kernels/common/mdl.hpp"
#include "kernels/common/stopwatch.hpp"
#include "kernels/oracle/oracle.hpp"

namespace scatterloc {
namespace {

constexpr std::array<double, 4> checked_snr_db{-5, 10, 60, infinity};
constexpr TrialKey checked_key{.seed = 1, .trial = (std::uint64_t{1} << 32) + 5};

struct StageFindings {
  Finding paths{"channel: paths", 1e-9};
  Finding synthesis{"channel: noiseless tensor", 1e-5};
  Finding noise{"channel: tensor with noise", 1e-5};
  Finding slope{"channel: slope energy", 1e-5};
  Finding spectra{"mdl: eigenvalues", 1e-5};
  Finding ranks{"mdl: ranks", 0};
  Finding misfit{"cp: reported misfit", 10 * misfit_resolution};
  Finding convergence{"cp: gain of one more sweep", 0.02};
  Finding batched_channel{"batch: change in the channel", 0};
  Finding batched_fit{"batch: change in MDL and CP", 1};  // as a share of what rounding explains
};

void check_channel(const ChannelModel& model, const RecordedTrial& result,
                   StageFindings& findings) {
  const ChannelSettings& settings = model.settings;
  std::vector<TruePath> paths;
  paths.reserve(model.sources.size());
  for (const PathSource& source : model.sources) {
    paths.push_back(draw_path(settings, model.surfaces.data(), model.cells.data(), source,
                              checked_key, draw_offsets(settings, checked_key)));
  }
  findings.paths.include(path_difference(result.paths, paths));
  if (result.snr_index == 0) {
    findings.slope.include(
        relative_difference(result.slope_energy, oracle::slope_energy(model, paths)));
  }
  const double clean_energy = oracle::energy(oracle::synthesize(model, paths, checked_key));
  const double variance = noise_variance(settings, clean_energy, checked_snr_db[result.snr_index]);
  (variance > 0 ? findings.noise : findings.synthesis)
      .include(oracle::relative_error(result.tensor.values,
                                      oracle::observe(model, paths, checked_key, variance)));
}

/// Against the backend's own tensor, so that a fault shows in the stage that has it.
void check_decomposition(const RecordedTrial& result, StageFindings& findings) {
  const TensorShape& shape = result.tensor.shape;
  const oracle::Values tensor = oracle::widen(result.tensor.values);
  const Decomposition& decomposition = result.decomposition;
  for (int mode = 0; mode < mode_count; ++mode) {
    const std::vector<double> spectrum = oracle::spectrum(shape, tensor, mode);
    const int rank = choose_order(spectrum.data(), shape[mode], shape.size() / shape[mode]).rank;
    findings.spectra.include(spectrum_difference(decomposition.spectra[mode], spectrum));
    findings.ranks.include(std::abs(decomposition.mode_ranks[mode] - rank));
  }
  oracle::Factors factors = oracle::widen(decomposition.factors);
  const double misfit = oracle::misfit(shape, tensor, factors);
  findings.misfit.include(std::abs(decomposition.misfit - misfit));
  // At the higher SNRs, ALS may still be creeping along when it reaches its limit of sweeps.
  if (checked_snr_db[result.snr_index] <= 10) {
    oracle::als_sweep(shape, tensor, factors);
    findings.convergence.include(1 - oracle::misfit(shape, tensor, factors) / misfit);
  }
}

/// cuSOLVER does not promise the same bits for another batch size, so the fit may differ as much as
/// it may between backends.
void check_batching(Backend& backend, BatchRequest request, StageFindings& findings) {
  request.snr_db = {checked_snr_db.data(), 1};
  request.decompose = comparable_cp;
  const std::vector<RecordedTrial> alone = record_trials(backend, request);
  const std::array<std::uint64_t, 3> among_others{0, 1, checked_key.trial};
  request.trials = among_others;
  const RecordedTrial batched = record_trials(backend, request).back();
  findings.batched_channel.include(identical_channels(batched, alone[0]) ? 0 : 1);
  for (const Finding& finding : compare_trials({&batched, 1}, alone)) {
    findings.batched_fit.include(finding.error == 0 ? 0 : finding.error / finding.limit);
  }
}

}  // namespace

std::vector<Finding> check_stages(Backend& backend, const Scene& scene) {
  const ChannelModel model = make_channel_model(scene, {.los = true});
  const BatchRequest request{.model = &model,
                             .seed = checked_key.seed,
                             .trials = {&checked_key.trial, 1},
                             .snr_db = checked_snr_db,
                             .decompose = CpOptions{.max_sweeps = 50},
                             .want_tensors = true};
  const std::vector<RecordedTrial> results = record_trials(backend, request);
  StageFindings findings;
  for (const RecordedTrial& result : results) {
    check_channel(model, result, findings);
    check_decomposition(result, findings);
  }
  check_batching(backend, request, findings);
  return {findings.paths,           findings.synthesis,  findings.noise,  findings.slope,
          findings.spectra,         findings.ranks,      findings.misfit, findings.convergence,
          findings.batched_channel, findings.batched_fit};
}

StageTimes time_stages(Backend& backend, const ChannelModel& model, double snr_db,
                       std::size_t trials) {
  std::vector<std::uint64_t> numbers(trials);
  std::iota(numbers.begin(), numbers.end(), 0);
  StageTimes times{.trials = trials};
  const double share = 1 / static_cast<double>(trials);
  std::mutex mutex;
  const Stopwatch watch;
  backend.simulate({.model = &model,
                    .trials = numbers,
                    .snr_db = {&snr_db, 1},
                    .decompose = CpOptions{.min_rank = 2}},
                   [&](const TrialOutput& output) {
                     const std::scoped_lock lock(mutex);
                     times.per_trial.channel += share * output.seconds.channel;
                     times.per_trial.mdl += share * output.seconds.mdl;
                     times.per_trial.cp += share * output.seconds.cp;
                     times.mean_rank += share * output.decomposition->rank;
                     times.mean_sweeps += share * output.decomposition->sweeps;
                   });
  times.wall_seconds = watch.seconds();
  return times;
}

}  // namespace scatterloc
