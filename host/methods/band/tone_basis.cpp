#include "host/methods/band/tone_basis.hpp"

#include <cmath>
#include <unsupported/Eigen/FFT>

#include "kernels/common/expect.hpp"

namespace scatterloc {

ComplexTable table_of(const Eigen::MatrixXcd& matrix) {
  return {static_cast<int>(matrix.rows()), static_cast<int>(matrix.cols()), matrix};
}

ToneGrid::ToneGrid(std::vector<int> offsets, int points)
    : offsets_(std::move(offsets)), circle_(points) {
  SCATTERLOC_EXPECT(!offsets_.empty() && offsets_.back() < points);
  for (int i = 0; i < points; ++i) {
    circle_[i] = std::polar(1 / std::sqrt(subcarriers()), 2 * pi * i / points);
  }
  std::vector<std::complex<double>> present(points);
  for (const int offset : offsets_) {
    present[offset] = 1.0 / subcarriers();
  }
  Eigen::FFT<double>().fwd(overlaps_, present);
}

ComplexTable ToneGrid::tones(std::span<const int> points) const {
  return {subcarriers(), static_cast<int>(points.size()), [&](int k, int tone) {
            return circle_[wrapped(points[tone]) * offsets_[k] % this->points()];
          }};
}

Eigen::MatrixXcd ToneBasis::extend(std::span<const int> points, double tolerance, int most) {
  const auto count = static_cast<int>(points.size());
  const int before = size();
  const auto overlaps_with = [&](int pivot) {
    return Eigen::RowVectorXcd::NullaryExpr(
        count, [&, pivot](Eigen::Index tone) { return grid_->overlap(pivot, points[tone]); });
  };
  Eigen::MatrixXcd coordinates = Eigen::MatrixXcd::Zero(before + std::min(most, count), count);
  for (int i = 0; i < before; ++i) {
    coordinates.row(i) =
        (overlaps_with(pivots_[i]) - factor_.col(i).head(i).adjoint() * coordinates.topRows(i)) /
        factor_(i, i).real();
  }
  Eigen::RowVectorXd outside = 1 - coordinates.colwise().squaredNorm().array();
  std::vector<int> chosen;
  for (int tone = 0; size() < coordinates.rows() && outside.maxCoeff(&tone) > tolerance;) {
    const int i = size();
    coordinates.row(i) = (overlaps_with(points[tone]) -
                          coordinates.col(tone).head(i).adjoint() * coordinates.topRows(i)) /
                         std::sqrt(outside[tone]);
    outside -= coordinates.row(i).cwiseAbs2();
    pivots_.push_back(points[tone]);
    chosen.push_back(tone);
  }
  factor_.conservativeResizeLike(Eigen::MatrixXcd::Zero(size(), size()));
  for (int i = before; i < size(); ++i) {
    factor_.col(i).head(i + 1) = coordinates.col(chosen[i - before]).head(i + 1);
  }
  return coordinates.topRows(size());
}

ComplexTable ToneBasis::combine(const Eigen::MatrixXcd& coordinates) const {
  SCATTERLOC_EXPECT(coordinates.rows() == size());
  const ComplexTable weights = table_of(factor_.triangularView<Eigen::Upper>().solve(coordinates));
  return cpu::product<double>(grid_->tones(pivots_).all(), weights.all());
}

Eigen::MatrixXcd fast_product(const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b) {
  SCATTERLOC_EXPECT(a.cols() == b.rows());
  const ComplexTable table = cpu::product<double>(table_of(a).all(), table_of(b).all());
  Eigen::MatrixXcd product(a.rows(), b.cols());
  product.real() = table.re.array();
  product.imag() = table.im.array();
  return product;
}

}  // namespace scatterloc
