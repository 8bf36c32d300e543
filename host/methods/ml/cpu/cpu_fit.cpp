#include "host/methods/ml/cpu/cpu_fit.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common/expect.hpp"

namespace scatterloc {

template <typename Scalar>
std::vector<bool> CpuFit::weakest_paths(Eigen::MatrixX<Scalar> inverse,
                                        const Eigen::VectorXd& price) const {
  SCATTERLOC_EXPECT(price.size() == gains.size() && inverse.rows() == gains.size());
  const auto count = static_cast<int>(gains.size());
  Eigen::VectorXcd kept_gains = gains;
  std::vector<bool> dropped(count);
  while (true) {
    int weakest = -1;
    double least_worth = 1;
    for (int p = 0; p < count; ++p) {
      const double worth =
          dropped[p] ? 1 : std::norm(kept_gains[p]) / (std::real(inverse(p, p)) * price[p]);
      if (worth < least_worth) {
        weakest = p;
        least_worth = worth;
      }
    }
    if (weakest < 0) {
      return dropped;
    }
    dropped[weakest] = true;
    const Eigen::VectorX<Scalar> column = inverse.col(weakest);
    const double pivot = std::real(column[weakest]);
    kept_gains -= (kept_gains[weakest] / pivot) * column;
    for (int p = 0; p < count; ++p) {
      inverse.col(p) -= Eigen::numext::conj(column[p]) / pivot * column;
    }
  }
}

template std::vector<bool> CpuFit::weakest_paths(Eigen::MatrixXd, const Eigen::VectorXd&) const;
template std::vector<bool> CpuFit::weakest_paths(Eigen::MatrixXcd, const Eigen::VectorXd&) const;

CpuFit::PathChanges CpuFit::changes_since(const PathFit& earlier) const {
  PathChanges changes;
  for (int p = 0; p < std::ssize(frequencies); ++p) {
    if (const auto same = std::ranges::find(earlier.frequencies, frequencies[p]);
        same != earlier.frequencies.end()) {
      changes.kept.push_back(p);
      changes.earlier_places.push_back(static_cast<int>(same - earlier.frequencies.begin()));
    } else {
      changes.added.push_back(p);
      changes.added_frequencies.push_back(frequencies[p]);
    }
  }
  return changes;
}

std::vector<PathPair> CpuFit::close_pairs(double least_power) const {
  std::vector<PathPair> pairs;
  for (int p = 0; p < gains.size(); ++p) {
    for (int q = 0; q < p; ++q) {
      if (const std::complex<double> inner = overlap(p, q); std::norm(inner) >= least_power) {
        pairs.push_back({p, q, inner});
      }
    }
  }
  return pairs;
}

template <typename Solve>
auto CpuFit::solve_damped(std::span<const PathJacobian> jacobians,
                          std::span<const PathDamping> dampings, const SharedPrior& prior,
                          const Solve& solve) {
  if (auto rough = precision == Precision::single ? linearize_roughly(jacobians) : std::nullopt) {
    rough->damp(jacobians, dampings, prior);
    if (auto result = solve(*rough)) {
      return result;
    }
  }
  NormalEquations<double> equations = linearize(jacobians);
  equations.damp(jacobians, dampings, prior);
  return solve(equations);
}

std::optional<FitStep> CpuFit::damped_step(std::span<const PathJacobian> jacobians,
                                           std::span<const PathDamping> dampings,
                                           const SharedPrior& prior) {
  return solve_damped(jacobians, dampings, prior,
                      [&](auto& equations) { return equations.solve(jacobians); });
}

std::optional<FitCovariances> CpuFit::covariances(std::span<const PathJacobian> jacobians,
                                                  std::span<const PathDamping> dampings,
                                                  const SharedPrior& prior, double noise) {
  return solve_damped(jacobians, dampings, prior,
                      [&](auto& equations) { return equations.invert(jacobians, noise); });
}

}  // namespace scatterloc
