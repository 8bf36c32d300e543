#include "kernels/cpu/cpu_backend.hpp"

#include <tbb/enumerable_thread_specific.h>
#include <tbb/task_arena.h>

#include <cmath>
#include <utility>

#include "kernels/common/draw_path.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/common/stopwatch.hpp"
#include "kernels/cpu/bound/slope_energy.hpp"
#include "kernels/cpu/cp_als.hpp"
#include "kernels/cpu/instruction_set.hpp"
#include "kernels/cpu/synthesis.hpp"

namespace scatterloc::cpu {
namespace {

ElementFactors draw_element_errors(const ResponseModel& link, TrialKey key) {
  ElementFactors factors;
  for (int end = 0; end < end_count; ++end) {
    const PortModel& array = link.ends[end];
    for (int element = 0; element < array.element_count() && array.errors.any(); ++element) {
      const auto [re, im] = draw_element_error(array.errors, key, end, element);
      factors[end].emplace_back(re, im);
    }
  }
  return factors;
}

/// One thread's trial: its paths, its noiseless tensor and its noise, shared by all SNRs.
class TrialWorkspace {
 public:
  /// Returns false if the request was stopped.
  bool run(const BatchRequest& request, std::uint64_t trial, const TrialConsumer& consume) {
    const ChannelSettings& settings = request.model->settings;
    const std::size_t snr_count = request.snr_db.size();
    Stopwatch watch;
    TrialOutput output{.trial = trial};
    const TrialKey key{request.seed, trial};
    output.truth = draw(*request.model, key);
    if (snr_count > 1) {
      noise_.resize(clean_.size());
      draw_noise(key, noise_);
    }
    const double clean_energy = energy(clean_);
    if (request.want_slope_energy) {
      output.truth.slope_energy = slope_energy(*request.model, paths_);
    }
    const double shared_seconds = watch.seconds() / static_cast<double>(snr_count);

    for (output.snr_index = 0; output.snr_index < snr_count; ++output.snr_index) {
      if (request.stop != nullptr && *request.stop) {
        return false;
      }
      watch.lap();
      output.truth.noise_variance =
          noise_variance(settings, clean_energy, request.snr_db[output.snr_index]);
      observe(key, output.truth.noise_variance, output.snr_index, snr_count);
      output.tensor = request.want_tensors ? &noisy_ : nullptr;
      output.seconds.channel = shared_seconds + watch.lap();
      Decomposition decomposition;
      if (request.decompose) {
        decomposition = decompose_timed(noisy_, *request.decompose, output.seconds);
        output.decomposition = &decomposition;
      }
      consume(output);
    }
    return true;
  }

 private:
  TrialTruth draw(const ChannelModel& model, TrialKey key) {
    const ChannelSettings& settings = model.settings;
    const ReceiverOffsets offsets = draw_offsets(settings, key);
    paths_.clear();
    terms_.clear();
    for (const PathSource& source : model.sources) {
      const TruePath& path = paths_.emplace_back(
          draw_path(settings, model.surfaces.data(), model.cells.data(), source, key, offsets));
      terms_.push_back({path.frequencies, {path.gain_re, path.gain_im}});
    }
    noisy_.shape = settings.shape;
    noisy_.scale = settings.amplitude_unit;
    if (clean_.empty()) {  // the last SNR took it
      clean_.swap(noisy_.values);
    }
    clean_.resize(settings.shape.size());
    if (model.responses) {
      synthesize(*model.responses, draw_element_errors(*model.responses, key), terms_, clean_);
    } else {
      synthesize(settings.shape, terms_, clean_);
    }
    return {paths_, offsets};
  }

  /// One SNR alone needs only one tensor. The last of several overwrites the noise, which is still
  /// in the cache.
  void observe(TrialKey key, double variance, std::size_t snr_index, std::size_t snr_count) {
    const auto deviation = static_cast<float>(std::sqrt(variance));
    if (snr_count == 1) {
      noisy_.values = std::exchange(clean_, {});
      add_noise(key, deviation, noisy_.values);
      return;
    }
    const bool last_snr = snr_index + 1 == snr_count;
    if (last_snr) {
      noisy_.values.swap(noise_);
    }
    noisy_.values.resize(clean_.size());
    add_scaled(clean_, deviation, last_snr ? noisy_.values : noise_, noisy_.values);
  }

  std::vector<TruePath> paths_;
  std::vector<PathTerm> terms_;
  AlignedVector<Complex> clean_, noise_;
  ChannelTensor noisy_;
};

class CpuBackend : public Backend {
 public:
  std::string name() const override { return "cpu"; }
  std::string description() const override { return current_instruction_set(); }

  std::size_t preferred_batch(const TensorShape& /*shape*/) const override {
    return tbb::this_task_arena::max_concurrency();
  }

  void simulate(const BatchRequest& request, const TrialConsumer& consume) override {
    SCATTERLOC_EXPECT(request.model != nullptr);
    for_each_in_order(request.trials.size(), [&](std::size_t index) {
      return workspaces_.local().run(request, request.trials[index], consume);
    });
  }

  void decompose(std::span<const ChannelTensor> tensors, const CpOptions& options,
                 const DecompositionConsumer& consume) override {
    for_each_in_order(tensors.size(), [&](std::size_t index) {
      consume(index, cp_als(tensors[index], mode_spectra(tensors[index]), options));
      return true;
    });
  }

 private:
  tbb::enumerable_thread_specific<TrialWorkspace> workspaces_;
};

class LaneBackend final : public CpuBackend {
 public:
  std::size_t preferred_batch(const TensorShape& /*shape*/) const override { return 1; }

  void simulate(const BatchRequest& request, const TrialConsumer& consume) override {
    SCATTERLOC_EXPECT(request.model != nullptr);
    for (const std::uint64_t trial : request.trials) {
      if (!workspace_.run(request, trial, consume)) {
        return;
      }
    }
  }

 private:
  TrialWorkspace workspace_;
};

}  // namespace

std::unique_ptr<Backend> make_backend() {
  return std::make_unique<CpuBackend>();
}

std::unique_ptr<Backend> make_lane_backend() {
  return std::make_unique<LaneBackend>();
}

}  // namespace scatterloc::cpu
