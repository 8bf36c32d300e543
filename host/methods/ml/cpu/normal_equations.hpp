#pragma once

#include <functional>

#include "host/methods/ml/dense_operations.hpp"
#include "kernels/cpu/real_matrix.hpp"

namespace scatterloc {

using Table = cpu::RealMatrix<double>;

/// A Gauss-Newton system: the step solves matrix * step = descent and lowers the cost by about
/// step . descent. The parameters are the gains' real parts, their imaginary parts, each path's
/// own, the shared ones, and the element errors.
template <typename T>
struct NormalEquations {
  NormalEquations(std::span<const PathJacobian> jacobians, int element_error_count);

  int shared() const { return first.back(); }
  int first_element_error() const { return shared() + pose_size; }

  /// Writes the block of one path against the frequencies of all, as cpu::couple_path does.
  using Coupler = std::function<void(int path, cpu::Block<T> coupling)>;

  /// Fills the rows of the gains and the geometry, in the columns of the geometry.
  void add_couplings(std::span<const PathJacobian> jacobians, const Coupler& couple);

  /// Fills the descent of the geometry, after add_couplings. `projections` are the tensor's own, as
  /// path by basis; the matrix tells what the paths at these gains take off them.
  void add_descent(std::span<const PathJacobian> jacobians, const Eigen::VectorXcd& gains,
                   const Eigen::MatrixXcd& projections);

  void damp(std::span<const PathJacobian> jacobians, std::span<const PathDamping> dampings,
            const SharedPrior& prior);

  /// Adds relative_ridge to the diagonal from there on. What nothing depends on stays put.
  /// A float loses that ridge, and so may fail to be factored where a double is.
  void add_ridge_from(int parameter);

  /// Leaves the matrix factored. Absent if it is singular.
  std::optional<FitStep> solve(std::span<const PathJacobian> jacobians);

  /// The same, with the marginal covariances for this variance of an entry. In float it is also
  /// absent if they would have too few digits.
  std::optional<FitCovariances> invert(std::span<const PathJacobian> jacobians, double noise);

  std::vector<int> first;     // of each path's own parameters, and then of the shared ones
  cpu::RealMatrix<T> matrix;  // a cpu::linear_system; only its upper triangle is filled
  Eigen::VectorXd descent;
};

/// PathFit::pulls, from the residual's projections as path by basis.
Eigen::MatrixXd pulls_of(const Eigen::VectorXcd& gains, const Eigen::MatrixXcd& projections);

}  // namespace scatterloc
