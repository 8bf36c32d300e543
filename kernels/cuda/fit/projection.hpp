#pragma once

#include "kernels/cuda/fit/responses.hpp"

// The inner products of a tensor, or of what a model leaves of it, with paths and their
// derivatives. The residual itself is never formed.
namespace scatterloc::gpu {

template <typename Real>
struct Contractions {
  /// Port by path: the tensor, contracted with the conjugates of the path's other two responses.
  std::array<ComplexMatrix<double>, response_count> sums;

  // Work space. A slab is the part of the tensor for some receive ports, with the subcarriers.
  int slab_ports;
  ComplexMatrix<Real> opened;                               // path by (receive port, subcarrier)
  ComplexMatrix<Real> joined;                               // (receive port, subcarrier) by path
  std::array<ComplexMatrix<Real>, response_count> weights;  // model's path by path
};

/// Two passes over the tensor. Ends with a barrier.
template <typename Block, typename Real>
SCATTERLOC_DEVICE void contract_tensor(Block& block, const LinkOnDevice& link,
                                       const PathTables<Real>& paths,
                                       const Contractions<Real>& work) {
  const int receivers = link.responses[1].ports;
  const int subcarriers = link.responses[band_response].ports;
  for (int first = 0; first < receivers; first += work.slab_ports) {
    const int ports = smaller(work.slab_ports, receivers - first);
    const ComplexMatrix<float> slab{link.tensor + first * subcarriers, link.responses[0].ports,
                                    ports * subcarriers, receivers * subcarriers};
    multiply_adjoint<Real>(block, paths.rounded_values(0), slab, into(work.opened));
    for_each_entry(block, slab.columns, paths.count, [&](int column, int p) {
      work.joined(column, p) = conj(paths.rounded[1](first + column / subcarriers, p) *
                                    paths.rounded[band_response](column % subcarriers, p));
    });
    block.sync();

    multiply<Real>(block, slab, work.joined,
                   [first, sums = work.sums[0]](int port, int p, BasicComplex<Real> sum) {
                     sums(port, p) =
                         rounded_to<double>(sum) + (first > 0 ? sums(port, p) : DoubleComplex{});
                   });
    // In double, since the cost is a small difference of these sums.
    for_each_entry(block, paths.count, ports, [&](int p, int i) {
      DoubleComplex sum{};
      for (int k = 0; k < subcarriers; ++k) {
        add_conj_product(sum, rounded_to<double>(work.opened(p, i * subcarriers + k)),
                         paths.forms[band_response](k, p));
      }
      work.sums[1](first + i, p) = sum;
    });
    for_each_entry(block, paths.count, subcarriers, [&](int p, int k) {
      BasicComplex<Real> sum{};
      for (int i = 0; i < ports; ++i) {
        add_conj_product(sum, work.opened(p, i * subcarriers + k), paths.rounded[1](first + i, p));
      }
      DoubleComplex& total = work.sums[band_response](k, p);
      total = rounded_to<double>(sum) + (first > 0 ? total : DoubleComplex{});
    });
    block.sync();
  }
}

/// Takes the paths of `model`, at these gains, off the tensor that was contracted. `overlaps` are
/// path by model's path. Ends with a barrier.
template <typename Block, typename Real>
SCATTERLOC_DEVICE void subtract_model(Block& block, const PathTables<Real>& model,
                                      const DoubleComplex* gains, const Overlaps& overlaps,
                                      const Contractions<Real>& work) {
  for_each_entry(block, model.count, work.sums[0].columns, [&](int q, int p) {
    const auto overlap = [&](int m) { return rounded_to<Real>(overlaps.parts[m](p, q)); };
    const auto gain = rounded_to<Real>(gains[q]);
    work.weights[0](q, p) = gain * overlap(1) * overlap(band_response);
    work.weights[1](q, p) = gain * overlap(0) * overlap(band_response);
    work.weights[band_response](q, p) = gain * overlap(0) * overlap(1);
  });
  block.sync();
  SCATTERLOC_NO_UNROLL
  for (int m = 0; m < response_count; ++m) {
    multiply<Real>(block, model.rounded_values(m), work.weights[m],
                   [sums = work.sums[m]](int port, int p, BasicComplex<Real> part) {
                     sums(port, p) -= rounded_to<double>(part);
                   });
  }
  block.sync();
}

/// The inner product of one basis of path p with the tensor that was contracted.
template <typename Real>
SCATTERLOC_DEVICE DoubleComplex close_contraction(const PathTables<Real>& paths,
                                                  const Contractions<Real>& work, int basis,
                                                  int p) {
  const int m = basis == 0 ? 1 : (basis - 1) / 2;  // the receiver's sums are the most precise
  const int column = form_of(basis, m) * paths.count + p;
  DoubleComplex sum{};
  for (int port = 0; port < work.sums[m].rows; ++port) {
    add_conj_product(sum, work.sums[m](port, p), paths.forms[m](port, column));
  }
  return sum;
}

}  // namespace scatterloc::gpu
