#pragma once

#include "kernels/cpu/fit/path_coupling.hpp"

// Carries one path's block of the Gauss-Newton matrix from the paths' frequencies to a model's
// parameters. In every table here, column r * count + q belongs to frequency r of path q, where
// `count` is a multiple of path_lanes.
namespace scatterloc::cpu {

/// How every path's frequencies depend on its own parameters.
template <typename T>
struct OwnSlopes {
  Block<const T> by_slot;  // a row for each of a path's mode_count slots
  const int* used_slots;   // the most that any path has in each run of path_lanes
};

inline constexpr int gain_rows = coupling_rows - mode_count;

/// From the `coupling` of couple_path, for a path that has `slot_count` parameters. The rows of
/// `chained` are the two parts of its gain and then those parameters, and column s * count + q is
/// parameter s of path q. The parameters' rows are filled only from this path on.
void chain_own(Block<const float> coupling, const OwnSlopes<float>& slopes, int path,
               int slot_count, Block<float> chained);
void chain_own(Block<const double> coupling, const OwnSlopes<double>& slopes, int path,
               int slot_count, Block<double> chained);

/// dots[i] = row i of `coupling` . `slopes`, over the columns from `first` on, a multiple of
/// path_lanes.
void chain_shared(Block<const float> coupling, const float* slopes, int first, double* dots);
void chain_shared(Block<const double> coupling, const double* slopes, int first, double* dots);

}  // namespace scatterloc::cpu
