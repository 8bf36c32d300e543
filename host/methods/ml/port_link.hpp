#pragma once

#include "host/methods/response.hpp"

namespace scatterloc {

using Responses = std::array<Response, response_count>;
Responses responses_of(const LinkSetup& link);

/// The unknown log gain and phase of each element, as parameters of the fit with Gaussian priors
/// (self-calibration). A phase ramp over an array cannot be told from a turn of all its paths, so
/// only the prior holds it, and it passes into the position's covariance.
class ErrorPriors {
 public:
  /// One kind of error of all the elements of one end.
  struct Run {
    int end;
    std::complex<double> unit;  // an error e multiplies its element by exp(unit * e)
    int first;
  };

  explicit ErrorPriors(const LinkSetup& link);

  int count() const { return static_cast<int>(precisions_.size()); }
  const std::vector<Run>& runs() const { return runs_; }

  /// What the priors add to the diagonal of the Gauss-Newton matrix.
  Eigen::VectorXd curvatures(double noise) const { return noise / 2 * precisions_; }

  double cost(const Eigen::VectorXd& errors, double noise) const {
    return noise / 2 * precisions_.dot(errors.cwiseAbs2());
  }

  /// Empty errors stand for zeros.
  Eigen::VectorXd or_zeros(const Eigen::VectorXd& errors) const {
    return errors.size() > 0 ? errors : Eigen::VectorXd::Zero(count());
  }

 private:
  std::vector<Run> runs_;
  Eigen::VectorXd precisions_;
};

/// Any link, as a fit by its three responses sees it.
struct PortLink {
  explicit PortLink(const LinkSetup& link);

  /// A path's apertures, with a floor where the ports leave a frequency unobserved.
  Vector5 floored(const Vector5& fitted_apertures) const;

  Responses responses;
  ErrorPriors element_errors;
  TensorShape cells;  // these two as in DenseOperations
  Vector5 apertures;
};

}  // namespace scatterloc
