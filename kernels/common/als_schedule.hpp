#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/common/decomposition.hpp"
#include "kernels/common/portable.hpp"

// The rules of CP-ALS that every backend follows. The steps are:
//   1. Project each mode on its leading singular vectors, as many as choose_core() says. A mode
//      that keeps them all is turned too: the start is much better in that basis.
//      Each singular vector is phased so that its first entry is real and not negative.
//   2. Add the components one at a time. Take unit vectors at the residual core's strongest entry,
//      with j * start_tilt() in their other entries. Run greedy_sweeps plain rank-one sweeps on the
//      residual, and append the five vectors at equal norms. Unless that was the last, sweep all
//      components so far under AlsSchedule(the core's energy, growth_tolerance, growth_sweeps),
//      and form the residual anew: a faint path shows only once the strong ones fit.
//   3. Run sweeps on the core under an AlsSchedule.
//   4. Expand the factors, and run sweeps on the whole tensor under AlsSchedule::for_whole_tensor.
// A sweep updates modes 0 to 4 in turn. With M the tensor contracted with the other factors'
// conjugates and H the entrywise product of their matrices F^T conj(F), the update is
// A += relaxation * (M - A H) inverse(H + als_ridge * diag(H)). Neither the schedule's relaxation
// nor the ridge moves a minimum.
namespace scatterloc {

/// Rounding in the inverse grows with the rank, and must never make the matrix indefinite.
constexpr float als_ridge(int rank) {
  return 2e-7F * static_cast<float>(rank * rank) + 2e-6F;
}

inline constexpr int greedy_sweeps = 2;
inline constexpr double growth_tolerance = 0.02;
inline constexpr int growth_sweeps = 20;

/// A new component with no more than this share of the core's energy is rounding error. Its
/// columns are left zero, and the sweeps keep them so.
inline constexpr double negligible_component = 1e-11;

/// Of widest_signal().rest. A larger tail would raise the position error by a percent or more.
inline constexpr double faint_share = 0.017;

/// Vectors past MDL's cost little where the core is small, and let close paths part. Where it is
/// large and saturated, a third faint vector would only add half again to every sweep.
inline constexpr int least_core_extent = 3;
inline constexpr int least_saturated_extent = 2;
inline constexpr int least_large_rank = 5;

/// What the core leaves out is nearly all gained in the first sweep over the whole tensor.
inline constexpr double whole_tensor_slack = 100;

/// That first sweep only turns the columns out of the core's bases, and the second gains far less.
/// So the first has this slack, on the smaller of the misfit and the energy explained.
inline constexpr double first_whole_sweep_slack = 2000;

/// A core that lacks a faint tail leaves the columns short of it, and that first sweep would take
/// them only part of the way.
inline constexpr float tail_relaxation = 1.25F;

/// Without a direct path, a SignalEnergy's `first` is seldom over this many times its `rest`.
inline constexpr double dominant_ratio = 1.5;

/// Over-relaxation and momentum each speed up the slow directions of the misfit, and more so
/// together. The fastest ones would then swing unless (relaxation - 1) (1 + 2 momentum) < 1.
inline constexpr float relaxation_per_momentum = 0.45F;
inline constexpr float largest_swing = 0.84F;

/// Of the energy. In a nearly exact fit, longer steps let a spare component split a real path.
inline constexpr double least_relaxed_misfit = 1e-4;

/// Most fits end soonest if the momentum stops growing after so many sweeps without a restart. One
/// that runs on to the second number is in a long flat valley, and there it grows again.
inline constexpr int momentum_pause_start = 9;
inline constexpr int momentum_pause_end = 24;

/// The share of an exact update's gain that a step of `relaxation` times its length has.
constexpr float relaxed_gain(float relaxation) {
  return relaxation * (2 - relaxation);
}

/// Misfits computed in float are uncertain by about this share of the tensor's energy.
inline constexpr double misfit_resolution = 1e-6;

/// Between paths of equal power the singular vectors lie exactly midway, on a saddle of the misfit.
/// The tilt leaves it; halving from mode to mode keeps the tilts from cancelling.
constexpr float start_tilt(int mode) {
  return 0.25F / static_cast<float>(1 << mode);
}

constexpr int cp_rank(const std::array<int, mode_count>& mode_ranks, const CpOptions& options) {
  int rank = std::max(options.min_rank, 1);
  for (const int mode_rank : mode_ranks) {
    rank = std::max(rank, mode_rank);
  }
  rank = options.fixed_rank > 0 ? options.fixed_rank : rank;
  return rank < max_cp_rank ? rank : max_cp_rank;
}

struct SignalEnergy {
  double first, rest;  // of a mode's first singular vector, and of the others that MDL finds
};

/// In the mode that has most past its first vector. A direct path is nearly all in `first`.
constexpr SignalEnergy widest_signal(const std::array<const double*, mode_count>& spectra,
                                     const std::array<int, mode_count>& mode_ranks) {
  SignalEnergy widest{};
  for (int mode = 0; mode < mode_count; ++mode) {
    const double noise = spectra[mode][mode_ranks[mode]];
    double rest = 0;
    for (int i = 1; i < mode_ranks[mode]; ++i) {
      rest += spectra[mode][i] - noise;
    }
    widest = rest > widest.rest ? SignalEnergy{spectra[mode][0] - noise, rest} : widest;
  }
  return widest;
}

/// The core keeps the singular vectors that MDL finds. Where MDL has run out of eigenvalues, there
/// are more paths than components anyway, and a tail holding under faint_share of
/// widest_signal().rest is dropped. A rank above every MDL rank widens all modes. `spectra` are
/// descending.
constexpr TensorShape choose_core(const TensorShape& shape,
                                  const std::array<const double*, mode_count>& spectra,
                                  const std::array<int, mode_count>& mode_ranks, int rank) {
  const auto vector_count = [&](int mode) {
    return std::min(shape[mode], static_cast<int>(shape.size() / shape[mode]));
  };
  const int largest_rank = cp_rank(mode_ranks, {});
  const int widening = std::max(0, rank - largest_rank);
  bool saturated = true;
  for (int mode = 0; mode < mode_count; ++mode) {
    saturated = saturated &&
                (mode_ranks[mode] < largest_rank || mode_ranks[mode] + 1 >= vector_count(mode));
  }
  const int least_extent = saturated && largest_rank >= least_large_rank
                               ? int{least_saturated_extent}
                               : int{least_core_extent};
  const double faint = saturated ? faint_share * widest_signal(spectra, mode_ranks).rest : 0;
  TensorShape core;
  for (int mode = 0; mode < mode_count; ++mode) {
    const double* spectrum = spectra[mode];
    int kept = mode_ranks[mode];
    const double noise = spectrum[kept];
    double droppable = faint;
    for (; kept > 0 && spectrum[kept - 1] - noise < droppable; --kept) {
      droppable -= spectrum[kept - 1] - noise;
    }
    const int wanted = std::max(kept, least_extent) + widening;
    core.extent[mode] = std::min({wanted, vector_count(mode), int{max_cp_rank}});
  }
  return core;
}

/// Of the first sweep over the whole tensor. Beside a dominant path, a longer step costs accuracy.
constexpr float first_whole_relaxation(const TensorShape& core,
                                       const std::array<const double*, mode_count>& spectra,
                                       const std::array<int, mode_count>& mode_ranks) {
  bool lacks_tail = false;
  for (int mode = 0; mode < mode_count; ++mode) {
    lacks_tail = lacks_tail || core[mode] < mode_ranks[mode];
  }
  const SignalEnergy signal = widest_signal(spectra, mode_ranks);
  return lacks_tail && signal.first < dominant_ratio * signal.rest ? float{tail_relaxation} : 1;
}

/// Decides after each sweep whether to stop, and how far to extrapolate before and during the next:
/// Nesterov's momentum and over-relaxation, both started again whenever the misfit rises.
class AlsSchedule {
 public:
  /// In steps 3 and 4, `energy` is the whole tensor's.
  constexpr AlsSchedule(double energy, double tolerance, int max_sweeps)
      : energy_(energy), tolerance_(tolerance), max_sweeps_(max_sweeps) {}

  static constexpr AlsSchedule for_whole_tensor(double energy, const CpOptions& options,
                                                float first_relaxation) {
    AlsSchedule schedule(energy, whole_tensor_slack * options.tolerance, options.max_sweeps);
    schedule.first_tolerance_ = first_whole_sweep_slack * options.tolerance;
    schedule.first_relaxation_ = first_relaxation;
    return schedule;
  }

  /// `misfit` is `energy` less what the factors explain after the sweep. `gain` is what the sweep's
  /// five updates removed, which stays accurate where a difference of misfits does not.
  /// Returns whether to go on.
  constexpr bool next(double misfit, double gain) {
    const double resolution = misfit_resolution * energy_;
    const bool first = sweeps_ == 0;
    const double least_gain =
        std::max(tolerance_ * std::max(misfit, resolution),
                 first ? first_tolerance_ * std::min(misfit, energy_ - misfit) : 0);
    const bool rose = !first && misfit > misfit_ + resolution;
    run_ = first || rose ? 0 : run_ + 1;
    misfit_ = misfit;
    ++sweeps_;
    return sweeps_ < max_sweeps_ && (gain > least_gain || rose);
  }

  /// The next sweep starts from A + momentum() * (A - the A that the sweep before ended with).
  constexpr float momentum() const {
    const int steps =
        std::min(run_, int{momentum_pause_start}) + std::max(run_ - momentum_pause_end, 0);
    return steps / (steps + 3.0F);
  }

  /// Of the next sweep's updates.
  constexpr float relaxation() const {
    if (sweeps_ == 0) {
      return first_relaxation_;
    }
    if (misfit_ < least_relaxed_misfit * energy_) {
      return 1;
    }
    return 1 + std::min(relaxation_per_momentum * momentum(), largest_swing / (1 + 2 * momentum()));
  }

  constexpr double energy() const { return energy_; }
  constexpr int sweeps() const { return sweeps_; }
  constexpr double misfit() const { return misfit_; }

 private:
  double energy_, tolerance_;
  double first_tolerance_ = 0;
  float first_relaxation_ = 1;
  int max_sweeps_;
  double misfit_ = 0;
  int sweeps_ = 0;
  int run_ = 0;  // sweeps since the momentum last started
};

}  // namespace scatterloc
