#pragma once

#include "host/methods/ml/cpu/port_paths.hpp"

// The element errors' part of the CPU's fit.

namespace scatterloc {

/// What multiplies each end's elements; empty for an end without errors.
std::array<Eigen::VectorXcd, 2> element_gains(const PortLink& link, const Eigen::VectorXd& errors);

/// A fit, as far as the errors' part of its normal equations needs it.
struct CalibrationState {
  const PortPaths& paths;
  const cpu::FormGrams<double>& grams;
  const Contractions& residual;
  const Eigen::VectorXcd& gains;
  const Eigen::VectorXd& ridges;
  const Eigen::VectorXd& errors;
  double noise;
};

/// Fills the errors' columns and their descent.
void add_element_errors(const PortLink& link, std::span<const PathJacobian> jacobians,
                        const CalibrationState& state, NormalEquations<double>& equations);

}  // namespace scatterloc
