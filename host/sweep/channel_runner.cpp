#include "host/sweep/channel_runner.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "host/scene/channel.hpp"
#include "kernels/common/stopwatch.hpp"

namespace scatterloc {
namespace {

void score_external(const Config& config, const TruthSummary& truth,
                    const ExternalEstimate& estimate, TrialRecord& record) {
  const Fix fix = to_fix(config.scene.link, estimate, config.esprit.clustering);
  score_fix(config.scene, truth, fix, record);
  if (!fix.ok()) {
    record.status = estimate.position ? "not_finite" : "no_position";
  }
  record.numbers.paths = fix.paths.empty() ? no_value : record.numbers.paths;
  record.numbers.clock_offset_s = record.numbers.heading_deg = no_value;
}

}  // namespace

ChannelRunner::ChannelRunner(const SweepTask& task, const Series& any_of_channel)
    : task_(task),
      channel_(any_of_channel.channel),
      config_(config_at(task.config, any_of_channel.point)),
      model_(make_channel_model(config_.scene, any_of_channel.point.propagation)) {}

void ChannelRunner::run(const Job& job, Backend& backend, const std::atomic<bool>& stop,
                        const Sink& sink) {
  std::map<double, SnrWork> by_snr;
  for (const std::uint32_t index : job.series) {
    const Series& series = task_.series[index];
    SnrWork& work = by_snr[series.point.snr_db];
    (series.method == "esprit" ? work.esprit : work.others).push_back(index);
    if (series.method == "esprit") {
      work.selections.push_back(series.selection);
    }
  }
  std::vector<std::uint64_t> trials(job.trials.size());
  std::iota(trials.begin(), trials.end(), job.trials.first);

  // A request decomposes all its tensors or none, and an extended run may need only some.
  for (const bool decompose : {true, false}) {
    BatchRequest request{
        .model = &model_, .seed = config_.sweep.seed, .trials = trials, .stop = &stop};
    std::vector<double> snr_db;
    std::vector<const SnrWork*> works;
    for (const auto& [snr, work] : by_snr) {
      if (work.esprit.empty() != decompose) {
        snr_db.push_back(snr);
        works.push_back(&work);
        request.want_tensors = request.want_tensors || !work.others.empty();
      }
    }
    request.snr_db = snr_db;
    request.decompose = decompose ? std::optional(config_.esprit.cp_request()) : std::nullopt;
    if (!works.empty()) {
      backend.simulate(request, [&](const TrialOutput& output) {
        std::vector<TrialRecord> records = evaluate(*works[output.snr_index], output);
        sink(records);
      });
    }
  }
}

const TruthSummary& ChannelRunner::truth_of(const TrialOutput& output) {
  CachedTruth& cached = truths_.local();
  if (cached.trial != output.trial) {
    cached = {output.trial, summarize_truth(config_.scene, output.truth)};
  }
  return cached.summary;
}

std::vector<TrialRecord> ChannelRunner::evaluate(const SnrWork& work, const TrialOutput& output) {
  const Scene& scene = config_.scene;
  const Stopwatch whole;
  const TruthSummary& truth = truth_of(output);
  std::vector<TrialRecord> records;
  const auto add_record = [&](std::uint32_t series) -> TrialRecord& {
    return records.emplace_back(
        TrialRecord{.series = series,
                    .trial = output.trial,
                    .numbers = {.position_bound_m = truth.bound_m(output.truth.noise_variance)}});
  };
  double estimating_s = 0;
  const auto timed = [&](TrialRecord& record, Stage stage, const auto& estimate) {
    const Stopwatch watch;
    auto result = estimate();
    estimating_s += record.seconds_in(stage) = static_cast<float>(watch.seconds());
    return result;
  };

  std::ranges::for_each(work.esprit, add_record);
  if (!work.esprit.empty()) {
    const std::vector<Fix> fixes = timed(records[0], Stage::esprit, [&] {
      return locate_by_esprit(scene.link, *output.decomposition, model_.settings.amplitude_unit,
                              config_.esprit, work.selections);
    });
    for (std::size_t i = 0; i < fixes.size(); ++i) {
      score_fix(scene, truth, fixes[i], records[i]);
      records[i].numbers.cp_misfit = output.decomposition->misfit;
    }
  }
  for (const std::uint32_t index : work.others) {
    TrialRecord& record = add_record(index);
    const auto external =
        std::ranges::find(task_.estimators, task_.series[index].method, &ExternalEstimator::name);
    if (external == task_.estimators.end()) {
      const auto locate = [&] { return locate_by_ml(scene.link, *output.tensor, config_.ml); };
      score_fix(scene, truth, timed(record, Stage::ml, locate), record);
    } else {
      const auto locate = [&] { return external->locate(scene.link, *output.tensor); };
      score_external(config_, truth, timed(record, Stage::external, locate), record);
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
