#pragma once

#include <Eigen/Core>
#include <type_traits>

#include "kernels/cpu/real_matrix.hpp"

namespace scatterloc::cpu {

/// Room for a symmetric A, which is unset, and right of it for `sides` columns B, which are zero.
/// More zeros fill the rows up to whole vectors.
template <typename T>
RealMatrix<T> linear_system(int order, int sides);

/// Replaces the upper triangle of a symmetric A by U, where A = U^T U. The lower triangle is
/// scratch. Returns false if A is not positive definite. Any columns B right of A become U^-T B.
template <typename T>
bool factor_cholesky(Block<T> a);

/// One column of A^-1 B, from a factored system, or from a trailing block of one for the last
/// unknowns. In float it is good to about 1e-7 times the condition number.
template <typename T>
Eigen::VectorXd solution_of(Block<T> factored, int side = 0);

/// The lower triangular W = U^-T, so that A^-1 = W^T W. A trailing block of U gives the same
/// block of A^-1.
template <typename T>
RealMatrix<std::remove_const_t<T>> invert_factor(Block<T> factor);

}  // namespace scatterloc::cpu
