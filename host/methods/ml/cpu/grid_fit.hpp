#pragma once

#include "host/methods/ml/cpu/cpu_fit.hpp"
#include "host/methods/ml/cpu/real_tensor.hpp"

namespace scatterloc {

/// The fit on an ideal link, in five real-valued modes. The cost comes from Gram matrices, so the
/// residual is never formed. The steering tensors have their phase at the centre.
class GridFit final : public CpuFit {
 public:
  GridFit(const RealTensor& tensor, const PathSet& paths);

  const cpu::Steering& steering() const { return steering_; }

  std::complex<double> physical_gain(int p, double tensor_scale) const override;
  Vector5 apertures(int /*p*/) const override { return grid_apertures(tensor_->shape()); }
  std::vector<bool> dispensable(const Eigen::VectorXd& price) const override;
  const Eigen::MatrixXd& pulls() override;
  NormalEquations<double> linearize(std::span<const PathJacobian> jacobians) override;
  std::optional<NormalEquations<float>> linearize_roughly(
      std::span<const PathJacobian> jacobians) override;

  /// The inner products of the probes' bases with the fitted paths, as probe by basis.
  Eigen::MatrixXcd model_projections(const cpu::Steering& probes) const;

 private:
  std::complex<double> overlap(int p, int q) const override {
    return gram_(std::min(p, q), std::max(p, q));
  }

  void project_paths(const GridFit* earlier);

  template <typename T>
  NormalEquations<T> linearize_in(std::span<const PathJacobian> jacobians);

  const RealTensor* tensor_;
  cpu::Steering steering_;
  Projections projections_;
  Table gram_, factor_;    // upper triangles
  Eigen::MatrixXd pulls_;  // empty until it is asked for
};

}  // namespace scatterloc
