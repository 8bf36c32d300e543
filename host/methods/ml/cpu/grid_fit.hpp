#pragma once

#include "host/methods/ml/cpu/cpu_fit.hpp"
#include "host/methods/ml/cpu/real_tensor.hpp"

namespace scatterloc {

/// The inner products of some probes with a sum of paths, from their `overlaps` in each mode (probe
/// by path). `substitute` stands in for the overlaps of `mode`, to give a derivative.
Eigen::VectorXcd model_projections(const std::array<Table, mode_count>& overlaps, int mode,
                                   const Table& substitute, const Eigen::VectorXcd& gains);

/// The fit on an ideal link, in five real-valued modes. The cost comes from Gram matrices, so the
/// residual is never formed. The steering tensors have their phase at the centre.
class GridFit final : public CpuFit {
 public:
  GridFit(const RealTensor& tensor, const PathSet& paths);

  const Steering& steering() const { return steering_; }

  std::complex<double> physical_gain(int p, double tensor_scale) const override;
  Vector5 apertures(int /*p*/) const override { return grid_apertures(tensor_->shape()); }
  std::vector<bool> dispensable(const Eigen::VectorXd& price) const override;
  const Eigen::MatrixXd& pulls() override;
  NormalEquations linearize(std::span<const PathJacobian> jacobians) override;

 private:
  std::complex<double> overlap(int p, int q) const override { return gram_(p, q); }

  void project_paths(const GridFit* earlier);

  const RealTensor* tensor_;
  Steering steering_;
  Projections projections_;
  std::array<Table, mode_count> overlaps_, slopes_, curvatures_;
  Table gram_, factor_;
  Eigen::MatrixXd pulls_;  // empty until it is asked for, like the slopes and curvatures
};

}  // namespace scatterloc
