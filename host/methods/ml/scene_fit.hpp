#pragma once

#include <optional>
#include <vector>

#include "host/methods/ml/dense_operations.hpp"
#include "host/position/fix.hpp"
#include "host/position/observed_path.hpp"

namespace scatterloc {

/// An unexplained path has five free frequencies, a single bounce has those of its point, and
/// the direct path has no parameter of its own.
struct ModelPath {
  Vector5 frequencies;
  double expected_energy = 1;  // the prior variance of its gain
  PathRole role = PathRole::unexplained;
  Vector3 point = Vector3::Zero();
};

struct SceneModel {
  std::optional<Pose> receiver;  // absent while every path is unexplained
  std::vector<ModelPath> paths;
  double noise = 0;                // the variance against which the priors are weighed
  Eigen::VectorXd element_errors;  // as in PathSet
};

struct Uncertainty {
  PoseMatrix pose;
  std::vector<Matrix3> points;  // for the single bounces
};

/// Gives the explained paths the frequencies of their geometry. Returns how each path depends on
/// its point and on the receiver.
std::vector<PathJacobian> follow_geometry(const PathGeometry& geometry, std::span<ModelPath> paths);

/// A model of the scene and its least-squares fit to the tensor.
class SceneFit {
 public:
  SceneFit(const LinkSetup& link, const DenseOperations& operations);

  const SceneModel& model() const { return state_.model; }
  const PathFit& paths() const { return *state_.fit; }
  PathGeometry geometry() const { return geometry_.with(model().receiver.value_or(Pose{})); }

  /// Takes a new model. The frequencies of its explained paths follow from the geometry.
  void replace(SceneModel model, Precision precision);

  /// Levenberg-Marquardt on all parameters at once, until a step gains less than `tolerance`.
  void refine(double noise, double tolerance, int most_steps);

  /// The scatter point near `start` whose path is most like one of the given frequencies.
  Vector3 nearest_point(const Pose& receiver, Vector3 start, const Vector5& frequencies) const;

  /// The most that moving one path or the receiver, or lifting one ridge, would still gain.
  double slack();

  /// Each path as it would be measured if all were free, with its marginal covariance.
  /// `tolerance_rad` is added for what the model cannot know, such as the arrays' calibration.
  std::vector<ObservedPath> measure(double noise, double tolerance_rad);

  /// From the inverse Hessian (the Laplace approximation); absent if that is singular.
  std::optional<Uncertainty> uncertainty(double noise);

 private:
  struct State {
    SceneModel model;
    std::vector<PathJacobian> jacobians;
    std::unique_ptr<PathFit> fit;
  };

  std::vector<PathDamping> dampings(std::span<const PathJacobian> jacobians, double relative,
                                    double absolute, double point_hold) const;
  SharedPrior shared_prior(double noise) const;
  double prior_cost(const SceneModel& model, double noise) const;
  SceneModel stepped(const FitStep& step) const;
  State evaluate(SceneModel model, Precision precision, const PathFit* earlier = nullptr) const;

  const LinkSetup* link_;
  const DenseOperations* operations_;
  PosePrior prior_;
  PathGeometry geometry_;
  Vector5 apertures_;
  Vector5 beam_whitener_;  // measures a step in thirtieths of a beam
  State state_;
};

}  // namespace scatterloc
