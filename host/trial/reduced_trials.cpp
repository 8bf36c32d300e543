#include "host/trial/reduced_trials.hpp"

#include <tbb/task_arena.h>

#include <algorithm>
#include <map>
#include <mutex>
#include <utility>

#include "host/trial/draw_trials.hpp"
#include "host/trial/stoppable_fit.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/common/stopwatch.hpp"
#include "kernels/cpu/cp_als.hpp"

namespace scatterloc {
namespace {

using Reduction = std::optional<ReducedTensor>;

void simulate_whole(Backend& backend, BatchRequest request, const ReducedFitter& fit,
                    const ReducedConsumer& consume) {
  if (fit) {
    request.fit = [&](std::size_t index, DeviceTensor& tensor) {
      return fit(index, tensor, nullptr);
    };
  }
  backend.simulate(request, [&](const TrialOutput& output) { consume(output, nullptr); });
}

/// The thread that drew the tensor goes on with it.
void finish_on_host(const LinkSetup& link, const std::optional<CpOptions>& decompose,
                    TrialOutput output, const ReducedConsumer& consume) {
  Stopwatch watch;
  const Reduction reduced = reduce_band(link, *output.tensor);
  output.seconds.channel += watch.lap();
  output.tensor = reduced ? &reduced->tensor : output.tensor;
  Decomposition decomposition;
  if (decompose) {
    decomposition = cpu::decompose_timed(*output.tensor, *decompose, output.seconds);
    output.decomposition = &decomposition;
  }
  consume(output, reduced ? &reduced->band : nullptr);
}

/// Trials that a GPU has drawn and tried to reduce.
class WaitingTrials {
 public:
  WaitingTrials(Backend& backend, const BatchRequest& request, const ReducedFitter& fit,
                const ReducedConsumer& consume)
      : backend_(backend), request_(request), fit_(fit), consume_(consume) {}

  std::uint64_t bytes() const { return bytes_; }

  /// `output.fitted` is its Reduction. Any thread may call it.
  void add(TrialOutput output) {
    Reduction reduced = std::any_cast<const Reduction&>(*output.fitted);
    output.seconds.channel += std::exchange(output.seconds.fit, 0);
    const std::scoped_lock lock(mutex_);
    if (!reduced) {
      whole_[output.snr_index].push_back(output.trial);
      return;
    }
    bytes_ += reduced->tensor.values.size() * sizeof(Complex) + output.truth.paths.size_bytes();
    Group& group = groups_[reduced->tensor.shape[delay_mode]];
    group.tensors.push_back(std::move(reduced->tensor));
    group.trials.push_back(
        {output, {output.truth.paths.begin(), output.truth.paths.end()}, std::move(reduced->band)});
  }

  void finish() {
    for (auto& [subcarriers, group] : std::exchange(groups_, {})) {
      if (!is_stopped()) {
        finish_reduced(group);
      }
    }
    for (const auto& [snr_index, trials] : std::exchange(whole_, {})) {
      draw_again(snr_index, trials);
    }
    bytes_ = 0;
  }

 private:
  struct Trial {
    TrialOutput output;  // its views are renewed before it is handed over
    std::vector<TruePath> paths;
    ReducedBand band;
  };

  struct Group {
    std::vector<ChannelTensor> tensors;
    std::vector<Trial> trials;
  };

  bool is_stopped() const { return request_.stop != nullptr && *request_.stop; }

  void finish_reduced(const Group& group) const {
    const std::vector<Trial>& trials = group.trials;
    const std::optional<CpOptions>& decompose = request_.decompose;
    const auto count = static_cast<double>(trials.size());
    Stopwatch watch;
    std::vector<Decomposition> decompositions(trials.size());
    if (decompose) {
      backend_.decompose(group.tensors, *decompose, [&](std::size_t i, const Decomposition& found) {
        decompositions[i] = found;
      });
    }
    const double cp_seconds = decompose ? watch.lap() / count : 0;  // with MDL's
    std::vector<std::any> fitted;
    if (fit_) {
      const auto fit = [&](std::size_t i, DeviceTensor& tensor) {
        return fit_(trials[i].output.snr_index, tensor, &trials[i].band);
      };
      fitted = fit_until_stopped(backend_, group.tensors, fit, [this] { return is_stopped(); });
    }
    const double fit_seconds = fit_ ? watch.lap() / count : 0;
    for_each_in_order(trials.size(), [&](std::size_t i) {
      if (fit_ && !fitted[i].has_value()) {
        return true;  // stopped; a resumed sweep draws it again
      }
      TrialOutput output = trials[i].output;
      output.truth.paths = trials[i].paths;
      output.tensor = &group.tensors[i];
      output.decomposition = decompose ? &decompositions[i] : nullptr;
      output.fitted = fit_ ? &fitted[i] : nullptr;
      output.seconds.cp = cp_seconds;
      output.seconds.fit = fit_seconds;
      consume_(output, &trials[i].band);
      return true;
    });
  }

  /// For tensors that stay whole, that is cheaper than a way to the host and back.
  void draw_again(std::size_t snr_index, std::span<const std::uint64_t> trials) const {
    BatchRequest request = request_;
    request.trials = trials;
    request.snr_db = request_.snr_db.subspan(snr_index, 1);
    const ReducedFitter fit = [&](std::size_t /*index*/, DeviceTensor& tensor,
                                  const ReducedBand* band) {
      return fit_(snr_index, tensor, band);
    };
    simulate_whole(backend_, request, fit_ ? fit : nullptr,
                   [&](TrialOutput output, const ReducedBand* band) {
                     output.snr_index = snr_index;
                     consume_(output, band);
                   });
  }

  Backend& backend_;
  const BatchRequest& request_;
  const ReducedFitter& fit_;
  const ReducedConsumer& consume_;
  std::mutex mutex_;
  std::map<int, Group> groups_;                              // by their count of subcarriers
  std::map<std::size_t, std::vector<std::uint64_t>> whole_;  // by SNR
  std::uint64_t bytes_ = 0;
};

/// So many trials' reductions can wait, however large they turn out.
std::size_t trials_at_a_time(TensorShape shape, std::size_t snrs) {
  shape.extent[delay_mode] = most_narrow_subcarriers(shape[delay_mode]);
  return std::max<std::size_t>(most_trials_held(snrs * shape.size() * sizeof(Complex)),
                               tbb::this_task_arena::max_concurrency() / snrs);
}

}  // namespace

std::vector<Reduction> reduce_bands(Backend& backend, std::span<const ChannelTensor> tensors,
                                    const std::function<const LinkSetup&(std::size_t)>& link_of,
                                    const std::function<bool()>& is_stopped) {
  std::vector<Reduction> reductions(tensors.size());
  const auto reduce = [&](std::size_t index, const WideTensor& tensor) {
    if (!is_stopped()) {
      reductions[index] = reduce_band(link_of(index), tensor);
    }
    return true;
  };
  if (!backend.keeps_tensors()) {
    for_each_in_order(tensors.size(), [&](std::size_t i) { return reduce(i, tensors[i]); });
    return reductions;
  }
  for (std::size_t first = 0, end = 0; first < tensors.size(); first = end) {
    while (end < tensors.size() && tensors[end].shape == tensors[first].shape) {
      ++end;
    }
    backend.fit(tensors.subspan(first, end - first), [&](std::size_t i, DeviceTensor& tensor) {
      return reduce(first + i, {tensor, tensors[first].shape, tensors[first + i].scale});
    });
  }
  return reductions;
}

void simulate_reduced(Backend& backend, const BatchRequest& request, const LinkSetup* wide_link,
                      const ReducedFitter& fit, const ReducedConsumer& consume) {
  if (wide_link == nullptr) {
    simulate_whole(backend, request, fit, consume);
    return;
  }
  BatchRequest drawing = request;
  drawing.decompose.reset();
  drawing.want_tensors = !backend.keeps_tensors();
  if (drawing.want_tensors) {
    backend.simulate(drawing, [&](const TrialOutput& output) {
      finish_on_host(*wide_link, request.decompose, output, consume);
    });
    return;
  }
  const ChannelSettings& settings = request.model->settings;
  drawing.fit = [&](std::size_t /*snr_index*/, DeviceTensor& tensor) {
    return reduce_band(*wide_link, {tensor, settings.shape, settings.amplitude_unit});
  };
  const std::size_t at_a_time =
      trials_at_a_time(settings.shape, std::max<std::size_t>(request.snr_db.size(), 1));
  WaitingTrials waiting(backend, request, fit, consume);
  for (std::size_t first = 0; first < request.trials.size(); first += at_a_time) {
    drawing.trials =
        request.trials.subspan(first, std::min(at_a_time, request.trials.size() - first));
    backend.simulate(drawing, [&](const TrialOutput& output) { waiting.add(output); });
    if (waiting.bytes() > held_bytes) {
      waiting.finish();
    }
  }
  waiting.finish();
}

}  // namespace scatterloc
