#include "host/methods/ml/dense_operations.hpp"

#include <algorithm>
#include <cmath>

#include "host/position/tolerances.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// About the half-power width of a beam, beyond which the expansion in mergers() fails.
constexpr double least_merged_overlap = 0.7;

}  // namespace

PathFit::PathFit(const PathSet& paths)
    : frequencies(paths.frequencies),
      gains(Eigen::VectorXcd::Zero(paths.ridges.size())),
      ridges(paths.ridges.cwiseMax(relative_ridge)),  // for coincident paths; the diagonal is 1
      energies(Eigen::VectorXd::Zero(paths.ridges.size())),
      precision(paths.precision),
      cost(infinity),
      residual_energy(infinity) {
  SCATTERLOC_EXPECT(paths.ridges.size() == std::ssize(paths.frequencies));
}

void PathFit::set_results(double tensor_energy, const Eigen::VectorXcd& projections) {
  cost = tensor_energy - gains.dot(projections).real();
  residual_energy = std::max(0.0, cost - ridges.dot(gains.cwiseAbs2()));
  energies = gains.cwiseAbs2().cwiseMin(projections.cwiseAbs2());
}

std::vector<Merger> PathFit::mergers() const {
  std::vector<Merger> found;
  for (const auto& [p, q, inner] : close_pairs(square(least_merged_overlap))) {
    // Expanded about their centroid, the pair differs from one path in the first order by the
    // imaginary part of the gains' ratio, and in the second by their spread.
    const std::complex<double> other = inner / std::sqrt(std::norm(inner)) * gains[q];
    const std::complex<double> share = other / (gains[p] + other);
    const double apart = -std::log(std::norm(inner));  // the squared step, in beam widths
    const double lost = square(share.imag()) + 0.5 * apart * std::norm(share * (1.0 - share));
    found.push_back({p, q, share.real(), std::norm(gains[p] + other) * apart * lost});
  }
  return found;
}

FitStep unpack_step(std::span<const PathJacobian> jacobians, std::span<const double> step,
                    double promised) {
  FitStep unpacked{.own = std::vector<Vector5>(jacobians.size(), Vector5::Zero()),
                   .promised = promised};
  for (std::size_t p = 0; p < jacobians.size(); ++p) {
    std::copy_n(step.begin(), jacobians[p].own_count, unpacked.own[p].data());
    step = step.subspan(jacobians[p].own_count);
  }
  SCATTERLOC_EXPECT(step.size() >= pose_size);
  unpacked.shared = PoseVector::Map(step.data());
  step = step.subspan(pose_size);
  unpacked.element_errors = Eigen::VectorXd::Map(step.data(), std::ssize(step));
  return unpacked;
}

int moving_shared_count(std::span<const PathJacobian> jacobians) {
  ByPose any = ByPose::Zero();
  for (const PathJacobian& jacobian : jacobians) {
    any += jacobian.shared.cwiseAbs();
  }
  int count = pose_size;
  while (count > 0 && any.col(count - 1).isZero(0)) {
    --count;
  }
  return count;
}

}  // namespace scatterloc
