#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "host/trial/draw_trials.hpp"

namespace scatterloc {

/// Whether two results are equal to the last bit: up to the tensor, or in all.
bool identical_channels(const RecordedTrial& a, const RecordedTrial& b);
bool identical(const RecordedTrial& a, const RecordedTrial& b);

/// The paper's scene with these extents, and this many scatter points on each surface.
Scene scaled_paper_scene(const TensorShape& shape, int scatter_points);

/// The paper's scene on a small link with all that an ideal one lacks: DFT beams at one end and
/// calibrated ones at the other, a comb with gaps, element patterns, and errors of every kind.
Scene real_link_scene();

/// The worst error that some comparison has met, and what it allows.
struct Finding {
  std::string subject;
  double limit;
  double error = 0;

  /// NaN counts as infinite.
  void include(double another_error);
  bool passed() const { return error <= limit; }
};

/// The largest difference in any of their numbers, a gain above 1 counting by its share; infinite
/// if they are not the same paths.
double path_difference(std::span<const TruePath> a, std::span<const TruePath> b);

/// As a share of `expected`; 0 if both are.
double relative_difference(double actual, double expected);

/// The largest difference, as a share of the largest expected eigenvalue.
double spectrum_difference(std::span<const double> actual, std::span<const double> expected);

/// So few sweeps that ALS cannot magnify rounding much, and none that a threshold decides on.
inline constexpr CpOptions comparable_cp{.max_sweeps = 3, .tolerance = 0};

/// Compares two backends' results for one request with tensors and decompositions. The limits
/// suit noisy tensors and comparable_cp.
std::vector<Finding> compare_trials(std::span<const RecordedTrial> actual,
                                    std::span<const RecordedTrial> expected);

/// Runs a few fixed trials of an ideal link and a real one here and on the CPU. Throws
/// BackendUnavailable if they disagree or fail.
void require_agreement_with_cpu(Backend& backend);

}  // namespace scatterloc
