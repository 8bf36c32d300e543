#include "host/methods/ml/cpu/grid_fit.hpp"

#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/fit/path_coupling.hpp"
#include "kernels/cpu/fit/real_cholesky.hpp"

namespace scatterloc {

GridFit::GridFit(const RealTensor& tensor, const PathSet& paths)
    : CpuFit(paths),
      tensor_(&tensor),
      steering_(tensor.shape(), frequencies),
      gram_(cpu::gram_of(steering_)),
      factor_(cpu::linear_system<double>(steering_.count(), 2)) {
  project_paths(dynamic_cast<const GridFit*>(paths.earlier));
  const int count = steering_.count();
  const Eigen::VectorXcd values = projections_.by_basis.col(0);
  for (int p = 0; p < count; ++p) {
    std::copy(gram_.row(p) + p, gram_.row(p) + count, factor_.row(p) + p);
    factor_(p, p) += ridges[p];
    factor_(p, count) = values[p].real();
    factor_(p, count + 1) = values[p].imag();
  }
  if (cpu::factor_cholesky(factor_.all())) {  // it fails only for frequencies that are not finite
    gains.real() = cpu::solution_of(factor_.all(), 0);
    gains.imag() = cpu::solution_of(factor_.all(), 1);
    set_results(tensor.energy(), values);
  }
}

void GridFit::project_paths(const GridFit* earlier) {
  if (earlier == nullptr || earlier->precision != precision) {
    projections_ = project(*tensor_, steering_, precision);
    return;
  }
  SCATTERLOC_EXPECT(earlier->tensor_ == tensor_);
  const Projections& known = earlier->projections_;
  projections_ = {Eigen::MatrixXcd(steering_.count(), basis_count), known.has_receiver_slopes};
  const PathChanges changes = changes_since(*earlier);
  for (std::size_t i = 0; i < changes.kept.size(); ++i) {
    projections_.by_basis.row(changes.kept[i]) = known.by_basis.row(changes.earlier_places[i]);
  }
  const cpu::Steering steering(tensor_->shape(), changes.added_frequencies);
  Projections added = project(*tensor_, steering, precision);
  if (known.has_receiver_slopes) {
    add_receiver_slopes(*tensor_, steering, precision, added);
  }
  for (int i = 0; i < steering.count(); ++i) {
    projections_.by_basis.row(changes.added[i]) = added.by_basis.row(i);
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
  Eigen::MatrixXd inverse(root.rows(), root.rows());
  cpu::multiply(root.all().transposed(), root.all(),
                {inverse.data(), root.rows(), root.rows(), root.rows()});
  return weakest_paths(std::move(inverse), price);
}

Eigen::MatrixXcd GridFit::model_projections(const cpu::Steering& probes) const {
  return cpu::project_paths(probes, steering_, cpu::padded_gains<double>(gains).all());
}

const Eigen::MatrixXd& GridFit::pulls() {
  if (pulls_.cols() == 0) {
    add_receiver_slopes(*tensor_, steering_, precision, projections_);
    pulls_ = pulls_of(gains, projections_.by_basis - model_projections(steering_));
  }
  return pulls_;
}

NormalEquations<double> GridFit::linearize(std::span<const PathJacobian> jacobians) {
  return linearize_in<double>(jacobians);
}

std::optional<NormalEquations<float>> GridFit::linearize_roughly(
    std::span<const PathJacobian> jacobians) {
  return linearize_in<float>(jacobians);
}

template <typename T>
NormalEquations<T> GridFit::linearize_in(std::span<const PathJacobian> jacobians) {
  add_receiver_slopes(*tensor_, steering_, precision, projections_);
  NormalEquations<T> equations(jacobians, 0);
  const cpu::RealMatrix<T> parts = cpu::padded_gains<T>(gains);
  equations.add_couplings(jacobians, [&](int p, cpu::Block<T> coupling) {
    cpu::couple_path(steering_, p, parts.all(), coupling);
  });
  equations.add_descent(jacobians, gains, projections_.by_basis);
  const int count = steering_.count();
  for (int p = 0; p < count; ++p) {
    T* row = equations.matrix.row(p) + p;
    Eigen::ArrayX<T>::Map(row, count - p) =
        Eigen::ArrayXd::Map(gram_.row(p) + p, count - p).cast<T>();
    *row = static_cast<T>(gram_(p, p) + ridges[p]);
    std::copy_n(row, count - p, equations.matrix.row(count + p) + count + p);
  }
  return equations;
}

}  // namespace scatterloc
