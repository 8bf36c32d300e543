#include "host/methods/ml/device/device_fit.hpp"

#include <algorithm>

#include "host/position/tolerances.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {

static_assert(fit::shared_count == pose_size);

DeviceFit::DeviceFit(const OpenedTensor& opened, const PathSet& paths)
    : PathFit(paths),
      opened_(opened),
      frequencies_(paths.frequencies),
      errors_(opened.link.element_errors.or_zeros(paths.element_errors)),
      noise_(paths.noise),
      projections_(gains.size()),
      pulls_(gains.size(), mode_count),
      apertures_(gains.size(), mode_count),
      norms_(gains.size(), response_count),
      error_pulls_(Eigen::VectorXd::Zero(errors_.size())),
      neighbours_(gains.size() * fit::neighbours_per_path) {
  if (gains.size() > 0) {
    opened.tensor.answer(fit::Evaluate{
        this->paths(), span_of(ridges), precision, span_of(gains), span_of(projections_),
        span_of(pulls_), span_of(error_pulls_), span_of(apertures_), span_of(norms_), neighbours_});
  }
  if (!std::isfinite(gains.squaredNorm())) {
    gains.setZero();
    pulls_.setZero();
    error_pulls_.setZero();
    return;
  }
  set_results(opened.energy, projections_);
  cost += opened.link.element_errors.cost(errors_, noise_);
}

std::vector<PathPair> DeviceFit::close_pairs(double least_power) const {
  std::vector<PathPair> pairs;
  for (int i = 0; i < std::ssize(neighbours_); ++i) {
    const auto& [q, re, im] = neighbours_[i];
    if (q >= 0 && square(re) + square(im) >= least_power) {
      pairs.push_back({i / fit::neighbours_per_path, q, {re, im}});
    }
  }
  std::ranges::sort(pairs, {}, [](const PathPair& pair) { return std::pair(pair.p, pair.q); });
  return pairs;
}

std::vector<bool> DeviceFit::dispensable(const Eigen::VectorXd& price) const {
  SCATTERLOC_EXPECT(price.size() == gains.size());
  std::vector<int> dropped(gains.size());
  if (!dropped.empty()) {
    opened_.tensor.answer(
        fit::Prune{paths(), span_of(ridges), span_of(projections_), span_of(price), dropped});
  }
  return {dropped.begin(), dropped.end()};
}

std::optional<FitStep> DeviceFit::solve(std::span<const PathJacobian> jacobians,
                                        std::span<const PathDamping> dampings,
                                        const SharedPrior& prior,
                                        std::span<double> inverse_blocks) const {
  SCATTERLOC_EXPECT(std::ssize(jacobians) == gains.size() && dampings.size() == jacobians.size());
  if (jacobians.empty()) {
    return std::nullopt;
  }
  const auto storage = std::make_unique_for_overwrite<fit::PathTerms<double>[]>(jacobians.size());
  const std::span terms(storage.get(), jacobians.size());
  Eigen::Index own_count = 0;
  for (int p = 0; p < gains.size(); ++p) {
    fit::PathTerms<double>& path = terms[p];
    path.own_count = jacobians[p].own_count;
    path.follows_receiver = dampings[p].follows_receiver ? 1 : 0;
    Matrix5::Map(path.own.data()) = jacobians[p].own;
    ByPose::Map(path.shared.data()) = jacobians[p].shared;
    Vector5::Map(path.pull.data()) = pulls_.row(p);
    Vector5::Map(path.damping.data()) = dampings[p].weights;
    path.hold = dampings[p].hold;
    own_count += path.own_count;
  }
  Eigen::VectorXd curvatures(pose_size + errors_.size());
  Eigen::VectorXd common_pulls(curvatures.size());
  curvatures.head<pose_size>() = prior.curvature;
  curvatures.tail(errors_.size()) = opened_.link.element_errors.curvatures(noise_);
  common_pulls.head<pose_size>() = prior.pull;
  common_pulls.tail(errors_.size()) =
      error_pulls_ - curvatures.tail(errors_.size()).cwiseProduct(errors_);

  std::vector<double> step(own_count + curvatures.size());
  double promised = 0;
  fit::Step request{.paths = paths(),
                    .ridges = span_of(ridges),
                    .gains = span_of(gains),
                    .terms = terms,
                    .moving_shared = moving_shared_count(jacobians),
                    .common_curvatures = span_of(curvatures),
                    .common_pulls = span_of(common_pulls),
                    .relative_ridge = relative_ridge,
                    .precision = inverse_blocks.empty() ? precision : Precision::full,
                    .step = step,
                    .promised = &promised,
                    .inverse_blocks = inverse_blocks};
  opened_.tensor.answer(request);
  if (!std::isfinite(promised) && request.precision == Precision::single) {
    request.precision = Precision::full;
    opened_.tensor.answer(request);
  }
  return std::isfinite(promised) ? std::optional(unpack_step(jacobians, step, promised))
                                 : std::nullopt;
}

std::optional<FitStep> DeviceFit::damped_step(std::span<const PathJacobian> jacobians,
                                              std::span<const PathDamping> dampings,
                                              const SharedPrior& prior) {
  return solve(jacobians, dampings, prior, {});
}

std::optional<FitCovariances> DeviceFit::covariances(std::span<const PathJacobian> jacobians,
                                                     std::span<const PathDamping> dampings,
                                                     const SharedPrior& prior, double noise) {
  constexpr int per_path = Matrix5::SizeAtCompileTime;
  std::vector<double> blocks(per_path * jacobians.size() + PoseMatrix::SizeAtCompileTime);
  std::optional<FitStep> step = solve(jacobians, dampings, prior, blocks);
  if (!step) {
    return std::nullopt;
  }
  FitCovariances result{
      .step = *std::move(step),
      .shared = noise / 2 * PoseMatrix::Map(&blocks[per_path * jacobians.size()])};
  result.own.reserve(jacobians.size());
  for (std::size_t p = 0; p < jacobians.size(); ++p) {
    result.own.emplace_back(noise / 2 * Matrix5::Map(&blocks[per_path * p]));
  }
  return result;
}

}  // namespace scatterloc
