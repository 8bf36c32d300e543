#include "kernels/cpu/cp_als.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "kernels/common/expect.hpp"
#include "kernels/common/stopwatch.hpp"
#include "kernels/cpu/als_sweep.hpp"
#include "kernels/cpu/columnwise.hpp"
#include "kernels/cpu/gemm.hpp"
#include "kernels/cpu/gram.hpp"
#include "kernels/cpu/synthesis.hpp"

namespace scatterloc::cpu {
namespace {

/// The buffers of one thread's decompositions.
class CpSolver {
 public:
  void solve(const ChannelTensor& tensor, const ModeSpectra& spectra, const CpOptions& options,
             double energy, Decomposition& result) {
    std::array<const double*, mode_count> values{};
    std::ranges::transform(spectra, values.begin(), [](const auto& s) { return s.values.data(); });
    const TensorShape core_shape =
        choose_core(tensor.shape, values, result.mode_ranks, result.rank);
    const Complex* core = compress(tensor, spectra, core_shape);
    start_greedily(core, core_shape, result.rank);
    const AlsSchedule first =
        sweeper_.converge(core, {energy, options.tolerance, options.max_sweeps}, core_factors_);
    expand(tensor.shape, spectra);
    const float relaxation = first_whole_relaxation(core_shape, values, result.mode_ranks);
    const AlsSchedule last = sweeper_.converge(
        tensor.values.data(), AlsSchedule::for_whole_tensor(energy, options, relaxation), factors_,
        contract_delay_slices());
    result.sweeps = first.sweeps() + last.sweeps();
    result.misfit = last.misfit() / energy;
    write_normalized(result);
  }

 private:
  /// The delay mode shrinks most, so it goes first. It then waits as the slowest mode, where its
  /// few entries do not cut the other products' rows short.
  const Complex* compress(const ChannelTensor& tensor, const ModeSpectra& spectra,
                          const TensorShape& core_shape) {
    const auto project = [&](const Unfolding& in, int mode) {
      // Rows of whole vectors are quicker, even if some of their entries are not wanted.
      const int kept = in.inner > 1
                           ? core_shape[mode]
                           : std::min(padded_width(core_shape[mode]), spectra[mode].vector_count);
      room_for(spare_, in.columns(), kept);
      project_rows(in, {spectra[mode].vectors.data(), spectra[mode].vector_count}, kept,
                   spare_.data());
      core_.swap(spare_);
      return kept;
    };
    const int delays = core_shape[delay_mode];
    const Unfolding fibres = unfolding_of(tensor.shape, tensor.values.data(), delay_mode);
    const int delay_pitch = project(fibres, delay_mode);
    transpose_core(fibres.outer, delays, delay_pitch);
    delay_slices_.assign(core_.data(), core_.data() + std::ptrdiff_t{delays} * fibres.outer);

    int outer = delays;
    int inner = fibres.outer;
    for (int mode = 0; mode < delay_mode; ++mode) {
      inner /= tensor.shape[mode];
      const int pitch = project({core_.data(), outer, tensor.shape[mode], inner}, mode);
      for (std::ptrdiff_t row = 1; row < outer && pitch > core_shape[mode]; ++row) {
        std::memmove(&core_[row * core_shape[mode]], &core_[row * pitch],
                     core_shape[mode] * sizeof(Complex));
      }
      outer *= core_shape[mode];
    }
    transpose_core(delays, outer / delays, outer / delays);
    return core_.data();
  }

  /// Of the matrix in core_, whose rows are `pitch` apart.
  void transpose_core(int rows, int columns, int pitch) {
    transpose(core_.data(), rows, columns, pitch, room_for(spare_, rows, columns), rows);
    core_.swap(spare_);
  }

  void start_greedily(const Complex* core, const TensorShape& shape, int rank) {
    const std::span values(core, shape.size());
    const double core_energy = energy(values);
    core_factors_.reset(shape, 0);
    residual_.assign(values.begin(), values.end());
    for (int column = 0; column < rank; ++column) {
      const auto strongest = static_cast<int>(strongest_entry(residual_));
      for (int mode = 0; mode < mode_count; ++mode) {
        AlignedVector<Complex>& vector = component_.vectors[mode];
        vector.assign(shape[mode], Complex(0, start_tilt(mode)));
        vector[strongest / shape.stride(mode) % shape[mode]] = 1;
      }
      double weight = 0;
      for (int i = 0; i < greedy_sweeps; ++i) {
        weight = component_.sweep(residual_.data());
      }
      core_factors_.add_column();
      if (square(weight) > negligible_component * core_energy) {
        store_balanced(column, weight);
      }
      if (column + 1 < rank) {
        sweeper_.converge(core, {core_energy, growth_tolerance, growth_sweeps}, core_factors_);
        sweeper_.reconstruct(core_factors_, residual_.data());
        add_scaled(values, -1, residual_, residual_);
      }
    }
  }

  void store_balanced(int column, double weight) {
    const auto norm = static_cast<float>(std::pow(weight, 1.0 / mode_count));
    for (int mode = 0; mode < mode_count; ++mode) {
      for (int row = 0; row < core_factors_.shape[mode]; ++row) {
        core_factors_.at(mode, row, column) = norm * component_.vectors[mode][row];
      }
    }
  }

  void expand(const TensorShape& shape, const ModeSpectra& spectra) {
    factors_.reset(shape, core_factors_.rank);
    const int width = factors_.width;
    for (int mode = 0; mode < mode_count; ++mode) {
      multiply({shape[mode], width, core_factors_.shape[mode]},
               {spectra[mode].vectors.data(), spectra[mode].vector_count},
               {core_factors_[mode], width}, {factors_[mode], width});
    }
  }

  /// The expanded delay factor lies in the core's basis, so the first pass over the whole tensor
  /// can take its few projected slices instead.
  const Complex* contract_delay_slices() {
    const TensorShape& shape = factors_.shape;
    const int width = factors_.width;
    const int elements = shape[2] * shape[3];
    rx_angles_.resize(static_cast<std::size_t>(elements) * width);
    rx_side_.resize(rx_angles_.size());
    first_pass_.resize(static_cast<std::size_t>(shape.rows()) * width);
    khatri_rao(factors_[2], shape[2], factors_[3], shape[3], width, rx_angles_.data());
    for (std::ptrdiff_t k = 0; k < core_factors_.shape[delay_mode]; ++k) {
      khatri_rao(core_factors_[delay_mode] + k * width, 1, rx_angles_.data(), elements, width,
                 rx_side_.data());
      multiply({shape.rows(), width, elements},
               {delay_slices_.data() + k * shape.rows() * elements, elements},
               {rx_side_.data(), width}, {first_pass_.data(), width},
               {.conjugate_b = true, .accumulate = k > 0});
    }
    return first_pass_.data();
  }

  void write_normalized(Decomposition& result) {
    const int rank = factors_.rank;
    for (int mode = 0; mode < mode_count; ++mode) {
      result.factors[mode].resize(static_cast<std::size_t>(factors_.shape[mode]) * rank);
    }
    for (int column = 0; column < rank; ++column) {
      double weight = 1;
      for (int mode = 0; mode < mode_count; ++mode) {
        const double norm = factors_.column_norm(mode, column);
        const double scale = mode == delay_mode ? weight : norm > 0 ? 1 / norm : 0;
        weight *= norm;
        for (int row = 0; row < factors_.shape[mode]; ++row) {
          result.factors[mode][row * rank + column] =
              Complex(std::complex<double>(factors_.at(mode, row, column)) * scale);
        }
      }
    }
  }

  AlsSweeper sweeper_;
  RankOneSweeper component_;
  Factors core_factors_, factors_;
  AlignedVector<Complex> core_, spare_, residual_;
  AlignedVector<Complex> delay_slices_;  // the tensor with only its delay mode projected, and first
  AlignedVector<Complex> rx_angles_, rx_side_, first_pass_;
};

}  // namespace

Decomposition cp_als(const ChannelTensor& tensor, const ModeSpectra& spectra,
                     const CpOptions& options) {
  SCATTERLOC_EXPECT(std::ssize(tensor.values) == tensor.shape.size());
  SCATTERLOC_EXPECT(std::ssize(spectra[0].values) == tensor.shape[0]);
  Decomposition result;
  for (int mode = 0; mode < mode_count; ++mode) {
    result.spectra[mode] = spectra[mode].values;
    result.mode_ranks[mode] = spectra[mode].order.rank;
  }
  const double energy = std::reduce(spectra[0].values.begin(), spectra[0].values.end());
  if (energy > 0) {
    thread_local CpSolver solver;
    result.rank = cp_rank(result.mode_ranks, options);
    solver.solve(tensor, spectra, options, energy, result);
  }
  return result;
}

Decomposition decompose_timed(const ChannelTensor& tensor, const CpOptions& options,
                              StageSeconds& seconds) {
  Stopwatch watch;
  const ModeSpectra spectra = mode_spectra(tensor);
  seconds.mdl = watch.lap();
  Decomposition decomposition = cp_als(tensor, spectra, options);
  seconds.cp = watch.lap();
  return decomposition;
}

}  // namespace scatterloc::cpu
