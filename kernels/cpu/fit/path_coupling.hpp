#pragma once

#include "kernels/common/path_forms.hpp"
#include "kernels/cpu/complex_matrix.hpp"
#include "kernels/cpu/fit/steering.hpp"

// Inner products between paths' tensors and their derivatives. Each is a product of small inner
// products, one for each mode or response. `gains` are always two rows over padded paths: the real
// and the imaginary parts.
namespace scatterloc::cpu {

/// The upper triangle of the steering tensors' Gram matrix, as padded path by padded path.
RealMatrix<double> gram_of(const Steering& steering);

/// The inner products of each probe's bases with the sum of `paths`, as probe by basis.
Eigen::MatrixXcd project_paths(const Steering& probes, const Steering& paths,
                               Block<const double> gains);

inline constexpr int coupling_rows = mode_count + 2;

/// The Gauss-Newton matrix between one path and the frequencies of all paths. The rows of
/// `coupling` are the path's five frequencies, then its gain's real and imaginary part. Column
/// r * padded count + q is frequency r of path q.
void couple_path(const Steering& steering, int path, Block<const float> gains,
                 Block<float> coupling);
void couple_path(const Steering& steering, int path, Block<const double> gains,
                 Block<double> coupling);

/// For each response, the inner products of all its forms: (form, padded path) by the same.
template <typename T>
using FormGrams = std::array<ComplexMatrix<T>, response_count>;

/// The same on any link.
void couple_path(const FormGrams<float>& grams, int path, Block<const float> gains,
                 Block<float> coupling);
void couple_path(const FormGrams<double>& grams, int path, Block<const double> gains,
                 Block<double> coupling);

template <typename T>
RealMatrix<T> padded_gains(const Eigen::VectorXcd& gains) {
  const auto count = static_cast<int>(gains.size());
  RealMatrix<T> parts(2, padded_paths(count));
  for (int p = 0; p < count; ++p) {
    parts(0, p) = static_cast<T>(gains[p].real());
    parts(1, p) = static_cast<T>(gains[p].imag());
  }
  return parts;
}

}  // namespace scatterloc::cpu
