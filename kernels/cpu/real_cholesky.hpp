#pragma once

#include <Eigen/Core>

#include "kernels/cpu/real_matrix.hpp"

namespace scatterloc::cpu {

/// Replaces the upper triangle of a symmetric A by U, where A = U^T U. The lower triangle is
/// scratch. Returns false if A is not positive definite.
bool factor_cholesky(Block<double> a);

/// A^-1 b, from A's factor.
Eigen::VectorXd solve_cholesky(Block<const double> factor, Eigen::VectorXd b);

/// The lower triangular W = U^-T, so that A^-1 = W^T W. A trailing block of U gives the same
/// block of A^-1.
RealMatrix<double> invert_factor(Block<const double> factor);

}  // namespace scatterloc::cpu
