#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "host/methods/response.hpp"

namespace scatterloc {

/// The tones exp(j 2 pi point offset / points) over a band's subcarriers, for whole `point`s.
class ToneGrid {
 public:
  ToneGrid(std::vector<int> offsets, int points);

  const std::vector<int>& offsets() const { return offsets_; }
  int subcarriers() const { return static_cast<int>(offsets_.size()); }
  int points() const { return static_cast<int>(circle_.size()); }

  /// The sum of conj(tone a) * tone b, over the count of subcarriers.
  std::complex<double> overlap(int a, int b) const { return overlaps_[wrapped(a - b)]; }

  /// Subcarrier by tone, at unit norm.
  ComplexTable tones(std::span<const int> points) const;

 private:
  int wrapped(int point) const { return (point % points() + points()) % points(); }

  std::vector<int> offsets_;
  std::vector<std::complex<double>> circle_, overlaps_;
};

/// Orthonormal vectors over the subcarriers that span some of a grid's tones. They come from a
/// pivoted Cholesky factor of the tones' overlaps, so the work does not grow with the band.
class ToneBasis {
 public:
  explicit ToneBasis(const ToneGrid& grid) : grid_(&grid) {}

  int size() const { return static_cast<int>(pivots_.size()); }

  /// Adds up to `most` vectors, while one of these tones has more than `tolerance` of its energy
  /// outside the basis. Returns the tones' coordinates, vector by tone.
  Eigen::MatrixXcd extend(std::span<const int> points, double tolerance, int most);

  /// The vectors times `coordinates`, which has size() rows. The result has a row a subcarrier.
  ComplexTable combine(const Eigen::MatrixXcd& coordinates) const;

 private:
  const ToneGrid* grid_;
  std::vector<int> pivots_;
  Eigen::MatrixXcd factor_;  // the pivots' coordinates, upper triangular
};

ComplexTable table_of(const Eigen::MatrixXcd& matrix);

/// By the CPU's own kernels, which are several times faster than Eigen's portable ones.
Eigen::MatrixXcd fast_product(const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b);

}  // namespace scatterloc
