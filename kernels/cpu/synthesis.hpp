#pragma once

#include <span>

#include "kernels/common/random.hpp"
#include "kernels/common/tensor.hpp"

namespace scatterloc::cpu {

/// One rank-one term: gain * exp(j * sum(m[r] * frequencies[r])), with m from 0.
struct PathTerm {
  Frequencies frequencies;
  std::complex<double> gain;
};

/// Writes the sum of the terms to `tensor`, which has shape.size() entries.
void synthesize(const TensorShape& shape, std::span<const PathTerm> terms,
                std::span<Complex> tensor);

/// The trial's unit-variance noise: the values of noise_pair(), within rounding.
void draw_noise(TrialKey key, std::span<Complex> noise);

/// sum = x + weight * y. `sum` may be x or y.
void add_scaled(std::span<const Complex> x, float weight, std::span<const Complex> y,
                std::span<Complex> sum);

/// The sum of squared magnitudes, accumulated in double.
double energy(std::span<const Complex> values);

/// The index of the first entry of largest magnitude.
std::size_t strongest_entry(std::span<const Complex> values);

}  // namespace scatterloc::cpu
