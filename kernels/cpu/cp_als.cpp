#include "kernels/cpu/cp_als.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/als_sweep.hpp"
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
    const AlsSchedule last = sweeper_.converge(
        tensor.values.data(), {energy, whole_tensor_slack * options.tolerance, options.max_sweeps},
        factors_);
    result.sweeps = first.sweeps() + last.sweeps();
    result.misfit = last.misfit() / energy;
    write_normalized(result);
  }

 private:
  const Complex* compress(const ChannelTensor& tensor, const ModeSpectra& spectra,
                          const TensorShape& core_shape) {
    TensorShape shape = tensor.shape;
    const Complex* values = tensor.values.data();
    // The delay mode shrinks most, so it goes first.
    for (const int mode : {delay_mode, 0, 1, 2, 3}) {
      const Unfolding in = unfolding_of(shape, values, mode);
      shape.extent[mode] = core_shape[mode];
      spare_.resize(std::max<std::size_t>(spare_.size(), shape.size()));
      project_rows(in, {spectra[mode].vectors.data(), spectra[mode].vector_count}, core_shape[mode],
                   spare_.data());
      core_.swap(spare_);
      values = core_.data();
    }
    return values;
  }

  void start_greedily(const Complex* core, const TensorShape& shape, int rank) {
    const std::span values(core, shape.size());
    const double core_energy = energy(values);
    core_factors_.reset(shape, 0);
    residual_.assign(values.begin(), values.end());
    for (int column = 0; column < rank; ++column) {
      const auto strongest = static_cast<int>(strongest_entry(residual_));
      component_.reset(shape, 1);
      for (int mode = 0; mode < mode_count; ++mode) {
        const int peak = strongest / shape.stride(mode) % shape[mode];
        for (int row = 0; row < shape[mode]; ++row) {
          component_.at(mode, row, 0) = row == peak ? 1 : Complex(0, start_tilt(mode));
        }
      }
      for (int i = 0; i < greedy_sweeps; ++i) {
        sweeper_.sweep(residual_.data(), component_);
      }
      core_factors_.add_column();
      store_balanced(column, negligible_component * core_energy);
      if (column + 1 < rank) {
        sweeper_.converge(core, {core_energy, growth_tolerance, growth_sweeps}, core_factors_);
        sweeper_.reconstruct(core_factors_, residual_.data());
        add_scaled(values, -1, residual_, residual_);
      }
    }
  }

  void store_balanced(int column, double least_energy) {
    std::array<double, mode_count> norms{};
    double weight = 1;
    for (int mode = 0; mode < mode_count; ++mode) {
      norms[mode] = component_.column_norm(mode, 0);
      weight *= norms[mode];
    }
    const double balanced = std::pow(weight, 1.0 / mode_count);
    for (int mode = 0; mode < mode_count && square(weight) > least_energy; ++mode) {
      for (int row = 0; row < component_.shape[mode]; ++row) {
        core_factors_.at(mode, row, column) =
            component_.at(mode, row, 0) * static_cast<float>(balanced / norms[mode]);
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
  Factors component_, core_factors_, factors_;
  AlignedVector<Complex> core_, spare_, residual_;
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

}  // namespace scatterloc::cpu
