#include "host/trial/fit_check.hpp"

#include <algorithm>
#include <random>

#include "host/methods/ml/cpu/cpu_operations.hpp"
#include "host/methods/ml/device/device_operations.hpp"
#include "host/scene/channel.hpp"
#include "kernels/cpu/cpu_backend.hpp"

namespace scatterloc {
namespace {

constexpr double fitted_snr_db = 10;
constexpr int fitted_paths = 5;

/// Of the tensor's energy: low enough that any residual has peaks.
constexpr double least_peak_share = 1e-4;

struct FitFindings {
  Finding peaks{"peaks in ml", 1e-3};
  Finding gains{"gains and costs in ml", 1e-4};
  Finding pulls{"gradients in ml", 1e-3};
  Finding steps{"steps in ml", 1e-2};
  Finding covariances{"covariances in ml", 1e-3};
  Finding pruning{"dispensable paths in ml", 0};
};

/// Paths at these peaks, with parameters of every kind. Any Jacobians will do for a comparison.
struct FitProblem {
  FitProblem(const std::vector<Peak>& peaks, const DenseOperations& operations) {
    std::mt19937 random(1);
    const auto draw = [&] { return std::uniform_real_distribution<double>(-1, 1)(random); };
    for (const Peak& peak : peaks) {
      const int own_count = std::array{3, 5, 0}[jacobians.size() % 3];
      PathJacobian& jacobian = jacobians.emplace_back(
          PathJacobian{own_count, Matrix5::NullaryExpr(draw), ByPose::NullaryExpr(draw)});
      jacobian.own.rightCols(mode_count - own_count).setZero();
      const double hold = own_count == 3 ? peak.energy : 0;
      dampings.push_back({peak.energy * operations.apertures(), hold, hold > 0});
      paths.frequencies.push_back(peak.frequencies);
    }
    paths.noise = least_peak_share * operations.energy();
    paths.ridges.setConstant(std::ssize(peaks), 1e-3);
    paths.element_errors =
        0.05 * Eigen::VectorXd::NullaryExpr(operations.element_error_count(), draw);
    // Firm, since a free path can undo any move of the shared parameters.
    prior = {PoseVector::Constant(operations.energy()),
             operations.energy() * PoseVector::NullaryExpr(draw)};
  }

  PathSet paths;
  std::vector<PathJacobian> jacobians;
  std::vector<PathDamping> dampings;
  SharedPrior prior;
};

template <typename Values>
double relative_distance(const Values& actual, const Values& expected) {
  const double difference = (actual - expected).norm();
  return difference == 0 ? 0 : difference / expected.norm();
}

/// Rounding may decide between two weak peaks, so only the strongest is compared.
double peak_difference(const std::vector<Peak>& actual, const std::vector<Peak>& expected) {
  if (actual.empty() || expected.empty()) {
    return infinity;
  }
  return std::max(wrapped_difference(actual[0].frequencies, expected[0].frequencies).norm(),
                  std::abs(actual[0].energy / expected[0].energy - 1));
}

double step_difference(const FitStep& actual, const FitStep& expected) {
  double own = 0;
  for (std::size_t p = 0; p < expected.own.size(); ++p) {
    own += relative_distance(actual.own[p], expected.own[p]);
  }
  return own + relative_distance(actual.shared, expected.shared) +
         relative_distance(actual.element_errors, expected.element_errors) +
         std::abs(actual.promised / expected.promised - 1);
}

void compare_fits(PathFit& actual, PathFit& expected, const FitProblem& problem,
                  FitFindings& findings) {
  findings.gains.include(relative_distance(actual.gains, expected.gains));
  findings.gains.include(std::abs(actual.cost / expected.cost - 1));
  findings.pulls.include(relative_distance(actual.pulls(), expected.pulls()));

  const auto step_of = [&](PathFit& fit) {
    return fit.damped_step(problem.jacobians, problem.dampings, problem.prior);
  };
  const auto step = step_of(actual);
  findings.steps.include(step ? step_difference(*step, step_of(expected).value()) : infinity);

  const auto covariances_of = [&](PathFit& fit) {
    return fit.covariances(problem.jacobians, problem.dampings, problem.prior, 1);
  };
  const FitCovariances right = covariances_of(expected).value();
  const auto found = covariances_of(actual);
  findings.covariances.include(found ? relative_distance(found->shared, right.shared) : infinity);
  for (std::size_t p = 0; found && p < right.own.size(); ++p) {
    findings.covariances.include(relative_distance(found->own[p], right.own[p]));
  }

  const Eigen::VectorXd prices =
      Eigen::VectorXd::Constant(expected.gains.size(), expected.energies.mean());
  findings.pruning.include(actual.dispensable(prices) == expected.dispensable(prices) ? 0 : 1);
}

FitFindings compare_operations(DenseOperations& actual, DenseOperations& expected) {
  FitFindings findings;
  const double least_energy = least_peak_share * expected.energy();
  const auto peaks_of = [&](DenseOperations& operations, const PathFit& fit) {
    return operations.find_peaks(fit, least_energy, fitted_paths);
  };
  const std::vector<Peak> peaks = peaks_of(expected, *expected.evaluate({}));
  findings.peaks.include(peak_difference(peaks_of(actual, *actual.evaluate({})), peaks));
  FitProblem problem(peaks, expected);
  for (const Precision precision : {Precision::single, Precision::full}) {
    problem.paths.precision = Precision::full;
    const std::unique_ptr<PathFit> right = expected.evaluate(problem.paths);
    problem.paths.precision = precision;
    const std::unique_ptr<PathFit> found = actual.evaluate(problem.paths);
    compare_fits(*found, *right, problem, findings);
    findings.peaks.include(peak_difference(peaks_of(actual, *found), peaks_of(expected, *right)));
  }
  return findings;
}

}  // namespace

std::vector<Finding> check_fit(Backend& backend, const Scene& scene) {
  const ChannelModel model = make_channel_model(scene, {});
  const std::uint64_t trial = 0;
  const ChannelTensor tensor = record_trials(*cpu::make_backend(), {.model = &model,
                                                                    .trials = {&trial, 1},
                                                                    .snr_db = {&fitted_snr_db, 1},
                                                                    .want_tensors = true})
                                   .front()
                                   .tensor;
  const auto compare = [&](std::size_t /*index*/, DeviceTensor& on_device) {
    return compare_operations(*make_device_operations(scene.link, on_device),
                              *make_port_operations(scene.link, tensor));
  };
  const auto findings = std::any_cast<FitFindings>(backend.fit({&tensor, 1}, compare).front());
  return {findings.peaks, findings.gains,       findings.pulls,
          findings.steps, findings.covariances, findings.pruning};
}

}  // namespace scatterloc
