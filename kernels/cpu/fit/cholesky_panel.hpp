#pragma once

#include "kernels/cpu/real_matrix.hpp"

// The parts of a Cholesky factorisation that are not products.
namespace scatterloc::cpu {

inline constexpr int panel_rows = 8;

/// X = U^-T X, for an upper triangular U of at most panel_rows rows that does not overlap X.
void solve_panel(Block<const float> factor, Block<float> x);
void solve_panel(Block<const double> factor, Block<double> x);

}  // namespace scatterloc::cpu
