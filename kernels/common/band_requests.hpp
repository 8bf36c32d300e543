#pragma once

#include <span>
#include <variant>

#include "kernels/common/portable.hpp"
#include "kernels/common/tensor.hpp"

// The passes over a wide band's tensor that its reduction needs. Either backend answers them where
// the tensor lies, as a matrix of pairs of ports by subcarriers. A request holds views of the
// caller's memory, inputs first and then the room for its answers. Matrices are row-major.
namespace scatterloc::band {

/// From this many subcarriers on, a band is wide.
inline constexpr int fewest_wide_subcarriers = 256;

struct MeasurePairs {
  std::span<double> energies;
};

struct ReadPairs {
  std::span<const int> pairs;

  std::span<Complex> rows;
};

/// The inner products of each pair's row with some vectors.
struct Project {
  std::span<const Complex> vectors;  // subcarrier by vector

  std::span<Complex> projections;  // pair by vector
};

/// Turns one index of the pairs into beams: a side of a grid, or a whole end that has weights.
struct BeamAxis {
  int ports, beams;
  std::span<const Complex> weights;  // beam by port; empty: a DFT at unit norm

  Complex weight(int beam, int port) const {
    return weights.empty()
               ? Complex(std::polar(1 / std::sqrt(ports), -2 * pi * beam * port / beams))
               : weights[beam * ports + port];
  }
};

/// A count of delay bins is a multiple of this, and has no prime factor above 5.
inline constexpr int bins_multiple = 32;

/// Projects each row, less its fit, on the unit tone exp(j 2 pi bin offset / bins) of every bin.
/// The answers only show where peaks are, and are right to 1% of the highest.
struct ScanDelays {
  std::span<const int> offsets;  // of the subcarriers, ascending from 0 and below the bins' count
  int basis_size = 0;
  std::span<const Complex> basis;    // subcarrier by vector, orthonormal
  std::span<const Complex> removal;  // from a row's coordinates in it to minus those of its fit
  std::span<const BeamAxis> axes;    // the slowest index first
  float least_height = 0;            // of a lower one, the answer need only be lower too

  std::span<float> mean_powers;  // for each bin, over the pairs
  std::span<float> heights;      // the power of each bin's highest beam; empty: not wanted

  int bins() const { return static_cast<int>(mean_powers.size()); }
};

using Request = std::variant<MeasurePairs, ReadPairs, Project, ScanDelays>;

}  // namespace scatterloc::band
