#include "host/methods/ml/reduced_operations.hpp"

#include "host/methods/response.hpp"

namespace scatterloc {
namespace {

/// A narrow frequency moves `step` times as far as the wide one.
Vector5 wide_apertures(const ReducedBand& band, Vector5 narrow) {
  narrow[delay_mode] *= square(band.step);
  return narrow;
}

class ReducedFit final : public PathFit {
 public:
  ReducedFit(const ReducedBand& band, const PathSet& paths, std::unique_ptr<PathFit> narrow)
      : PathFit(*narrow), band_(band), narrow_(std::move(narrow)) {
    frequencies = paths.frequencies;
  }

  const PathFit& narrow() const { return *narrow_; }

  std::complex<double> physical_gain(int p, double tensor_scale) const override {
    return band_.wide_gain(narrow_->physical_gain(p, tensor_scale), frequencies[p][delay_mode]);
  }
  Vector5 apertures(int p) const override { return wide_apertures(band_, narrow_->apertures(p)); }
  std::vector<bool> dispensable(const Eigen::VectorXd& price) const override {
    return narrow_->dispensable(price);
  }
  std::vector<PathPair> close_pairs(double least_power) const override {
    return narrow_->close_pairs(least_power);
  }

  const Eigen::MatrixXd& pulls() override {
    pulls_ = narrow_->pulls();
    if (pulls_.rows() > 0) {  // without paths it may have no columns either
      pulls_.col(delay_mode) *= band_.step;
    }
    return pulls_;
  }

  std::optional<FitStep> damped_step(std::span<const PathJacobian> jacobians,
                                     std::span<const PathDamping> dampings,
                                     const SharedPrior& prior) override {
    return narrow_->damped_step(narrowed(jacobians), narrowed(dampings), prior);
  }
  std::optional<FitCovariances> covariances(std::span<const PathJacobian> jacobians,
                                            std::span<const PathDamping> dampings,
                                            const SharedPrior& prior, double noise) override {
    return narrow_->covariances(narrowed(jacobians), narrowed(dampings), prior, noise);
  }

 private:
  std::vector<PathJacobian> narrowed(std::span<const PathJacobian> wide) const {
    std::vector<PathJacobian> jacobians(wide.begin(), wide.end());
    for (PathJacobian& jacobian : jacobians) {
      jacobian.own.row(delay_mode) *= band_.step;
      jacobian.shared.row(delay_mode) *= band_.step;
    }
    return jacobians;
  }

  std::vector<PathDamping> narrowed(std::span<const PathDamping> wide) const {
    std::vector<PathDamping> dampings(wide.begin(), wide.end());
    for (PathDamping& damping : dampings) {
      damping.weights[delay_mode] /= square(band_.step);
    }
    return dampings;
  }

  const ReducedBand& band_;
  std::unique_ptr<PathFit> narrow_;
  Eigen::MatrixXd pulls_;
};

class ReducedOperations final : public DenseOperations {
 public:
  ReducedOperations(const LinkSetup& wide, ReducedBand band,
                    std::unique_ptr<DenseOperations> narrow)
      : band_(std::move(band)),
        narrow_(std::move(narrow)),
        cells_(narrow_->cells()),
        kept_share_(static_cast<double>(band_.offsets.size()) / wide.radio.subcarriers) {
    cells_.extent[delay_mode] = Response(wide, band_response).cells(0);
  }

  double energy() const override { return narrow_->energy(); }
  double kept_share() const override { return kept_share_; }
  TensorShape cells() const override { return cells_; }
  Vector5 apertures() const override { return wide_apertures(band_, narrow_->apertures()); }
  int element_error_count() const override { return narrow_->element_error_count(); }

  std::unique_ptr<PathFit> evaluate(const PathSet& paths) const override {
    PathSet narrow = paths;
    if (paths.earlier != nullptr) {
      narrow.earlier = &dynamic_cast<const ReducedFit&>(*paths.earlier).narrow();
    }
    for (Vector5& frequencies : narrow.frequencies) {
      frequencies[delay_mode] = band_.narrow_frequency(frequencies[delay_mode]);
    }
    return std::make_unique<ReducedFit>(band_, paths, narrow_->evaluate(narrow));
  }

  std::vector<Peak> find_peaks(const PathFit& fit, double least_energy, int most) override {
    std::vector<Peak> peaks =
        narrow_->find_peaks(dynamic_cast<const ReducedFit&>(fit).narrow(), least_energy, most);
    for (Peak& peak : peaks) {
      peak.frequencies[delay_mode] = band_.wide_frequency(peak.frequencies[delay_mode]);
      peak.apertures = wide_apertures(band_, peak.apertures);
    }
    return peaks;
  }

 private:
  ReducedBand band_;
  std::unique_ptr<DenseOperations> narrow_;
  TensorShape cells_;
  double kept_share_;
};

}  // namespace

std::unique_ptr<DenseOperations> make_reduced_operations(const LinkSetup& wide, ReducedBand band,
                                                         std::unique_ptr<DenseOperations> narrow) {
  return std::make_unique<ReducedOperations>(wide, std::move(band), std::move(narrow));
}

}  // namespace scatterloc
