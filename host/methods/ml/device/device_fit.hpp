#pragma once

#include "host/methods/ml/dense_operations.hpp"
#include "host/methods/ml/port_link.hpp"
#include "kernels/common/device_tensor.hpp"

namespace scatterloc {

/// The entries of an Eigen matrix, for a request.
template <typename Dense>
auto span_of(Dense& matrix) {
  return std::span(matrix.data(), matrix.size());
}

inline std::span<const double> numbers_of(std::span<const Vector5> frequencies) {
  static_assert(sizeof(Vector5) == mode_count * sizeof(double));
  return {reinterpret_cast<const double*>(frequencies.data()), mode_count * frequencies.size()};
}

/// A tensor on a GPU that has been told its link.
struct OpenedTensor {
  PortLink link;
  DeviceTensor& tensor;
  double energy = 0;
  double weight_scale = 1;  // taken out of both ends' weights, so that they fit a float
};

/// The fit on a GPU. The device keeps nothing of it, so each request carries the paths.
class DeviceFit final : public PathFit {
 public:
  DeviceFit(const OpenedTensor& opened, const PathSet& paths);

  fit::Paths paths() const { return {numbers_of(frequencies), span_of(errors_)}; }

  std::complex<double> physical_gain(int p, double tensor_scale) const override {
    return gains[p] * (tensor_scale / (opened_.weight_scale * norms_.row(p).prod()));
  }
  Vector5 apertures(int p) const override { return opened_.link.floored(apertures_.row(p)); }
  std::vector<bool> dispensable(const Eigen::VectorXd& price) const override;
  const Eigen::MatrixXd& pulls() override { return pulls_; }
  std::optional<FitStep> damped_step(std::span<const PathJacobian> jacobians,
                                     std::span<const PathDamping> dampings,
                                     const SharedPrior& prior) override;
  std::optional<FitCovariances> covariances(std::span<const PathJacobian> jacobians,
                                            std::span<const PathDamping> dampings,
                                            const SharedPrior& prior, double noise) override;

 private:
  std::vector<PathPair> close_pairs(double least_power) const override;

  /// As fit::Step. The matrix is in float where the fit's sums are and no inverse is wanted.
  std::optional<FitStep> solve(std::span<const PathJacobian> jacobians,
                               std::span<const PathDamping> dampings, const SharedPrior& prior,
                               std::span<double> inverse_blocks) const;

  const OpenedTensor& opened_;
  Eigen::VectorXd errors_;
  double noise_;

  // As in fit::Evaluate.
  Eigen::VectorXcd projections_;
  Eigen::MatrixXd pulls_, apertures_, norms_;
  Eigen::VectorXd error_pulls_;
  std::vector<fit::Neighbour> neighbours_;
};

}  // namespace scatterloc
