#pragma once

#include <array>

#include "kernels/common/als_schedule.hpp"

namespace scatterloc::cpu {

/// Five factor matrices, row-major. Rows are `width` long, and zero past `rank`.
struct Factors {
  TensorShape shape;
  int rank = 0;
  int width = 0;
  std::array<AlignedVector<Complex>, mode_count> matrices;

  /// All zero.
  void reset(const TensorShape& new_shape, int new_rank);

  /// Raises the rank by one, with a zero column.
  void add_column();

  Complex* operator[](int mode) { return matrices[mode].data(); }
  const Complex* operator[](int mode) const { return matrices[mode].data(); }
  Complex& at(int mode, int row, int column) { return matrices[mode][row * width + column]; }
  double column_norm(int mode, int column) const;
};

struct SweepResult {
  double explained;  // the tensor's energy less the residual's
  double gain;       // how much of that this sweep added
};

/// ALS on a dimension tree: two passes over the tensor a sweep. Keeps its buffers between calls.
class AlsSweeper {
 public:
  /// Updates each factor once. `tensor` has the shape of `factors`. `first_pass`, if given, is the
  /// tensor contracted with the conjugates of the last three factors, as rows by width.
  SweepResult sweep(const Complex* tensor, Factors& factors, float relaxation = 1,
                    const Complex* first_pass = nullptr);

  /// Sweeps with extrapolation until the schedule stops, and returns it. `first_pass` is the first
  /// sweep's.
  AlsSchedule converge(const Complex* tensor, AlsSchedule schedule, Factors& factors,
                       const Complex* first_pass = nullptr);

  /// Writes the tensor that the factors stand for.
  void reconstruct(const Factors& factors, Complex* tensor);

 private:
  Complex* rx_product(const Factors& factors);
  void update_gram(const Factors& factors, int mode);
  void update_factor(Factors& factors, int mode, float relaxation, SweepResult& result);
  void extrapolate(Factors& factors, float momentum);

  std::array<AlignedVector<Complex>, mode_count> grams_;  // F^T conj(F), rank by width
  std::array<AlignedVector<Complex>, mode_count> previous_;
  AlignedVector<Complex> tx_side_, rx_angles_, rx_side_;  // Khatri-Rao products, then contractions
  AlignedVector<Complex> contracted_, residual_, normal_matrix_;
};

/// The same sweeps for a single component, with vectors along the tensor instead of the rank.
class RankOneSweeper {
 public:
  /// Updates `vectors` and leaves them at unit norm, or zero. Returns the component's weight.
  double sweep(const Complex* tensor);

  std::array<AlignedVector<Complex>, mode_count> vectors;  // their lengths are the tensor's shape

 private:
  AlignedVector<Complex> tx_side_, rx_angles_, rx_side_;
};

}  // namespace scatterloc::cpu
