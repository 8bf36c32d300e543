#pragma once

#include "host/methods/ml/cpu/cpu_fit.hpp"
#include "host/methods/ml/cpu/self_calibration.hpp"

namespace scatterloc {

/// A tensor with the responses of its link.
struct PortTensor : PortLink {
  PortTensor(const LinkSetup& link, const ChannelTensor& channel);

  const ChannelTensor& tensor;
  double energy = 0;
};

/// The fit on any link. As on the ideal one, no residual is formed.
class PortFit final : public CpuFit {
 public:
  PortFit(const PortTensor& tensor, const PathSet& paths);

  const PortPaths& paths() const { return paths_; }

  /// Other paths, as the elements that this fit has estimated would see them.
  PortPaths probes(std::span<const Vector5> at) const {
    return {tensor_.responses, at, element_gains_, precision};
  }

  std::complex<double> physical_gain(int p, double tensor_scale) const override {
    return gains[p] * (tensor_scale / paths_.norm(p));
  }
  Vector5 apertures(int p) const override { return tensor_.floored(apertures_.row(p)); }
  std::vector<bool> dispensable(const Eigen::VectorXd& price) const override;
  const Eigen::MatrixXd& pulls() override;
  NormalEquations<double> linearize(std::span<const PathJacobian> jacobians) override;
  std::optional<NormalEquations<float>> linearize_roughly(
      std::span<const PathJacobian> jacobians) override;

 private:
  Contractions contract_tensor(const PortFit* earlier) const;
  const Contractions& all_contractions();
  const Contractions& residual();

  template <typename T>
  NormalEquations<T> linearize_paths(std::span<const PathJacobian> jacobians);

  std::complex<double> overlap(int p, int q) const override { return gram_(p, q); }

  const PortTensor& tensor_;
  Eigen::VectorXd errors_;
  double noise_;
  std::array<Eigen::VectorXcd, 2> element_gains_;
  PortPaths paths_;
  Eigen::MatrixXd apertures_;
  ResponseOverlaps overlaps_;
  ComplexTable gram_;
  Table factor_;  // of the Gram matrix with its ridges, as a real one of twice the order
  // Each of these is empty until it is needed, as is the first of the tensor's contractions.
  Contractions contractions_, residual_;
  Eigen::MatrixXd pulls_;
  std::tuple<cpu::FormGrams<float>, cpu::FormGrams<double>> grams_;
};

}  // namespace scatterloc
