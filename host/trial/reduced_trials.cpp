#include "host/trial/reduced_trials.hpp"

#include <tbb/task_arena.h>

#include <algorithm>
#include <map>
#include <mutex>

#include "host/methods/band/band_reduction.hpp"
#include "host/trial/draw_trials.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/common/stopwatch.hpp"
#include "kernels/cpu/cp_als.hpp"

namespace scatterloc {
namespace {

std::optional<ReducedTensor> reduce_output(const LinkSetup& link, TrialOutput& output) {
  const Stopwatch watch;
  std::optional<ReducedTensor> reduced = reduce_band(link, *output.tensor);
  output.seconds.channel += watch.seconds();
  return reduced;
}

/// The thread that drew the tensor goes on with it.
void finish_on_host(const LinkSetup& link, const BatchRequest& request, TrialOutput output,
                    const ReducedConsumer& consume) {
  const std::optional<ReducedTensor> reduced = reduce_output(link, output);
  output.tensor = reduced ? &reduced->tensor : output.tensor;
  Decomposition decomposition;
  if (request.decompose) {
    Stopwatch watch;
    const cpu::ModeSpectra spectra = cpu::mode_spectra(*output.tensor);
    output.seconds.mdl = watch.lap();
    decomposition = cpu::cp_als(*output.tensor, spectra, *request.decompose);
    output.seconds.cp = watch.lap();
    output.decomposition = &decomposition;
  }
  consume(output, reduced ? &reduced->band : nullptr);
}

/// Trials that wait to go back to a GPU, which takes one shape at a time.
class WaitingTrials {
 public:
  std::uint64_t bytes() const { return bytes_; }

  /// Any thread may call it.
  void add(const LinkSetup& link, TrialOutput output) {
    std::optional<ReducedTensor> reduced = reduce_output(link, output);
    ChannelTensor tensor = reduced ? std::move(reduced->tensor) : ChannelTensor(*output.tensor);
    Trial trial{output,
                {output.truth.paths.begin(), output.truth.paths.end()},
                reduced ? std::optional(std::move(reduced->band)) : std::nullopt};
    const std::scoped_lock lock(mutex_);
    bytes_ += tensor.values.size() * sizeof(Complex) + output.truth.paths.size_bytes();
    Group& group = groups_[tensor.shape[delay_mode]];
    group.tensors.push_back(std::move(tensor));
    group.trials.push_back(std::move(trial));
  }

  void finish(Backend& backend, const BatchRequest& request, const ReducedFitter& fit,
              const ReducedConsumer& consume) {
    for (auto& [subcarriers, group] : groups_) {
      if (request.stop == nullptr || !*request.stop) {
        group.finish(backend, request.decompose, fit, consume);
      }
    }
    groups_.clear();
    bytes_ = 0;
  }

 private:
  struct Trial {
    TrialOutput output;  // its views are renewed before it is handed over
    std::vector<TruePath> paths;
    std::optional<ReducedBand> reduced;

    const ReducedBand* band() const { return reduced ? &*reduced : nullptr; }
  };

  struct Group {
    std::vector<ChannelTensor> tensors;
    std::vector<Trial> trials;

    void finish(Backend& backend, const std::optional<CpOptions>& decompose,
                const ReducedFitter& fit, const ReducedConsumer& consume) const {
      const auto count = static_cast<double>(trials.size());
      Stopwatch watch;
      std::vector<Decomposition> decompositions(trials.size());
      if (decompose) {
        backend.decompose(tensors, *decompose, [&](std::size_t i, const Decomposition& found) {
          decompositions[i] = found;
        });
      }
      const double cp_seconds = decompose ? watch.lap() / count : 0;  // with MDL's
      std::vector<std::any> fitted;
      if (fit) {
        fitted = backend.fit(tensors, [&](std::size_t i, DeviceTensor& tensor) {
          return fit(trials[i].output.snr_index, tensor, trials[i].band());
        });
      }
      const double fit_seconds = fit ? watch.lap() / count : 0;
      for_each_in_order(trials.size(), [&](std::size_t i) {
        TrialOutput output = trials[i].output;
        output.truth.paths = trials[i].paths;
        output.tensor = &tensors[i];
        output.decomposition = decompose ? &decompositions[i] : nullptr;
        output.fitted = fit ? &fitted[i] : nullptr;
        output.seconds.cp = cp_seconds;
        output.seconds.fit = fit_seconds;
        consume(output, trials[i].band());
        return true;
      });
    }
  };

  std::mutex mutex_;
  std::map<int, Group> groups_;
  std::uint64_t bytes_ = 0;
};

}  // namespace

void simulate_reduced(Backend& backend, const LinkSetup& link, const BatchRequest& request,
                      const ReducedFitter& fit, const ReducedConsumer& consume) {
  BatchRequest drawing = request;
  drawing.decompose.reset();
  drawing.fit = nullptr;
  drawing.want_tensors = true;
  if (!backend.keeps_tensors()) {
    backend.simulate(drawing, [&](const TrialOutput& output) {
      finish_on_host(link, request, output, consume);
    });
    return;
  }
  // Any tensor may have to wait whole, so few are drawn at a time.
  const std::size_t snrs = std::max<std::size_t>(request.snr_db.size(), 1);
  const std::size_t at_a_time =
      std::max<std::size_t>(most_trials_held(snrs * link.shape().size() * sizeof(Complex)),
                            tbb::this_task_arena::max_concurrency() / snrs);
  WaitingTrials waiting;
  for (std::size_t first = 0; first < request.trials.size(); first += at_a_time) {
    drawing.trials =
        request.trials.subspan(first, std::min(at_a_time, request.trials.size() - first));
    backend.simulate(drawing, [&](const TrialOutput& output) { waiting.add(link, output); });
    if (waiting.bytes() > held_bytes) {
      waiting.finish(backend, request, fit, consume);
    }
  }
  waiting.finish(backend, request, fit, consume);
}

}  // namespace scatterloc
