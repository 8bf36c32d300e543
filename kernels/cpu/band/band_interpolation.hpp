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
  /// For subcarriers at these ascending offsets. Nothing if it would save no work.
  static std::optional<BandInterpolation> plan(std::span<const int> offsets,
                                               std::span<const PathTerm> terms);

  /// Ascending offsets from 0, which need not be subcarriers'.
  const std::vector<int>& nodes() const { return nodes_; }

  /// From pair by node to pair by subcarrier.
  void apply(std::span<const Complex> at_nodes, std::span<Complex> tensor) const;

 private:
  void add_segment(std::span<const int> offsets, int length, double middle_frequency);

  std::vector<int> nodes_;          // those of each segment in turn
  std::vector<int> ends_;           // of the segments, among the subcarriers
  AlignedVector<Complex> weights_;  // for each segment, its nodes by its subcarriers
};

}  // namespace scatterloc::cpu
