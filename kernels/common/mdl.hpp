#pragma once

#include <cmath>
#include <cstdint>

#include "kernels/common/expect.hpp"
#include "kernels/common/portable.hpp"

namespace scatterloc {

/// Eigenvalues are raised by this share of their mean. Float rounding is not white, and below
/// this level (100 dB) it would be counted as paths.
inline constexpr double spectrum_floor = 1e-10;

/// MDL tells eigenvalues apart that differ by a percent. Below this share of the mean eigenvalue
/// (40 dB), the rounding of float sums comes near that.
inline constexpr double float_sums_suffice = 1e-4;

struct ModeOrder {
  int rank;
  double noise_variance;  // per tensor entry, from the eigenvalues past `rank`
};

/// Minimum description length (Wax and Kailath) for one unfolding of `rows` by `columns` entries.
/// `spectrum` holds the `rows` eigenvalues of its Gram matrix, descending. The rank is less than
/// min(rows, columns), because one eigenvalue must be left to measure the noise.
SCATTERLOC_HOST_DEVICE ModeOrder choose_order(const double* spectrum, int rows,
                                              std::int64_t columns) {
  SCATTERLOC_EXPECT(rows > 0 && columns > 0);
  // A tall unfolding has only `columns` eigenvalues above zero: those of its transpose.
  const int count = rows < columns ? rows : static_cast<int>(columns);
  const auto samples = static_cast<double>(rows < columns ? columns : rows);
  double total = 0;
  for (int i = 0; i < count; ++i) {
    total += spectrum[i];
  }
  ModeOrder best{0, 0};
  if (total <= 0) {
    return best;
  }
  double shortest = 0;
  double tail_sum = 0;
  double tail_logs = 0;
  for (int rank = count - 1; rank >= 0; --rank) {
    const double value = std::fmax(spectrum[rank], 0.0) + spectrum_floor * total / count;
    tail_sum += value;
    tail_logs += std::log(value);
    const int tail = count - rank;
    const double description = samples * (tail * std::log(tail_sum / tail) - tail_logs) +
                               0.5 * rank * (2.0 * count - rank) * std::log(samples);
    if (tail == 1 || description <= shortest) {
      shortest = description;
      best = {rank, tail_sum / (tail * samples)};
    }
  }
  return best;
}

}  // namespace scatterloc
