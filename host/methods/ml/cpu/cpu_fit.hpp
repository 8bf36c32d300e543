#pragma once

#include "host/methods/ml/cpu/normal_equations.hpp"

namespace scatterloc {

/// What the CPU's two kinds of fit share: all that follows from a Gram matrix and from normal
/// equations.
class CpuFit : public PathFit {
 public:
  std::optional<FitStep> damped_step(std::span<const PathJacobian> jacobians,
                                     std::span<const PathDamping> dampings,
                                     const SharedPrior& prior) final;
  std::optional<FitCovariances> covariances(std::span<const PathJacobian> jacobians,
                                            std::span<const PathDamping> dampings,
                                            const SharedPrior& prior, double noise) final;

  virtual NormalEquations<double> linearize(std::span<const PathJacobian> jacobians) = 0;

  /// Twice as fast, and mostly good enough in single precision. Absent if it cannot be.
  virtual std::optional<NormalEquations<float>> linearize_roughly(
      std::span<const PathJacobian> jacobians) = 0;

 protected:
  using PathFit::PathFit;

  std::vector<PathPair> close_pairs(double least_power) const final;

  /// How this fit's paths compare with an earlier one's. Only the new ones need a pass over the
  /// tensor.
  struct PathChanges {
    std::vector<int> kept, earlier_places;  // of the same paths, here and there
    std::vector<int> added;
    std::vector<Vector5> added_frequencies;
  };

  PathChanges changes_since(const PathFit& earlier) const;

  /// The inner product of two paths' unit steering tensors.
  virtual std::complex<double> overlap(int p, int q) const = 0;

  /// dispensable(), from the inverse of the Gram matrix with its ridges, which is real or complex.
  template <typename Scalar>
  std::vector<bool> weakest_paths(Eigen::MatrixX<Scalar> inverse,
                                  const Eigen::VectorXd& price) const;

 private:
  /// Tries solve(equations) in float where that may do, and else in double.
  template <typename Solve>
  auto solve_damped(std::span<const PathJacobian> jacobians, std::span<const PathDamping> dampings,
                    const SharedPrior& prior, const Solve& solve);
};

}  // namespace scatterloc
