#pragma once

#include "host/methods/ml/cpu/normal_equations.hpp"
#include "host/methods/ml/port_link.hpp"
#include "kernels/cpu/fit/path_coupling.hpp"

namespace scatterloc {

/// A tensor contracted, for each path, with the conjugates of two of its responses. Entry m leaves
/// response m open, as port by path.
using Contractions = std::array<ComplexTable, response_count>;

/// For each response, the inner products of its unit forms for two sets of paths: padded path by
/// padded path.
using ResponseOverlaps = std::array<ComplexTable, response_count>;

/// Paths on any link. Each of their tensors and derivatives is a product of three vectors, so every
/// inner product of two is a product of entries of three small Gram matrices.
class PortPaths {
 public:
  /// `element_gains` are each end's, or empty. `slopes` is as in Response::at.
  PortPaths(const Responses& responses, std::span<const Vector5> frequencies,
            const std::array<Eigen::VectorXcd, 2>& element_gains = {},
            Precision slopes = Precision::full);

  int count() const { return tables_[0].count; }
  int padded() const { return tables_[0].padded; }
  const ResponseTable& operator[](int response) const { return tables_[response]; }

  /// The norm of a path's tensor at a physical gain of 1.
  double norm(int p) const {
    return tables_[0].norms[p] * tables_[1].norms[p] * tables_[2].norms[p];
  }

  /// The squared norm of each of a path's five derivatives, a row for each path.
  Eigen::MatrixXd apertures() const;

  /// Of these paths with themselves, or with `others`.
  ResponseOverlaps overlaps() const;
  ResponseOverlaps overlaps(const PortPaths& others) const;

  /// One pass over the tensor gives all of Contractions but its first entry, and another gives
  /// that.
  Contractions contract_transmitter(const ChannelTensor& tensor, Precision precision) const;
  ComplexTable contract_to_transmitter(const ChannelTensor& tensor, Precision precision) const;

  /// The inner products of each path's bases with the tensor that was contracted, path by basis.
  Eigen::MatrixXcd close(const Contractions& contractions) const;

  template <typename T>
  cpu::FormGrams<T> form_grams() const;

  /// Fills the rows and columns of the gains and the geometry.
  template <typename T>
  void add_to(NormalEquations<T>& equations, std::span<const PathJacobian> jacobians,
              const Eigen::VectorXcd& gains, const cpu::FormGrams<T>& grams) const;

 private:
  std::array<ResponseTable, response_count> tables_;
};

/// The Gram matrix of the unit tensors, padded likewise, from the paths' overlaps with themselves.
ComplexTable tensor_overlaps(const ResponseOverlaps& overlaps);

/// Takes the sum of `paths` at these gains off a tensor that was contracted with other paths.
/// `overlaps` are those of the first with the second.
void subtract_paths(const PortPaths& paths, const Eigen::VectorXcd& gains,
                    const ResponseOverlaps& overlaps, Contractions& from);

/// Writes a Hermitian matrix H into the upper triangle of `real` as [Re H, -Im H; Im H, Re H],
/// which acts on real parts followed by imaginary parts.
template <typename Entry, typename T>
void embed_hermitian(int count, const Entry& entry, cpu::Block<T> real) {
  for (int p = 0; p < count; ++p) {
    for (int q = p; q < count; ++q) {
      const std::complex<T> value = entry(p, q);
      real.row(p)[q] = real.row(count + p)[count + q] = value.real();
      real.row(q)[count + p] = value.imag();
      real.row(p)[count + q] = -value.imag();
    }
  }
}

}  // namespace scatterloc
