#include "host/sweep/channel_runner.hpp"

#include <algorithm>
#include <numeric>

#include "host/scene/channel.hpp"
#include "host/trial/reduced_trials.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/common/stopwatch.hpp"

namespace scatterloc {

ChannelRunner::ChannelRunner(const SweepTask& task, const Series& any_of_channel)
    : task_(task),
      channel_(any_of_channel.channel),
      config_(config_at(task.config, any_of_channel.point)),
      model_(make_channel_model(config_.scene, any_of_channel.point.propagation)) {}

std::vector<ChannelRunner::Pass> ChannelRunner::plan_passes(const WorkItem& item) const {
  // The methods that decompose go first, so that the others can share their tensors.
  std::vector<std::uint32_t> order = item.series;
  std::ranges::stable_partition(order, [&](std::uint32_t index) {
    return task_.methods[task_.series[index].method].cp_request != nullptr;
  });
  std::vector<Pass> passes;
  for (const std::uint32_t index : order) {
    const Series& series = task_.series[index];
    const Method& method = task_.methods[series.method];
    const std::optional<CpOptions> decompose = method.decomposition_for(config_.options);
    const bool reduces = method.takes_reduced_band && has_wide_band(config_.scene.link);
    const auto shared = std::ranges::find_if(passes, [&](const Pass& pass) {
      return pass.reduces_band == reduces &&
             (pass.decompose == decompose ||
              (!decompose && pass.by_snr.contains(series.point.snr_db)));
    });
    Pass& pass = shared != passes.end() ? *shared : passes.emplace_back(Pass{decompose, reduces});
    SnrWork& work = pass.by_snr[series.point.snr_db];
    if (work.empty() || work.back().method != &method) {
      work.push_back({&method});
    }
    work.back().series.push_back(index);
    work.back().selections.push_back(series.selection);
  }
  return passes;
}

void ChannelRunner::run(const WorkItem& item, Backend& backend, const std::atomic<bool>& stop,
                        const Sink& sink) {
  std::vector<std::uint64_t> trials(item.trials.size());
  std::iota(trials.begin(), trials.end(), item.trials.first);
  for (const Pass& pass : plan_passes(item)) {
    BatchRequest request{.model = &model_,
                         .seed = config_.sweep.seed,
                         .trials = trials,
                         .decompose = pass.decompose,
                         .stop = &stop};
    std::vector<double> snr_db;
    std::vector<const SnrWork*> works;
    ReducedFitter fit;
    for (const auto& [snr, work] : pass.by_snr) {
      snr_db.push_back(snr);
      works.push_back(&work);
      for (const MethodCall& call : work) {
        if (call.method->fits_on_device && backend.keeps_tensors()) {
          fit = [&](std::size_t snr_index, DeviceTensor& tensor, const ReducedBand* band) {
            return fit_on_device(*works[snr_index], tensor, band);
          };
        } else if (call.method->reads_tensor) {
          request.want_tensors = true;
        }
      }
    }
    request.snr_db = snr_db;
    const auto consume = [&](const TrialOutput& output, const ReducedBand* band) {
      std::vector<TrialRecord> records = evaluate(*works[output.snr_index], output, band);
      sink(records);
    };
    simulate_reduced(backend, request, pass.reduces_band ? &config_.scene.link : nullptr, fit,
                     consume);
  }
}

MethodInput ChannelRunner::input_for(const MethodCall& call, const ReducedBand* band) const {
  return {.link = config_.scene.link,
          .options = config_.options,
          .selections = call.selections,
          .tensor_scale = model_.settings.amplitude_unit,
          .band = band};
}

ChannelRunner::DeviceFixes ChannelRunner::fit_on_device(const SnrWork& work, DeviceTensor& tensor,
                                                        const ReducedBand* band) const {
  DeviceFixes fixes;
  for (const MethodCall& call : work) {
    if (call.method->fits_on_device) {
      MethodInput input = input_for(call, band);
      input.device_tensor = &tensor;
      fixes[call.method] = call.method->locate(input);
    }
  }
  return fixes;
}

const TruthSummary& ChannelRunner::truth_of(const TrialOutput& output) {
  CachedTruth& cached = truths_.local();
  if (cached.trial != output.trial) {
    cached = {output.trial, summarize_truth(config_.scene, output.truth,
                                            output.trial < config_.sweep.bound_trials)};
  }
  return cached.summary;
}

std::vector<TrialRecord> ChannelRunner::evaluate(const SnrWork& work, const TrialOutput& output,
                                                 const ReducedBand* band) {
  const Scene& scene = config_.scene;
  const Stopwatch whole;
  const TruthSummary& truth = truth_of(output);
  std::vector<TrialRecord> records;
  double estimating_s = 0;
  const auto* fitted = std::any_cast<DeviceFixes>(output.fitted);
  for (const MethodCall& call : work) {
    const auto& [method, series, selections] = call;
    MethodInput input = input_for(call, band);
    input.tensor = output.tensor;
    input.decomposition = method->cp_request ? output.decomposition : nullptr;
    const bool is_fitted = fitted != nullptr && method->fits_on_device;
    const Stopwatch watch;
    const std::vector<Fix> own_fixes = is_fitted ? std::vector<Fix>() : method->locate(input);
    const std::vector<Fix>& fixes = is_fitted ? fitted->at(method) : own_fixes;
    double seconds = watch.seconds();
    estimating_s += seconds;
    seconds += is_fitted ? output.seconds.fit / static_cast<double>(fitted->size()) : 0;
    SCATTERLOC_EXPECT(fixes.size() == series.size());
    for (std::size_t i = 0; i < fixes.size(); ++i) {
      TrialRecord& record = records.emplace_back(TrialRecord{series[i], output.trial});
      score({scene, truth, *method, fixes[i], output.truth.noise_variance, input.decomposition},
            record);
      record.seconds_in(Stage::method) = i == 0 ? static_cast<float>(seconds) : 0;
    }
  }

  TrialRecord& first = records[0];
  first.seconds_in(Stage::channel) = static_cast<float>(output.seconds.channel);
  first.seconds_in(Stage::mdl) = static_cast<float>(output.seconds.mdl);
  first.seconds_in(Stage::cp) = static_cast<float>(output.seconds.cp);
  // Above 0 even on a coarse clock, since it marks the first record of a tensor.
  first.seconds_in(Stage::scoring) =
      static_cast<float>(std::max(whole.seconds() - estimating_s, 1e-9));
  return records;
}

}  // namespace scatterloc
