#pragma once

#include <array>
#include <complex>
#include <span>
#include <vector>

#include "kernels/common/channel_model.hpp"
#include "kernels/common/decomposition.hpp"
#include "kernels/common/random.hpp"

// Each stage again, in double precision and as plainly as it can be written. The tests and
// `selftest` hold the backends to these.
namespace scatterloc::oracle {

using Values = std::vector<std::complex<double>>;

/// Row-major, extent by rank.
using Factors = std::array<Values, mode_count>;

Values widen(std::span<const Complex> values);
Factors widen(const std::array<std::vector<Complex>, mode_count>& factors);

double energy(const Values& values);

/// |actual - expected| / |expected|, in the Frobenius norm.
double relative_error(std::span<const Complex> actual, const Values& expected);

/// The tensor that CP factors stand for.
Values expand(const TensorShape& shape, const Factors& factors);

/// The noiseless tensor of the paths.
Values synthesize(const TensorShape& shape, std::span<const TruePath> paths);

/// The same on the model's link, with the element errors of trial `key`.
Values synthesize(const ChannelModel& model, std::span<const TruePath> paths, TrialKey key);

/// As kernels/common/slope_energy.hpp defines it.
double slope_energy(ChannelModel model, std::span<const TruePath> paths);

/// The first `count` entries of a trial's unit-variance noise.
Values noise(TrialKey key, std::size_t count);

/// The noiseless tensor plus the trial's noise at `noise_variance`.
Values observe(const TensorShape& shape, std::span<const TruePath> paths, TrialKey key,
               double noise_variance);
Values observe(const ChannelModel& model, std::span<const TruePath> paths, TrialKey key,
               double noise_variance);

/// The squared singular values of one unfolding, descending; one for each of its rows.
std::vector<double> spectrum(const TensorShape& shape, const Values& tensor, int mode);

/// Residual energy over the tensor's energy.
double misfit(const TensorShape& shape, const Values& tensor, const Factors& factors);

/// One exact least-squares update of each factor in turn.
void als_sweep(const TensorShape& shape, const Values& tensor, Factors& factors);

}  // namespace scatterloc::oracle
