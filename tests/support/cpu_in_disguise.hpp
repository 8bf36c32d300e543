#pragma once

#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "kernels/cpu/cpu_backend.hpp"

namespace scatterloc::testing {

/// Stands where a GPU would: it wants batches, and all threads share its host work.
class CpuInDisguise final : public Backend {
 public:
  /// Takes the place of `simulate`, and may pass the request on to `cpu`.
  using Simulate = std::function<void(Backend& cpu, const BatchRequest&, const TrialConsumer&)>;

  explicit CpuInDisguise(std::size_t batch, Simulate simulate = &Backend::simulate)
      : batch_(batch), simulate_(std::move(simulate)) {}

  std::string name() const override { return "disguised"; }
  std::string description() const override { return cpu_->description(); }
  std::size_t preferred_batch(const TensorShape& /*shape*/) const override { return batch_; }
  void simulate(const BatchRequest& request, const TrialConsumer& consume) override {
    simulate_(*cpu_, request, consume);
  }
  void decompose(std::span<const ChannelTensor> tensors, const CpOptions& options,
                 const DecompositionConsumer& consume) override {
    cpu_->decompose(tensors, options, consume);
  }

 private:
  std::size_t batch_;
  Simulate simulate_;
  std::unique_ptr<Backend> cpu_ = cpu::make_backend();
};

}  // namespace scatterloc::testing
