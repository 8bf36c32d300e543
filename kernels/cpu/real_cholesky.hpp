#pragma once

#include <Eigen/Core>
#include <optional>

#include "kernels/cpu/real_matrix.hpp"

namespace scatterloc::cpu {

/// Replaces the upper triangle of a symmetric A by U, where A = U^T U. The lower triangle is
/// scratch. Returns false if A is not positive definite. Any columns B right of A become U^-T B.
bool factor_cholesky(Block<double> a);

/// A^-1 b, from A's factor.
Eigen::VectorXd solve_cholesky(Block<const double> factor, Eigen::VectorXd b);

/// A^-1 b from A's upper triangle, by way of a factor in float: twice as fast, and good to about
/// 1e-7 times the condition number. Absent if that factor does not exist.
std::optional<Eigen::VectorXd> solve_roughly(Block<const double> a, const Eigen::VectorXd& b);

/// The lower triangular W = U^-T, so that A^-1 = W^T W. A trailing block of U gives the same
/// block of A^-1.
RealMatrix<double> invert_factor(Block<const double> factor);

}  // namespace scatterloc::cpu
