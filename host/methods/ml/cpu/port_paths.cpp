#include "host/methods/ml/cpu/port_paths.hpp"

#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/columnwise.hpp"
#include "kernels/cpu/gemm.hpp"

namespace scatterloc {
namespace {

/// A pass takes about so many columns of the tensor at once, which keeps its operands in the cache.
constexpr int columns_per_slab = 256;

/// Some receive ports of a tensor, as transmit port by (receive port, subcarrier).
struct Slab {
  int first_port, ports, subcarriers;
  int rows, stride;
  const Complex* corner;

  int columns() const { return ports * subcarriers; }
  ComplexTable widened() const {
    return {rows, columns(), [&](int row, int column) { return corner[row * stride + column]; }};
  }
};

std::vector<Slab> slabs_of(const ChannelTensor& tensor) {
  const TensorShape& shape = tensor.shape;
  const int subcarriers = shape[delay_mode];
  const int receivers = shape[2] * shape[3];
  const int step = std::max(1, columns_per_slab / subcarriers);
  std::vector<Slab> slabs;
  for (int first = 0; first < receivers; first += step) {
    slabs.push_back({first, std::min(step, receivers - first), subcarriers, shape.rows(),
                     shape.columns(), tensor.values.data() + first * subcarriers});
  }
  return slabs;
}

/// `entries` is row-major, of the shape of `sums`.
void add_widened(const Complex* entries, cpu::ComplexBlock<double> sums) {
  for (int r = 0; r < sums.rows(); ++r) {
    for (int c = 0; c < sums.columns(); ++c, ++entries) {
      sums.re.row(r)[c] += entries->real();
      sums.im.row(r)[c] += entries->imag();
    }
  }
}

void contract_transmitter_in_float(const PortPaths& paths, const ChannelTensor& tensor,
                                   Contractions& sums) {
  const int width = paths.padded();
  const AlignedVector<Complex> transmit = to_interleaved(paths[0].form(0));
  const AlignedVector<Complex> receive = to_interleaved(paths[1].form(0));
  const AlignedVector<Complex> band = to_interleaved(paths[band_response].form(0));
  thread_local AlignedVector<Complex> open, closed;
  for (const Slab& slab : slabs_of(tensor)) {
    cpu::room_for(open, slab.columns(), width);
    cpu::room_for(closed, std::max(slab.ports, slab.subcarriers), width);
    cpu::multiply({slab.columns(), width, slab.rows}, {slab.corner, 1, slab.stride},
                  {transmit.data(), width}, {open.data(), width}, {.conjugate_b = true});
    const cpu::RowRun by_port{slab.ports, slab.subcarriers};
    const cpu::RowRun by_subcarrier{slab.subcarriers, 1};
    cpu::contract_rows(open.data(), by_port, by_subcarrier, band.data(), width, closed.data());
    add_widened(closed.data(), sums[1].all().part(slab.first_port, 0, slab.ports, width));
    cpu::contract_rows(open.data(), by_subcarrier, by_port,
                       receive.data() + slab.first_port * width, width, closed.data());
    add_widened(closed.data(), sums[band_response].all());
  }
}

void contract_transmitter_in_double(const PortPaths& paths, const ChannelTensor& tensor,
                                    Contractions& sums) {
  const int width = paths.padded();
  for (const Slab& slab : slabs_of(tensor)) {
    const ComplexTable open =
        cpu::product<double>(slab.widened().all().transposed(), paths[0].form(0).conjugate());
    for (int i = 0; i < slab.ports; ++i) {
      const int port = slab.first_port + i;
      const auto of_port = open.all().part(i * slab.subcarriers, 0, slab.subcarriers, width);
      const Eigen::VectorXcd dots = column_dots(paths[band_response].form(0), of_port);
      sums[1].re.array().row(port) = dots.real();
      sums[1].im.array().row(port) = dots.imag();
      multiply_entries(paths[1].form(0).part(port, 0, 1, width).conjugate(), of_port,
                       sums[band_response].all(), cpu::Update::add);
    }
  }
}

void contract_to_transmitter_in_float(const PortPaths& paths, const ChannelTensor& tensor,
                                      ComplexTable& sums) {
  const int width = paths.padded();
  const AlignedVector<Complex> receive = to_interleaved(paths[1].form(0));
  const AlignedVector<Complex> band = to_interleaved(paths[band_response].form(0));
  thread_local AlignedVector<Complex> both, closed;
  cpu::room_for(closed, sums.rows(), width);
  for (const Slab& slab : slabs_of(tensor)) {
    cpu::room_for(both, slab.columns(), width);
    cpu::khatri_rao(receive.data() + slab.first_port * width, slab.ports, band.data(),
                    slab.subcarriers, width, both.data());
    cpu::multiply({slab.rows, width, slab.columns()}, {slab.corner, slab.stride},
                  {both.data(), width}, {closed.data(), width}, {.conjugate_b = true});
    add_widened(closed.data(), sums.all());
  }
}

void contract_to_transmitter_in_double(const PortPaths& paths, const ChannelTensor& tensor,
                                       ComplexTable& sums) {
  for (const Slab& slab : slabs_of(tensor)) {
    ComplexTable both(slab.columns(), paths.padded());
    khatri_rao(paths[1].form(0).part(slab.first_port, 0, slab.ports, paths.padded()),
               paths[band_response].form(0), both.all());
    multiply(slab.widened().all(), both.all().conjugate(), sums.all(), cpu::Update::add);
  }
}

}  // namespace

PortPaths::PortPaths(const Responses& responses, std::span<const Vector5> frequencies,
                     const std::array<Eigen::VectorXcd, 2>& element_gains, Precision slopes)
    : tables_{responses[0].at(frequencies, element_gains[0], slopes),
              responses[1].at(frequencies, element_gains[1], slopes),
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

ResponseOverlaps PortPaths::overlaps() const {
  ResponseOverlaps products;
  for (int m = 0; m < response_count; ++m) {
    products[m] = gram_of(tables_[m].form(0));
  }
  return products;
}

ResponseOverlaps PortPaths::overlaps(const PortPaths& others) const {
  ResponseOverlaps products;
  for (int m = 0; m < response_count; ++m) {
    products[m] = cpu::product<double>(tables_[m].form(0).adjoint(), others[m].form(0));
  }
  return products;
}

Contractions PortPaths::contract_transmitter(const ChannelTensor& tensor,
                                             Precision precision) const {
  Contractions sums{ComplexTable(), ComplexTable(tables_[1].forms.rows(), padded()),
                    ComplexTable(tables_[band_response].forms.rows(), padded())};
  if (count() > 0 && precision == Precision::single) {
    contract_transmitter_in_float(*this, tensor, sums);
  } else if (count() > 0) {
    contract_transmitter_in_double(*this, tensor, sums);
  }
  return sums;
}

ComplexTable PortPaths::contract_to_transmitter(const ChannelTensor& tensor,
                                                Precision precision) const {
  ComplexTable sums(tensor.shape.rows(), padded());
  if (count() > 0 && precision == Precision::single) {
    contract_to_transmitter_in_float(*this, tensor, sums);
  } else if (count() > 0) {
    contract_to_transmitter_in_double(*this, tensor, sums);
  }
  return sums;
}

ComplexTable tensor_overlaps(const ResponseOverlaps& overlaps) {
  auto gram = ComplexTable::unset(overlaps[0].rows(), overlaps[0].columns());
  multiply_entries(overlaps[0].all(), overlaps[1].all(), gram.all());
  multiply_entries(gram.all(), overlaps[band_response].all(), gram.all());
  return gram;
}

void subtract_paths(const PortPaths& paths, const Eigen::VectorXcd& gains,
                    const ResponseOverlaps& overlaps, Contractions& from) {
  SCATTERLOC_EXPECT(gains.size() == paths.count() && overlaps[0].rows() == paths.padded());
  const int count = paths.count();
  const ComplexTable gain_row(1, count, [&](int /*row*/, int p) { return gains[p]; });
  auto others = ComplexTable::unset(overlaps[0].rows(), overlaps[0].columns());
  for (int m = 0; m < response_count; ++m) {
    multiply_entries(overlaps[(m + 1) % response_count].all(),
                     overlaps[(m + 2) % response_count].all(), others.all());
    auto weighted = ComplexTable::unset(from[m].rows(), count);
    multiply_entries(gain_row.all(), paths[m].form(0).part(0, 0, weighted.rows(), count),
                     weighted.all());
    multiply(weighted.all(), others.all().part(0, 0, count, others.columns()).conjugate(),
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

template <typename T>
cpu::FormGrams<T> PortPaths::form_grams() const {
  cpu::FormGrams<T> grams;
  for (int m = 0; m < response_count; ++m) {
    grams[m] = cpu::gram_of<T>(tables_[m].forms.all());
  }
  return grams;
}

template <typename T>
void PortPaths::add_to(NormalEquations<T>& equations, std::span<const PathJacobian> jacobians,
                       const Eigen::VectorXcd& gains, const cpu::FormGrams<T>& grams) const {
  SCATTERLOC_EXPECT(gains.size() == count() && std::ssize(jacobians) == count());
  const cpu::RealMatrix<T> parts = cpu::padded_gains<T>(gains);
  equations.add_couplings(jacobians, [&](int p, cpu::Block<T> coupling) {
    cpu::couple_path(grams, p, parts.all(), coupling);
  });
  embed_hermitian(
      count(), [&](int p, int q) { return grams[0](p, q) * grams[1](p, q) * grams[2](p, q); },
      equations.matrix.all());
}

template cpu::FormGrams<float> PortPaths::form_grams() const;
template cpu::FormGrams<double> PortPaths::form_grams() const;
template void PortPaths::add_to(NormalEquations<float>&, std::span<const PathJacobian>,
                                const Eigen::VectorXcd&, const cpu::FormGrams<float>&) const;
template void PortPaths::add_to(NormalEquations<double>&, std::span<const PathJacobian>,
                                const Eigen::VectorXcd&, const cpu::FormGrams<double>&) const;

}  // namespace scatterloc
