#include "host/methods/ml/cpu/port_paths.hpp"

#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/path_coupling.hpp"

namespace scatterloc {
namespace {

/// A pass takes about so many columns of the tensor at once, which keeps its operands in the cache.
constexpr int columns_per_slab = 256;

/// Calls visit(first receive port, count of them, slab), with the slab as transmit port by
/// (receive port, subcarrier).
template <typename Visit>
void for_each_slab(const ChannelTensor& tensor, const Visit& visit) {
  const TensorShape& shape = tensor.shape;
  const int subcarriers = shape[delay_mode];
  const int receivers = shape[2] * shape[3];
  const int step = std::max(1, columns_per_slab / subcarriers);
  for (int first = 0; first < receivers; first += step) {
    const int count = std::min(step, receivers - first);
    const Complex* corner = tensor.values.data() + first * subcarriers;
    const int stride = shape.columns();
    visit(first, count, ComplexTable(shape.rows(), count * subcarriers, [&](int row, int column) {
            return corner[row * stride + column];
          }));
  }
}

}  // namespace

PortPaths::PortPaths(const Responses& responses, std::span<const Vector5> frequencies,
                     const std::array<Eigen::VectorXcd, 2>& element_gains)
    : tables_{responses[0].at(frequencies, element_gains[0]),
              responses[1].at(frequencies, element_gains[1]),
              responses[band_response].at(frequencies)} {}

Eigen::MatrixXd PortPaths::apertures() const {
  Eigen::MatrixXd squares(count(), mode_count);
  for (int mode = 0; mode < mode_count; ++mode) {
    const auto slopes = tables_[mode / 2].form(1 + mode % 2);
    const Eigen::VectorXcd dots = column_dots(slopes, slopes);
    for (int p = 0; p < count(); ++p) {
      squares(p, mode) = dots[p].real();
    }
  }
  return squares;
}

ComplexTable PortPaths::gram() const {
  FormGrams grams;
  for (int m = 0; m < response_count; ++m) {
    grams[m] = cpu::product<double>(tables_[m].form(0).adjoint(), tables_[m].form(0));
  }
  return {count(), count(),
          [&](int p, int q) { return grams[0](p, q) * grams[1](p, q) * grams[2](p, q); }};
}

ComplexTable PortPaths::contract_to_transmitter(const ChannelTensor& tensor) const {
  const ComplexTable& receive = tables_[1].forms;
  const ComplexTable& band = tables_[band_response].forms;
  ComplexTable contracted(tensor.shape.rows(), padded());
  for_each_slab(tensor, [&](int first, int ports, const ComplexTable& slab) {
    ComplexTable both(slab.columns(), padded());
    for (int row = 0; row < ports * band.rows(); ++row) {
      const int port = first + row / band.rows();
      const int k = row % band.rows();
      const auto of = [&](const Table& part, int index) {
        return Eigen::Map<const Eigen::ArrayXd>(part.row(index), padded()).transpose();
      };
      both.re.array().row(row) =
          of(receive.re, port) * of(band.re, k) - of(receive.im, port) * of(band.im, k);
      both.im.array().row(row) =
          of(receive.re, port) * of(band.im, k) + of(receive.im, port) * of(band.re, k);
    }
    multiply(slab.all(), both.all().conjugate(), contracted.all(), cpu::Update::add);
  });
  return contracted;
}

Contractions PortPaths::contract(const ChannelTensor& tensor, ComplexTable to_transmitter) const {
  const ResponseTable& receive = tables_[1];
  const ResponseTable& band = tables_[band_response];
  const int subcarriers = band.forms.rows();
  Contractions result{std::move(to_transmitter), ComplexTable(receive.forms.rows(), padded()),
                      ComplexTable(subcarriers, padded())};
  for_each_slab(tensor, [&](int first, int ports, const ComplexTable& slab) {
    const ComplexTable open =
        cpu::product<double>(slab.all().transposed(), tables_[0].form(0).conjugate());
    for (int i = 0; i < ports; ++i) {
      const int port = first + i;
      const Eigen::VectorXcd sums =
          column_dots(band.form(0), open.all().part(i * subcarriers, 0, subcarriers, padded()));
      result[1].re.array().row(port) = sums.real();
      result[1].im.array().row(port) = sums.imag();
      const auto re = receive.forms.re.array().row(port).head(padded());
      const auto im = receive.forms.im.array().row(port).head(padded());
      for (int k = 0; k < subcarriers; ++k) {
        const auto open_re = open.re.array().row(i * subcarriers + k);
        const auto open_im = open.im.array().row(i * subcarriers + k);
        result[band_response].re.array().row(k) += re * open_re + im * open_im;
        result[band_response].im.array().row(k) += re * open_im - im * open_re;
      }
    }
  });
  return result;
}

void PortPaths::subtract(const PortPaths& paths, const Eigen::VectorXcd& gains,
                         Contractions& from) const {
  SCATTERLOC_EXPECT(gains.size() == paths.count());
  std::array<ComplexTable, response_count> overlaps;  // their path by ours
  for (int m = 0; m < response_count; ++m) {
    overlaps[m] =
        cpu::product<double>(paths[m].form(0).transposed(), tables_[m].form(0).conjugate());
  }
  for (int m = 0; m < response_count; ++m) {
    const ComplexTable& first = overlaps[(m + 1) % response_count];
    const ComplexTable& second = overlaps[(m + 2) % response_count];
    const ComplexTable weights(paths.count(), padded(),
                               [&](int q, int p) { return gains[q] * first(q, p) * second(q, p); });
    multiply(paths[m].form(0).part(0, 0, from[m].rows(), paths.count()), weights.all(),
             from[m].all(), cpu::Update::subtract);
  }
}

Eigen::MatrixXcd PortPaths::close(const Contractions& contractions) const {
  Eigen::MatrixXcd projections(count(), basis_count);
  for (int basis = 0; basis < basis_count; ++basis) {
    const int m = std::max(basis - 1, 0) / 2;
    projections.col(basis) =
        column_dots(tables_[m].form(form_of(basis, m)), contractions[m].all()).head(count());
  }
  return projections;
}

PortPaths::FormGrams PortPaths::form_grams() const {
  FormGrams grams;
  for (int m = 0; m < response_count; ++m) {
    grams[m] = cpu::product<double>(tables_[m].forms.all().adjoint(), tables_[m].forms.all());
  }
  return grams;
}

void PortPaths::add_to(NormalEquations& equations, std::span<const PathJacobian> jacobians,
                       const Eigen::VectorXcd& gains, const FormGrams& grams) const {
  SCATTERLOC_EXPECT(gains.size() == count() && std::ssize(jacobians) == count());
  const int stride = padded();
  ComplexTable weighted(1, stride);  // by path q
  for (int q = 0; q < count(); ++q) {
    weighted.set(0, q, gains[q]);
  }
  equations.add_couplings(jacobians, [&](int p, cpu::Block<double> coupling) {
    for (int basis = 0; basis < basis_count; ++basis) {
      for (int mode = 0; mode < mode_count; ++mode) {
        // The inner products of this basis of p with the derivatives of all paths by `mode`.
        std::array<cpu::ComplexRow, 1 + response_count> factors{
            {{weighted.re.row(0), weighted.im.row(0)}}};
        for (int m = 0; m < response_count; ++m) {
          const int row = form_of(basis, m) * stride + p;
          const int column = form_of(1 + mode, m) * stride;
          factors[1 + m] = {grams[m].re.row(row) + column, grams[m].im.row(row) + column};
        }
        if (basis == 0) {
          cpu::real_products(1, factors, stride, coupling.row(mode_count) + mode * stride);
          cpu::real_products({0, -1}, factors, stride,
                             coupling.row(mode_count + 1) + mode * stride);
        } else {
          cpu::real_products(std::conj(gains[p]), factors, stride,
                             coupling.row(basis - 1) + mode * stride);
        }
      }
    }
  });
  embed_hermitian(
      count(), [&](int p, int q) { return grams[0](p, q) * grams[1](p, q) * grams[2](p, q); },
      equations.matrix);
}

}  // namespace scatterloc
