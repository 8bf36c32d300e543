#pragma once

#include <optional>
#include <span>
#include <vector>

#include "kernels/cpu/synthesis.hpp"

namespace scatterloc::cpu {

/// Paths of a small spread in delay, less their common phase, are smooth along a wide band. So
/// polynomials through their sum at a few nodes give it on all subcarriers, to a float's accuracy.
class BandInterpolation {
 public:
  /// Of the tensor that `synthesize` writes. Nothing if the band is narrow, or if the direct sum is
  /// less work.
  static std::optional<BandInterpolation> of(const TensorShape& shape,
                                             std::span<const PathTerm> terms);
  static std::optional<BandInterpolation> of(const ResponseModel& link,
                                             const ElementFactors& factors,
                                             std::span<const PathTerm> terms);

  void write(std::span<Complex> tensor) const;

  /// The tensor's energy with a weight on each subcarrier's.
  double weighted_energy(std::span<const double> weights) const;

 private:
  int pairs() const { return static_cast<int>(at_nodes_.size() / nodes_.size()); }
  void add_segment(std::span<const int> offsets, int length, double middle_frequency);

  std::vector<int> nodes_;           // the offsets of each segment's in turn
  std::vector<int> ends_;            // of the segments, among the subcarriers
  AlignedVector<Complex> weights_;   // for each segment, its nodes by its subcarriers
  AlignedVector<Complex> at_nodes_;  // pair by node
};

}  // namespace scatterloc::cpu
