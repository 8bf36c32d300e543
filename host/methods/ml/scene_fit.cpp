#include "host/methods/ml/scene_fit.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

#include "host/methods/tensor_paths.hpp"
#include "host/position/pose_solver.hpp"
#include "host/position/tolerances.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// In noise variances: an energy that keeps any path from jumping more than half a beam.
constexpr double frequency_hold = 0.5;

/// The same for the steps of a fit, where it saves many that would be rejected.
constexpr double step_hold = 3;

/// A step's gain over what the linear model promised shows how far that model can be trusted.
constexpr double good_gain_ratio = 0.7;
constexpr double poor_gain_ratio = 0.3;

/// A rejected step wastes a whole linearisation, so it raises the damping most.
constexpr double good_step_factor = 0.3;
constexpr double poor_step_factor = 3;
constexpr double rejected_step_factor = 8;

/// So fine that a point follows its frequencies, and point_stiffness acts only where they leave it
/// free.
constexpr double steps_per_beam = 30;

/// Each step is limited by longest_step_share, so a poor start needs several.
constexpr int nearest_point_steps = 5;

/// A share of the diagonal. A direction that barely changes the frequencies must not promise a
/// gain.
constexpr double slack_ridge = 1e-6;

/// Lets coincident paths be factored, and is too small to shrink the covariance of the others.
constexpr double covariance_damping = 1e-10;

/// Weaker than in a fit, since whatever holds the parameters also shrinks the reported error.
constexpr double uncertainty_frequency_hold = 0.1 * frequency_hold;
constexpr double uncertainty_point_hold = 0.05;

/// A fit starts near its minimum, so its first step is nearly that of Gauss-Newton.
constexpr double first_damping = 1e-2;

/// Each rejection raises the damping steeply, so after a few there is little left to gain.
constexpr int most_attempts = 5;

/// The damping of Levenberg-Marquardt, as a share of each path's own curvature.
class Damping {
 public:
  double value() const { return value_; }

  void step_accepted(double gain_ratio) {
    if (gain_ratio > good_gain_ratio) {
      value_ *= good_step_factor;
    } else if (gain_ratio <= poor_gain_ratio) {
      value_ *= poor_step_factor;
    }
  }

  void step_rejected() { value_ *= rejected_step_factor; }

 private:
  double value_ = first_damping;
};

}  // namespace

SceneFit::SceneFit(const LinkSetup& link, const DenseOperations& operations)
    : link_(&link),
      operations_(&operations),
      prior_(solver_options(link).prior()),
      geometry_(link, prior_),
      apertures_(operations.apertures()),
      beam_whitener_(steps_per_beam * apertures_.cwiseSqrt().cwiseProduct(link.observed_modes())),
      state_(evaluate({.element_errors = Eigen::VectorXd::Zero(operations.element_error_count())},
                      Precision::single)) {}

SceneFit::State SceneFit::evaluate(SceneModel model, Precision precision,
                                   const PathFit* earlier) const {
  std::vector<PathJacobian> jacobians =
      follow_geometry(geometry_.with(model.receiver.value_or(Pose{})), model.paths);
  PathSet set{{},          Eigen::VectorXd(model.paths.size()),
              precision,   model.element_errors,
              model.noise, earlier};
  set.frequencies.reserve(model.paths.size());
  for (const ModelPath& path : model.paths) {
    set.ridges[std::ssize(set.frequencies)] = model.noise / path.expected_energy;
    set.frequencies.push_back(path.frequencies);
  }
  return {std::move(model), std::move(jacobians), operations_->evaluate(set)};
}

void SceneFit::replace(SceneModel model, Precision precision) {
  SCATTERLOC_EXPECT(model.receiver || std::ranges::all_of(model.paths, [](const ModelPath& path) {
                      return path.role == PathRole::unexplained;
                    }));
  state_ = evaluate(std::move(model), precision, state_.fit.get());
}

std::vector<PathJacobian> follow_geometry(const PathGeometry& geometry,
                                          std::span<ModelPath> paths) {
  std::vector<PathJacobian> jacobians;
  jacobians.reserve(paths.size());
  for (ModelPath& path : paths) {
    if (path.role == PathRole::unexplained) {
      jacobians.emplace_back();
      continue;
    }
    const bool direct = path.role == PathRole::direct;
    const Prediction predicted = direct ? geometry.direct() : geometry.through(path.point);
    path.frequencies = predicted.frequencies;
    jacobians.push_back({direct ? 0 : 3, Matrix5::Zero(), predicted.by_receiver});
    jacobians.back().own.leftCols<3>() = predicted.by_point;
  }
  return jacobians;
}

/// Damps each path's move in frequency, which does not depend on how the path is parametrised.
std::vector<PathDamping> SceneFit::dampings(std::span<const PathJacobian> jacobians,
                                            double relative, double absolute,
                                            double point_hold) const {
  std::vector<PathDamping> result;
  result.reserve(jacobians.size());
  const PathGeometry geometry = this->geometry();
  for (int p = 0; p < std::ssize(jacobians); ++p) {
    PathDamping& damping = result.emplace_back();
    damping.weights = (relative * std::norm(state_.fit->gains[p]) + absolute) * apertures_;
    if (jacobians[p].own_count == 3) {
      // Relative to the nearer end, or a point close to the receiver would pin the receiver down.
      const Vector3& point = state_.model.paths[p].point;
      damping.hold = point_hold * point_stiffness(geometry.nearer_leg_m(point));
      damping.follows_receiver = geometry.is_nearer_receiver(point);
    }
  }
  return result;
}

/// The cost is in noise variances for a complex entry, so half a chi-squared is one of them.
double SceneFit::prior_cost(const SceneModel& model, double noise) const {
  return model.receiver ? noise / 2 * prior_.misfit(*model.receiver) : 0;
}

SharedPrior SceneFit::shared_prior(double noise) const {
  PoseEquations equations;
  equations.add_prior(prior_, state_.model.receiver.value_or(Pose{}));
  return {noise / 2 * equations.information.diagonal(), -noise / 2 * equations.slope};
}

SceneModel SceneFit::stepped(const FitStep& step) const {
  const std::vector<PathJacobian>& jacobians = state_.jacobians;
  const PathGeometry before = this->geometry();
  SceneModel model = state_.model;
  model.element_errors += step.element_errors;
  const PoseVector& shared_step = step.shared;
  if (model.receiver) {
    model.receiver = model.receiver->moved(shared_step);
  }
  const PathGeometry geometry = geometry_.with(model.receiver.value_or(Pose{}));
  for (std::size_t p = 0; p < model.paths.size(); ++p) {
    ModelPath& path = model.paths[p];
    if (path.role == PathRole::unexplained) {
      path.frequencies += step.own[p];
    } else if (path.role == PathRole::single_bounce) {
      const Vector3 move = step.own[p].head<3>();
      const Vector3 carried =
          before.is_nearer_receiver(path.point) ? Vector3(shared_step.head<3>()) : Vector3::Zero();
      const double reach_m = longest_step_share * before.nearer_leg_m(path.point);
      path.point +=
          carried + (move - carried) * reach_m / std::max((move - carried).norm(), reach_m);
      // The step was planned in frequency; this takes out the curvature of the map to it.
      const Vector5 planned = path.frequencies + jacobians[p].own.leftCols<3>() * move +
                              jacobians[p].shared * shared_step;
      path.point = geometry.approach(path.point, planned, beam_whitener_);
    }
  }
  return model;
}

void SceneFit::refine(double noise, double tolerance, int most_steps) {
  SCATTERLOC_EXPECT(noise >= 0 && most_steps > 0);
  Damping damping;
  int failures = 0;
  for (int taken = 0;
       taken < most_steps && failures < most_attempts && !state_.model.paths.empty();) {
    const std::vector<PathJacobian>& slopes = state_.jacobians;
    const auto holds = dampings(slopes, damping.value(), step_hold * noise, noise);
    double gain_ratio = 0;  // the gain, as a share of what the linear model promised
    if (const auto step = state_.fit->damped_step(slopes, holds, shared_prior(noise))) {
      if (step->promised < tolerance) {
        return;
      }
      State trial = evaluate(stepped(*step), state_.fit->precision);
      const double gain = state_.fit->cost - trial.fit->cost + prior_cost(state_.model, noise) -
                          prior_cost(trial.model, noise);
      if (gain > 0) {
        state_ = std::move(trial);
        gain_ratio = gain / step->promised;
      }
    }
    if (gain_ratio > 0) {
      damping.step_accepted(gain_ratio);
      ++taken;
    } else {
      damping.step_rejected();
      ++failures;
    }
  }
}

Vector3 SceneFit::nearest_point(const Pose& receiver, Vector3 start,
                                const Vector5& frequencies) const {
  const PathGeometry geometry = geometry_.with(receiver);
  for (int step = 0; step < nearest_point_steps; ++step) {
    start = geometry.approach(start, frequencies, beam_whitener_);
  }
  return start;
}

double SceneFit::slack() {
  const std::vector<PathJacobian>& slopes = state_.jacobians;
  const Eigen::MatrixXd& pulls = state_.fit->pulls();
  double most = 0;
  const SharedPrior prior = shared_prior(state_.model.noise);
  PoseMatrix shared_normal = prior.curvature.asDiagonal();
  PoseVector shared_pull = prior.pull;
  const int moving = moving_shared_count(slopes);
  const auto gain = [](auto normal, const auto& pull) {
    normal.diagonal().array() += slack_ridge * normal.diagonal().array() + least_divisor;
    return pull.dot(normal.llt().solve(pull));
  };
  for (int p = 0; p < std::ssize(slopes); ++p) {
    const auto& [count, own, shared] = slopes[p];
    const Vector5 weights = std::norm(state_.fit->gains[p]) * state_.fit->apertures(p);
    const Vector5 pull = pulls.row(p);
    if (count == mode_count) {  // each frequency is a parameter
      most = std::max(
          most,
          (pull.array().square() / ((1 + slack_ridge) * weights.array() + least_divisor)).sum());
    } else if (count > 0) {
      const Matrix53 by_point = own.leftCols<3>();
      most = std::max(most, gain(Matrix3(by_point.transpose() * weights.asDiagonal() * by_point),
                                 Vector3(by_point.transpose() * pull)));
    }
    most = std::max(most, std::norm(state_.fit->ridges[p] * state_.fit->gains[p]));
    for (int i = 0; i < moving; ++i) {
      const Vector5 weighted = weights.cwiseProduct(shared.col(i));
      for (int j = i; j < moving; ++j) {
        shared_normal(j, i) += weighted.dot(shared.col(j));  // the triangle that llt() reads
      }
      shared_pull[i] += shared.col(i).dot(pull);
    }
  }
  return std::max(most, gain(shared_normal, shared_pull));
}

std::vector<ObservedPath> SceneFit::measure(double noise, double tolerance_rad) {
  SCATTERLOC_EXPECT(noise > 0 && tolerance_rad >= 0);
  const std::vector<PathJacobian> free(state_.model.paths.size());
  const auto covariances = state_.fit->covariances(
      free, dampings(free, covariance_damping, frequency_hold * noise, 0), {}, noise);
  if (!covariances) {
    return {};
  }
  std::vector<ObservedPath> measured;
  measured.reserve(free.size());
  for (int p = 0; p < std::ssize(free); ++p) {
    const Vector5 frequencies = state_.model.paths[p].frequencies + covariances->step.own[p];
    // Turning a path by that angle changes its length by about the same share.
    const double delay_phase = std::abs(wrap_angle(frequencies[delay_mode]));
    Vector5 slack;
    slack << link_->tx.phase_steps(), link_->rx.phase_steps(), delay_phase;
    Matrix5 block = covariances->own[p];
    block.diagonal() += (tolerance_rad * slack).cwiseAbs2();
    const double snr = state_.fit->energies[p] / noise;
    measured.emplace_back(observe_frequencies(*link_, frequencies, block, snr)).snr = snr;
  }
  unwrap_lengths(measured);
  return measured;
}

std::optional<Uncertainty> SceneFit::uncertainty(double noise) {
  const std::vector<PathJacobian>& slopes = state_.jacobians;
  const auto holds = dampings(slopes, covariance_damping, uncertainty_frequency_hold * noise,
                              uncertainty_point_hold * noise);
  const auto covariances = state_.fit->covariances(slopes, holds, shared_prior(noise), noise);
  if (!covariances) {
    return std::nullopt;
  }
  Uncertainty result{covariances->shared, {}};
  for (const Matrix5& own : covariances->own) {
    result.points.emplace_back(own.topLeftCorner<3, 3>());
  }
  return result;
}

}  // namespace scatterloc
