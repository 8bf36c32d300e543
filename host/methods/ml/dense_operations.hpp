#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "host/methods/ml/path_geometry.hpp"
#include "kernels/common/path_forms.hpp"

// All of the method's work that grows with the tensor, or with the square of the paths. Tensors and
// Hessians stay behind this interface; only a few numbers for each path cross it.

namespace scatterloc {

class PathFit;

/// The paths whose gains are to be fitted. Gains belong to unit steering tensors, so |gain|^2 is an
/// energy. The cost is the residual's energy plus the priors of the gains and the element errors.
struct PathSet {
  std::vector<Vector5> frequencies;
  Eigen::VectorXd ridges;  // a gain costs ridge * |gain|^2
  Precision precision = Precision::single;
  Eigen::VectorXd element_errors;  // DenseOperations::element_error_count() of them; empty: zeros
  double noise = 0;                // the variance against which their priors are weighed
  /// A fit to the same tensor that has many of these paths. It may save work.
  const PathFit* earlier = nullptr;
};

/// How one path's frequencies depend on the parameters of a model.
struct PathJacobian {
  int own_count = mode_count;         // parameters that only this path has
  Matrix5 own = Matrix5::Identity();  // the columns past own_count are zero
  ByPose shared = ByPose::Zero();     // by the parameters that all paths have in common
};

/// What one path adds to the Gauss-Newton matrix to damp a step.
struct PathDamping {
  Vector5 weights = Vector5::Zero();  // on the move of each frequency, whatever causes it
  double hold = 0;                    // on the move of a scatter point, along each axis
  bool follows_receiver = false;      // whether that move counts from the receiver's
};

/// What the priors of the shared parameters add to the matrix's diagonal and to the descent.
struct SharedPrior {
  PoseVector curvature = PoseVector::Zero();
  PoseVector pull = PoseVector::Zero();
};

/// A Gauss-Newton step in all parameters but the gains, which are solved anew after it.
struct FitStep {
  std::vector<Vector5> own;  // for each path; zero past its own_count
  PoseVector shared;
  Eigen::VectorXd element_errors;
  double promised = 0;  // the fall in the cost, by the linear model
};

/// The marginal covariances of the parameters, with the step to where they are centred.
struct FitCovariances {
  FitStep step;
  std::vector<Matrix5> own;  // for each path; zero past its own_count
  PoseMatrix shared;
};

/// What comes of replacing two close paths p and q by one.
struct Merger {
  int p, q;
  double share;  // the new path lies this far along the way from p to q
  double loss;   // the rise in the cost
};

/// The inner product of two paths' unit steering tensors, where q < p.
struct PathPair {
  int p, q;
  std::complex<double> overlap;
};

/// The best gains for a PathSet.
class PathFit {
 public:
  virtual ~PathFit() = default;

  std::vector<Vector5> frequencies;
  Eigen::VectorXcd gains;
  Eigen::VectorXd ridges;
  /// Close paths can have huge gains that cancel, so each energy is at most what the path would
  /// explain if it were alone.
  Eigen::VectorXd energies;
  Precision precision = Precision::single;
  double cost = 0;
  double residual_energy = 0;

  /// At the first element and the lowest subcarrier, for a tensor of this ChannelTensor::scale.
  virtual std::complex<double> physical_gain(int p, double tensor_scale) const = 0;

  /// A path of energy E loses about E * sum(aperture * step^2) when its frequencies move by `step`.
  virtual Vector5 apertures(int p) const = 0;

  /// For the paths that are a small part of a beam apart, by ascending p and then q.
  std::vector<Merger> mergers() const;

  /// Those whose overlap has at least this squared magnitude, in the order of mergers().
  virtual std::vector<PathPair> close_pairs(double least_power) const = 0;

  /// Marks paths, weakest first, while the others' gains can make up for one so well that the
  /// cost rises by less than its `price`.
  virtual std::vector<bool> dispensable(const Eigen::VectorXd& price) const = 0;

  /// Half the cost's downhill gradient by the frequencies, a row for each path.
  virtual const Eigen::MatrixXd& pulls() = 0;

  /// Both are absent if the damped matrix is singular. `noise` is the variance of an entry.
  virtual std::optional<FitStep> damped_step(std::span<const PathJacobian> jacobians,
                                             std::span<const PathDamping> dampings,
                                             const SharedPrior& prior) = 0;
  virtual std::optional<FitCovariances> covariances(std::span<const PathJacobian> jacobians,
                                                    std::span<const PathDamping> dampings,
                                                    const SharedPrior& prior, double noise) = 0;

 protected:
  explicit PathFit(const PathSet& paths);

  /// Fills the results once `gains` are solved. `projections` are the tensor's on the paths.
  void set_results(double tensor_energy, const Eigen::VectorXcd& projections);
};

/// `step` has each path's own parameters, then the shared ones, then the element errors.
FitStep unpack_step(std::span<const PathJacobian> jacobians, std::span<const double> step,
                    double promised);

/// The shared parameters past this number have no effect on any path.
int moving_shared_count(std::span<const PathJacobian> jacobians);

/// A path that the residual still holds.
struct Peak {
  Vector5 frequencies;
  double energy;
  Vector5 apertures = Vector5::Ones();  // as PathFit::apertures
};

/// The operations on one tensor of one link.
class DenseOperations {
 public:
  virtual ~DenseOperations() = default;

  virtual double energy() const = 0;

  /// The tensor's entries over the link's: below 1 if its band was reduced.
  virtual double kept_share() const { return 1; }

  /// How many values of each of the five frequencies the link resolves.
  virtual TensorShape cells() const = 0;

  /// The variance of the element's place, or the subcarrier's, in each mode; 1 if there is one.
  virtual Vector5 apertures() const = 0;

  /// The log gains and phases of the elements that are estimated along with the paths.
  virtual int element_error_count() const = 0;

  /// The result refers to this object.
  virtual std::unique_ptr<PathFit> evaluate(const PathSet& paths) const = 0;

  /// The strongest peaks in what `fit` leaves, in descending order: at most `most`, each with at
  /// least `least_energy`, and none that could be the side lobe of a stronger one.
  virtual std::vector<Peak> find_peaks(const PathFit& fit, double least_energy, int most) = 0;
};

}  // namespace scatterloc
