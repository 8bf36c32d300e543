#pragma once

#include <cstdint>
#include <optional>

#include "host/methods/band/window_fit.hpp"

namespace scatterloc {

/// A spectrum has 1.5 bins a resolution cell, and a fit needs its tones closer than that.
inline constexpr int tones_per_bin = 2;

/// A spectrum's bins are a multiple of this, and are stored and beamformed so many at a time.
inline constexpr int bins_per_block = 32;

/// For each of some pairs of ports, the projections on the unit tone of each delay bin. They serve
/// only to find peaks, so 16 bits of each float are kept, which is less than the tensor takes.
class DelaySpectra {
 public:
  /// Of what `fit`, if there is one, leaves of `rows`, which are pair by subcarrier.
  DelaySpectra(const ToneGrid& grid, std::span<const Complex> rows,
               const std::optional<WindowFit>& fit);

  int pairs() const { return pairs_; }
  int bins() const { return static_cast<int>(mean_powers_.size()); }

  /// Over the pairs.
  const Eigen::ArrayXf& mean_powers() const { return mean_powers_; }

  /// Pair by bin, for the block that starts at this bin.
  void read_block(int first_bin, std::span<Complex> block) const;

 private:
  using Packed = std::array<std::uint32_t, bins_per_block>;  // a real and an imaginary part each

  void store(int pair, std::span<const Complex> spectrum);

  int pairs_;
  Eigen::ArrayXf mean_powers_;
  std::vector<Packed> packed_;  // block by pair
};

/// Matches both ends' ports against all directions of `ml`'s search grid.
class BeamSearch {
 public:
  explicit BeamSearch(const LinkSetup& link);

  double directions() const;

  /// The highest energy in each delay bin. `spectra` has all of the link's pairs.
  Eigen::ArrayXf heights(const DelaySpectra& spectra);

 private:
  /// Turns one axis of ports into beams: a side of a grid, or a whole end that has weights.
  struct Axis {
    int beams, ports;
    AlignedVector<Complex> matches;  // beam by port
    AlignedVector<Complex> formed;   // beam by the later axes' ports and a block's bins
  };
  using Heights = std::array<float, bins_per_block>;

  void descend(std::size_t depth, std::span<const Complex> at_ports, Heights& highest);

  std::vector<Axis> axes_;
};

}  // namespace scatterloc
