#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "kernels/common/random.hpp"
#include "kernels/common/response_model.hpp"
#include "kernels/common/tensor.hpp"

namespace scatterloc::cpu {

/// One rank-one term: gain * exp(j * sum(m[r] * frequencies[r])), with m from 0.
struct PathTerm {
  Frequencies frequencies;
  std::complex<double> gain;
};

enum class ToneStart {
  one,      // at the first row
  gain,     // the term's, likewise
  centred,  // 1 at the middle row; the term's gain is turned to make up for it
};

/// Row m of a mode's tones is exp(j * frequency * offsets[m]), or with m itself if there are none.
struct ToneRows {
  int mode, count;
  ToneStart start = ToneStart::one;
  std::span<const int> offsets = {};
};

/// As row by term. Zeros fill each row up to `width`, which is a padded_width().
void write_tones(const ToneRows& rows, std::span<PathTerm> terms, int width,
                 AlignedVector<Complex>& tones);

/// Writes the sum of the terms to `tensor`, which has shape.size() entries.
void synthesize(const TensorShape& shape, std::span<const PathTerm> terms,
                std::span<Complex> tensor);

/// A factor on each element of each end. An end without any has ideal elements.
using ElementFactors = std::array<std::vector<Complex>, end_count>;

/// The same through a link's three responses: m runs over the elements, and over the subcarriers'
/// offsets. `tensor` has link.size() entries.
void synthesize(const ResponseModel& link, const ElementFactors& factors,
                std::span<const PathTerm> terms, std::span<Complex> tensor);

/// The energy of that tensor, with ideal elements and a factor on each subcarrier, from the pairs
/// of terms. Absent if there are so many that forming the tensor is the better way.
std::optional<double> energy_of_few_terms(const ResponseModel& link,
                                          std::span<const PathTerm> terms,
                                          std::span<const float> subcarrier_factors);

/// Noise is drawn in pieces that stay in the first cache. This many entries are whole blocks with
/// every instruction set, so the pieces change no bit.
inline constexpr std::size_t noise_piece = 384;

/// The trial's unit-variance noise: the values of noise_pair(), within rounding.
void draw_noise(TrialKey key, std::span<Complex> noise);

/// Adds `deviation` times that noise, a piece at a time, with no tensor of it in memory.
void add_noise(TrialKey key, float deviation, std::span<Complex> values);

/// sum = x + weight * y. `sum` may be x or y.
void add_scaled(std::span<const Complex> x, float weight, std::span<const Complex> y,
                std::span<Complex> sum);

/// The sum of squared magnitudes, accumulated in double.
double energy(std::span<const Complex> values);

/// The index of the first entry of largest magnitude.
std::size_t strongest_entry(std::span<const Complex> values);

}  // namespace scatterloc::cpu
