#pragma once

#include <Eigen/Core>
#include <array>
#include <span>

#include "host/methods/ml/cpu/normal_equations.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/common/tensor.hpp"
#include "kernels/cpu/real_matrix.hpp"

namespace scatterloc {

/// A tensor in the basis of sums and differences of mirrored elements. With its phase taken at
/// the centre, every steering vector is real in that basis, which halves all the arithmetic.
class RealTensor {
 public:
  explicit RealTensor(const ChannelTensor& tensor);

  const TensorShape& shape() const { return shape_; }
  double energy() const { return energy_; }

  /// The real (0) or imaginary (1) part, as delay index by antenna pair.
  cpu::Block<const float> part(int imaginary) const;

  /// One row of part(), as transmit by receive element.
  cpu::Block<const float> slab(int imaginary, int delay_index) const;

 private:
  TensorShape shape_;
  AlignedVector<float> values_;
  double energy_;
};

/// As DenseOperations::apertures.
Vector5 grid_apertures(const TensorShape& shape);

/// Unit steering vectors in the real basis and their derivatives by the frequency, one column for
/// each path. Zero columns pad them to a multiple of cpu::path_lanes.
struct Steering {
  Steering() = default;
  Steering(const TensorShape& shape, std::span<const Vector5> frequencies);

  int count = 0;
  std::array<Table, mode_count> value, slope;

  int padded_count() const { return value[0].columns(); }
};

/// One mode's steering vectors at `count` equal steps around the circle, as columns.
cpu::RealMatrix<float> steering_grid(int extent, int count);

/// The column-wise Kronecker product.
template <typename T>
cpu::RealMatrix<T> khatri_rao(const Table& slow, const Table& fast) {
  SCATTERLOC_EXPECT(slow.columns() == fast.columns());
  auto product = cpu::RealMatrix<T>::unset(slow.rows() * fast.rows(), slow.columns());
  using Row = Eigen::Map<const Eigen::ArrayX<T>>;
  const typename cpu::RealMatrix<T>::Dense left = slow.array().template cast<T>();
  const typename cpu::RealMatrix<T>::Dense right = fast.array().template cast<T>();
  const int count = slow.columns();
  for (int i = 0; i < slow.rows(); ++i) {
    for (int j = 0; j < fast.rows(); ++j) {
      Eigen::Map<Eigen::ArrayX<T>>(product.row(i * fast.rows() + j), count) =
          Row(left.data() + i * count, count) * Row(right.data() + j * count, count);
    }
  }
  return product;
}

/// The inner products of the first `count` columns of `left` with all those of `right`.
Table inner_products(const Table& left, int count, const Table& right);

/// Inner products of the tensor with each path's steering tensor and its five derivatives.
struct Projections {
  Eigen::VectorXcd value;
  Eigen::Matrix<std::complex<double>, Eigen::Dynamic, mode_count> slope;
  bool has_receiver_slopes = false;
};

/// One pass over the tensor gives the values and all slopes but the receiver's two.
Projections project(const RealTensor& tensor, const Steering& steering, Precision precision);

/// A second pass gives those.
void add_receiver_slopes(const RealTensor& tensor, const Steering& steering, Precision precision,
                         Projections& projections);

}  // namespace scatterloc
