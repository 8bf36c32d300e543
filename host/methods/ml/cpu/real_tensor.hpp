#pragma once

#include <Eigen/Core>

#include "host/methods/ml/cpu/normal_equations.hpp"
#include "kernels/common/tensor.hpp"
#include "kernels/cpu/fit/steering.hpp"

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

/// One mode's steering vectors at `count` equal steps around the circle, as columns.
cpu::RealMatrix<float> steering_grid(int extent, int count);

/// The response of the end whose modes start at `first_mode`, as element by padded path.
template <typename T>
cpu::RealMatrix<T> end_response(const cpu::Steering& steering, int first_mode) {
  const TensorShape& shape = steering.shape();
  auto response =
      cpu::RealMatrix<T>::unset(shape[first_mode] * shape[first_mode + 1], steering.padded_count());
  cpu::khatri_rao(steering.value<T>(first_mode), steering.value<T>(first_mode + 1), response.all());
  return response;
}

/// Inner products of the tensor with each path's steering tensor and its five derivatives.
struct Projections {
  Eigen::MatrixXcd by_basis;  // path by basis
  bool has_receiver_slopes = false;
};

/// One pass over the tensor gives the values and all slopes but the receiver's two.
Projections project(const RealTensor& tensor, const cpu::Steering& steering, Precision precision);

/// A second pass gives those.
void add_receiver_slopes(const RealTensor& tensor, const cpu::Steering& steering,
                         Precision precision, Projections& projections);

}  // namespace scatterloc
