#pragma once

#include <Eigen/Core>
#include <array>
#include <span>
#include <tuple>

#include "kernels/common/shape.hpp"
#include "kernels/cpu/real_matrix.hpp"

namespace scatterloc::cpu {

/// An ideal link's unit steering vectors and their derivatives by the frequency, as element by
/// padded path, in float and in double. They are phased about the middle, and so real in the basis
/// of sums and differences of mirrored elements: cosines in the first half, sines in the second.
class Steering {
 public:
  Steering(const TensorShape& shape,
           std::span<const Eigen::Vector<double, mode_count>> frequencies);

  const TensorShape& shape() const { return shape_; }
  int count() const { return count_; }
  int padded_count() const { return padded_paths(count_); }

  /// The values, and right of them the slopes. The modes' elements follow each other.
  template <typename T>
  Block<const T> table() const {
    return std::get<RealMatrix<T>>(tables_).all();
  }

  template <typename T>
  Block<const T> value(int mode) const {
    return table<T>().part(first_rows_[mode], 0, shape_[mode], padded_count());
  }

  template <typename T>
  Block<const T> slope(int mode) const {
    return table<T>().part(first_rows_[mode], padded_count(), shape_[mode], padded_count());
  }

 private:
  TensorShape shape_;
  int count_;
  std::array<int, mode_count + 1> first_rows_{};
  std::tuple<RealMatrix<float>, RealMatrix<double>> tables_;
};

/// Row i * fast.rows + j of `product` is row i of `slow` times row j of `fast`, over padded paths.
void khatri_rao(Block<const float> slow, Block<const float> fast, Block<float> product);
void khatri_rao(Block<const double> slow, Block<const double> fast, Block<double> product);

/// The rows of close_end's sums: the steering tensor, then its derivatives.
enum ClosedRow { closed_value, closed_slow_slope, closed_fast_slope, closed_delay_slope };
inline constexpr int closed_rows = 4;

/// `opened` is the tensor's slab at one delay index, contracted for each path over all but the two
/// modes from `first_mode` on. This contracts the rest, and adds the results to `sums`.
void close_end(const Steering& steering, int first_mode, int delay_index, Block<const float> opened,
               Block<double> sums);
void close_end(const Steering& steering, int first_mode, int delay_index,
               Block<const double> opened, Block<double> sums);

}  // namespace scatterloc::cpu
