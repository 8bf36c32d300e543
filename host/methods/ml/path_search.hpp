#pragma once

#include "host/methods/ml/dense_operations.hpp"
#include "host/methods/ml/empty_bins.hpp"
#include "host/methods/ml/port_link.hpp"
#include "kernels/common/search_grid.hpp"

namespace scatterloc {

/// The energy, in noise variances, that pure noise exceeds at `expected_peaks` places on average.
/// The variance is taken as estimated from `samples` entries.
double detection_threshold(const TensorShape& cells, double expected_peaks, double samples);

/// The search, for either backend and any link. It finds the peaks of a residual's five-dimensional
/// spectrum one delay bin at a time, remembers each bin's height, and passes over the bins that
/// were too low to matter or have not changed.
class PathSearch : public DenseOperations {
 public:
  std::vector<Peak> find_peaks(const PathFit& fit, double least_energy, int most) final;

 protected:
  /// With gaps in the band, a path has high side lobes at distant delays, so no bin counts as
  /// empty.
  explicit PathSearch(bool has_even_band) : has_even_band_(has_even_band) {}

  /// The residual's projection on one unit steering tensor, and on its derivatives.
  struct Probe {
    std::complex<double> value;
    Eigen::Vector<std::complex<double>, mode_count> slope;
    Vector5 apertures;
  };

  /// From the projections, probe by basis, and the apertures, probe by mode.
  static std::vector<Probe> probes_of(const Eigen::MatrixXcd& seen,
                                      const Eigen::MatrixXd& apertures, const PortLink& link);

  struct GridScan {
    std::vector<GridPeak> peaks;  // in any order
    double level;                 // the last SearchLevel; peaks below it do not count
  };

  /// The grid has search_points() in each mode, at equal steps from 0.
  TensorShape grid() const;

  virtual double bin_energy(int bin) const = 0;  // the tensor's

  /// Takes the bins in this order until a SearchLevel passes over one, and renews their ceilings.
  virtual GridScan scan(const PathFit& fit, double least_energy, std::span<const int> order,
                        std::span<double> ceilings) = 0;

  virtual std::vector<Probe> probe(const PathFit& fit, std::span<const Vector5> at) const = 0;

  /// The magnitudes of the inner products between unit steering tensors.
  virtual Eigen::MatrixXd overlaps(std::span<const Vector5> at) const = 0;

 private:
  GridScan scan_changed_bins(const PathFit& fit, double least_energy);
  std::vector<Peak> grid_peaks(const PathFit& fit, double least_energy, int most);
  void climb(const PathFit& fit, std::vector<Peak>& peaks) const;

  bool has_even_band_;
  std::vector<double> ceilings_;  // each bin's highest grid value when it was last searched
  EmptyBins empty_bins_;
};

}  // namespace scatterloc
