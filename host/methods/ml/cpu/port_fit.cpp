#include "host/methods/ml/cpu/port_fit.hpp"

#include "kernels/common/expect.hpp"
#include "kernels/cpu/fit/real_cholesky.hpp"

namespace scatterloc {

PortTensor::PortTensor(const LinkSetup& link, const ChannelTensor& channel)
    : PortLink(link), tensor(channel) {
  SCATTERLOC_EXPECT(channel.shape == link.shape());
  for (const Complex value : channel.values) {  // costs are small differences from this sum
    energy += std::norm(std::complex<double>(value));
  }
}

PortFit::PortFit(const PortTensor& tensor, const PathSet& paths)
    : CpuFit(paths),
      tensor_(tensor),
      errors_(tensor.element_errors.or_zeros(paths.element_errors)),
      noise_(paths.noise),
      element_gains_(element_gains(tensor, errors_)),
      paths_(probes(paths.frequencies)),
      apertures_(paths_.apertures()),
      overlaps_(paths_.overlaps()),
      gram_(tensor_overlaps(overlaps_)),
      factor_(cpu::linear_system<double>(2 * paths_.count(), 1)),
      contractions_(contract_tensor(dynamic_cast<const PortFit*>(paths.earlier))) {
  const int count = paths_.count();
  embed_hermitian(
      count, [&](int p, int q) { return gram_(p, q) + (p == q ? ridges[p] : 0); }, factor_.all());
  const Eigen::VectorXcd projections =
      column_dots(paths_[1].form(0), contractions_[1].all()).head(count);
  for (int p = 0; p < count; ++p) {
    factor_(p, 2 * count) = projections[p].real();
    factor_(count + p, 2 * count) = projections[p].imag();
  }
  if (!cpu::factor_cholesky(factor_.all())) {  // only frequencies that are not finite do this
    return;
  }
  const Eigen::VectorXd parts = cpu::solution_of(factor_.all());
  gains.real() = parts.head(count);
  gains.imag() = parts.tail(count);
  set_results(tensor.energy, projections);
  cost += tensor.element_errors.cost(errors_, noise_);
}

Contractions PortFit::contract_tensor(const PortFit* earlier) const {
  if (earlier == nullptr || earlier->precision != precision || earlier->errors_ != errors_) {
    return paths_.contract_transmitter(tensor_.tensor, precision);
  }
  SCATTERLOC_EXPECT(&earlier->tensor_ == &tensor_);
  const Contractions& known = earlier->contractions_;
  const PathChanges changes = changes_since(*earlier);
  const PortPaths new_paths = probes(changes.added_frequencies);
  Contractions added = new_paths.contract_transmitter(tensor_.tensor, precision);
  if (known[0].rows() > 0) {
    added[0] = new_paths.contract_to_transmitter(tensor_.tensor, precision);
  }
  Contractions all;
  for (int m = 0; m < response_count; ++m) {
    all[m] = ComplexTable(known[m].rows(), paths_.padded());
    for (int port = 0; port < known[m].rows(); ++port) {
      for (std::size_t i = 0; i < changes.kept.size(); ++i) {
        all[m].set(port, changes.kept[i], known[m](port, changes.earlier_places[i]));
      }
      for (int i = 0; i < new_paths.count(); ++i) {
        all[m].set(port, changes.added[i], added[m](port, i));
      }
    }
  }
  return all;
}

std::vector<bool> PortFit::dispensable(const Eigen::VectorXd& price) const {
  const int count = paths_.count();
  const Table root = cpu::invert_factor(factor_.all());
  Table parts(2 * count, count);  // the first columns of the real inverse
  cpu::multiply(root.all().transposed(), root.all().part(0, 0, 2 * count, count), parts.all());
  Eigen::MatrixXcd inverse(count, count);
  inverse.real() = parts.array().topRows(count);
  inverse.imag() = parts.array().bottomRows(count);
  return weakest_paths(std::move(inverse), price);
}

const Contractions& PortFit::all_contractions() {
  if (contractions_[0].rows() == 0) {
    contractions_[0] = paths_.contract_to_transmitter(tensor_.tensor, precision);
  }
  return contractions_;
}

const Contractions& PortFit::residual() {
  if (residual_[0].rows() == 0) {
    residual_ = Contractions(all_contractions());
    subtract_paths(paths_, gains, overlaps_, residual_);
  }
  return residual_;
}

const Eigen::MatrixXd& PortFit::pulls() {
  if (pulls_.cols() == 0) {
    pulls_ = pulls_of(gains, paths_.close(residual()));
  }
  return pulls_;
}

template <typename T>
NormalEquations<T> PortFit::linearize_paths(std::span<const PathJacobian> jacobians) {
  const Eigen::MatrixXcd projections = paths_.close(all_contractions());
  auto& grams = std::get<cpu::FormGrams<T>>(grams_);
  if (grams[0].rows() == 0) {
    grams = paths_.form_grams<T>();
  }
  NormalEquations<T> equations(jacobians, tensor_.element_errors.count());
  paths_.add_to(equations, jacobians, gains, grams);
  equations.add_descent(jacobians, gains, projections);
  for (int i = 0; i < equations.first[0]; ++i) {
    equations.matrix(i, i) += static_cast<T>(ridges[i % ridges.size()]);
  }
  return equations;
}

NormalEquations<double> PortFit::linearize(std::span<const PathJacobian> jacobians) {
  NormalEquations<double> equations = linearize_paths<double>(jacobians);
  if (tensor_.element_errors.count() > 0) {
    const auto& grams = std::get<cpu::FormGrams<double>>(grams_);
    add_element_errors(tensor_, jacobians,
                       {paths_, grams, residual(), gains, ridges, errors_, noise_}, equations);
  }
  return equations;
}

/// The element errors' part takes a root of a Gram matrix, which needs all its digits.
std::optional<NormalEquations<float>> PortFit::linearize_roughly(
    std::span<const PathJacobian> jacobians) {
  if (tensor_.element_errors.count() > 0) {
    return std::nullopt;
  }
  return linearize_paths<float>(jacobians);
}

}  // namespace scatterloc
