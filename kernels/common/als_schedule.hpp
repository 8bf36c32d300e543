#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/common/decomposition.hpp"
#include "kernels/common/portable.hpp"

// The rules of CP-ALS that every backend follows. The steps are:
//   1. Project each mode on its core_extent() leading singular vectors; a mode that would keep
//      them all is left as it is.
//   2. Start greedily. For each component, take unit vectors at the residual core's strongest
//      entry, run greedy_sweeps plain rank-one sweeps, give the five vectors equal norms, and
//      subtract their product.
//   3. Run sweeps on the core under an AlsSchedule.
//   4. Expand the factors, and run sweeps on the whole tensor under a new AlsSchedule.
// A sweep updates modes 0 to 4 in turn. With M the tensor contracted with the other factors'
// conjugates and H the entrywise product of their matrices F^T conj(F), the update is
// A += (M - A H) inverse(H + als_ridge * diag(H)). The ridge damps the step and biases nothing.
namespace scatterloc {

inline constexpr float als_ridge = 1e-5F;
inline constexpr int greedy_sweeps = 2;

/// Misfits computed in float are uncertain by about this share of the tensor's energy.
inline constexpr double misfit_resolution = 1e-6;

constexpr int cp_rank(const std::array<int, mode_count>& mode_ranks, const CpOptions& options) {
  int rank = std::max(options.min_rank, 1);
  for (const int mode_rank : mode_ranks) {
    rank = std::max(rank, mode_rank);
  }
  rank = options.fixed_rank > 0 ? options.fixed_rank : rank;
  return rank < max_cp_rank ? rank : max_cp_rank;
}

/// One vector more than MDL finds, for what lies just under its threshold. A rank above every
/// MDL rank widens all modes alike. `vector_count` is min(rows, columns, max_cp_rank).
constexpr int core_extent(const std::array<int, mode_count>& mode_ranks, int mode, int rank,
                          int vector_count) {
  int largest = 0;
  for (const int mode_rank : mode_ranks) {
    largest = std::max(largest, mode_rank);
  }
  return std::min(vector_count, mode_ranks[mode] + std::max(1, rank - largest));
}

/// Decides after each sweep whether to stop, and how far to extrapolate before the next:
/// Nesterov's momentum, started again whenever the misfit rises.
class AlsSchedule {
 public:
  /// `energy` is the whole tensor's, also while sweeping the core.
  constexpr AlsSchedule(double energy, double tolerance, int max_sweeps)
      : energy_(energy), tolerance_(tolerance), max_sweeps_(max_sweeps) {}

  /// `misfit` is the whole tensor's residual energy after the sweep. `gain` is what the sweep's
  /// five updates removed, which stays accurate where a difference of misfits does not.
  /// Returns whether to go on.
  constexpr bool next(double misfit, double gain) {
    const double resolution = misfit_resolution * energy_;
    const double fall = sweeps_ == 0 ? 0 : misfit_ - misfit;
    const double change = (fall < 0 ? -fall : fall) - resolution;
    run_ = sweeps_ == 0 || fall < -resolution ? 0 : run_ + 1;
    misfit_ = misfit;
    ++sweeps_;
    return sweeps_ < max_sweeps_ &&
           std::max(gain, change) > tolerance_ * std::max(misfit, resolution);
  }

  /// The next sweep starts from A + momentum() * (A - the A that the sweep before ended with).
  constexpr float momentum() const { return run_ / (run_ + 2.0F); }

  constexpr int sweeps() const { return sweeps_; }
  constexpr double misfit() const { return misfit_; }

 private:
  double energy_, tolerance_;
  int max_sweeps_;
  double misfit_ = 0;
  int sweeps_ = 0;
  int run_ = 0;  // sweeps since the momentum last started
};

}  // namespace scatterloc
