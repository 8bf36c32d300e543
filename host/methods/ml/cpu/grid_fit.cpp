#include "host/methods/ml/cpu/grid_fit.hpp"

#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/path_coupling.hpp"
#include "kernels/cpu/real_cholesky.hpp"

namespace scatterloc {

Eigen::VectorXcd model_projections(const std::array<Table, mode_count>& overlaps, int mode,
                                   const Table& substitute, const Eigen::VectorXcd& gains) {
  SCATTERLOC_EXPECT(mode >= 0 && mode < mode_count);
  SCATTERLOC_EXPECT(gains.size() <= substitute.columns());
  const auto count = gains.size();
  const Eigen::ArrayXd gains_re = gains.real();
  const Eigen::ArrayXd gains_im = gains.imag();
  Eigen::VectorXcd sums(substitute.rows());
  Eigen::ArrayXd product(count);
  for (int i = 0; i < substitute.rows(); ++i) {
    const auto row = [&](int r) {
      return Eigen::Map<const Eigen::ArrayXd>((r == mode ? substitute : overlaps[r]).row(i), count);
    };
    product = row(0) * row(1) * row(2) * row(3) * row(4);
    sums[i] = {(product * gains_re).sum(), (product * gains_im).sum()};
  }
  return sums;
}

GridFit::GridFit(const RealTensor& tensor, const PathSet& paths)
    : CpuFit(paths),
      tensor_(&tensor),
      steering_(tensor.shape(), frequencies),
      gram_(Table::unset(steering_.count, steering_.padded_count())) {
  project_paths(dynamic_cast<const GridFit*>(paths.earlier));
  for (int mode = 0; mode < mode_count; ++mode) {
    overlaps_[mode] = inner_products(steering_.value[mode], steering_.count, steering_.value[mode]);
  }
  gram_.array() = overlaps_[0].array() * overlaps_[1].array() * overlaps_[2].array() *
                  overlaps_[3].array() * overlaps_[4].array();
  const int count = steering_.count;
  factor_ = Table::unset(count, count);
  factor_.array() = gram_.array().leftCols(count);
  factor_.array().matrix().diagonal() += ridges;
  if (cpu::factor_cholesky(factor_.all())) {  // it fails only for frequencies that are not finite
    gains.real() = cpu::solve_cholesky(factor_.all(), projections_.value.real());
    gains.imag() = cpu::solve_cholesky(factor_.all(), projections_.value.imag());
    set_results(tensor.energy(), projections_.value);
  }
}

void GridFit::project_paths(const GridFit* earlier) {
  if (earlier == nullptr || earlier->precision != precision) {
    projections_ = project(*tensor_, steering_, precision);
    return;
  }
  SCATTERLOC_EXPECT(earlier->tensor_ == tensor_);
  const Projections& known = earlier->projections_;
  projections_ = {Eigen::VectorXcd(steering_.count), {}, known.has_receiver_slopes};
  projections_.slope.resize(steering_.count, mode_count);
  const auto take = [&](int p, const Projections& from, Eigen::Index place) {
    projections_.value[p] = from.value[place];
    projections_.slope.row(p) = from.slope.row(place);
  };
  const PathChanges changes = changes_since(*earlier);
  for (std::size_t i = 0; i < changes.kept.size(); ++i) {
    take(changes.kept[i], known, changes.earlier_places[i]);
  }
  const Steering steering(tensor_->shape(), changes.added_frequencies);
  Projections added = project(*tensor_, steering, precision);
  if (known.has_receiver_slopes) {
    add_receiver_slopes(*tensor_, steering, precision, added);
  }
  for (int i = 0; i < steering.count; ++i) {
    take(changes.added[i], added, i);
  }
}

std::complex<double> GridFit::physical_gain(int p, double tensor_scale) const {
  const TensorShape& shape = tensor_->shape();
  double phase = 0;
  for (int mode = 0; mode < mode_count; ++mode) {
    phase -= 0.5 * (shape[mode] - 1) * frequencies[p][mode];
  }
  return gains[p] * std::polar(tensor_scale / std::sqrt(static_cast<double>(shape.size())), phase);
}

std::vector<bool> GridFit::dispensable(const Eigen::VectorXd& price) const {
  const Table root = cpu::invert_factor(factor_.all());
  const Table inverse = inner_products(root, steering_.count, root);
  return weakest_paths<double>(inverse.array().matrix().transpose(), price);
}

const Eigen::MatrixXd& GridFit::pulls() {
  const int count = steering_.count;
  if (pulls_.rows() == count) {
    return pulls_;
  }
  if (!projections_.has_receiver_slopes) {
    add_receiver_slopes(*tensor_, steering_, precision, projections_);
  }
  for (int mode = 0; mode < mode_count; ++mode) {
    const Table& slope = steering_.slope[mode];
    slopes_[mode] = inner_products(slope, count, steering_.value[mode]);
    curvatures_[mode] = inner_products(slope, count, slope);
  }
  pulls_.resize(count, mode_count);
  for (int mode = 0; mode < mode_count; ++mode) {
    const Eigen::VectorXcd residual =
        projections_.slope.col(mode) - model_projections(overlaps_, mode, slopes_[mode], gains);
    pulls_.col(mode) = gains.conjugate().cwiseProduct(residual).real();
  }
  return pulls_;
}

NormalEquations GridFit::linearize(std::span<const PathJacobian> jacobians) {
  const int count = steering_.count;
  const int padded = steering_.padded_count();
  NormalEquations equations(jacobians, 0);
  equations.add_pulls(jacobians, pulls());

  Table parts(2, padded);
  parts.array().row(0).head(count) = gains.real();
  parts.array().row(1).head(count) = gains.imag();
  equations.add_couplings(jacobians, [&](int p, cpu::Block<double> coupling) {
    cpu::OverlapRows overlaps{.count = padded, .gains_re = parts.row(0), .gains_im = parts.row(1)};
    for (int mode = 0; mode < mode_count; ++mode) {
      overlaps.value[mode] = overlaps_[mode].row(p);
      overlaps.slope[mode] = slopes_[mode].row(p);
      overlaps.curvature[mode] = curvatures_[mode].row(p);
    }
    cpu::couple_path(overlaps, gains[p], coupling);
  });
  for (int first = 0; first < 2 * count; first += count) {
    for (int p = 0; p < count; ++p) {
      double* row = equations.matrix.row(first + p) + first;
      std::copy_n(gram_.row(p), count, row);
      row[p] += ridges[p];
    }
  }
  return equations;
}

}  // namespace scatterloc
