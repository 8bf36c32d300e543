#pragma once

#include <vector>

#include "host/methods/band/tone_basis.hpp"

namespace scatterloc {

/// The least-squares fit of a window's tones to any vector over the subcarriers. A path in the
/// window is a sum of those tones, and so the fit gives its value between subcarriers too.
struct WindowFit {
  /// The fit misses about `missed_share` of a path's energy. To miss less, it must follow faint
  /// tones, and then it passes on more noise at the band's edges.
  WindowFit(const ToneGrid& grid, std::vector<int> window, double missed_share);

  /// Whether the window needs so many vectors that a reduction would gain little.
  bool is_too_wide() const { return basis.size() >= most_vectors; }

  /// Subcarrier by tone: what the fit leaves of these tones of `grid`. Its matrix is Hermitian, so
  /// a projection on one is that of the residual on the tone.
  AlignedVector<Complex> residual_tones(const ToneGrid& grid, std::span<const int> others) const;

  std::vector<int> points;  // of the grid; ascending, and less than one turn from first to last
  double missed_share;
  int most_vectors;
  ToneBasis basis;
  Eigen::MatrixXcd coordinates;  // of the tones in the basis, vector by tone
  Eigen::MatrixXcd amplitudes;   // of the tones that fit each vector, tone by vector

  // As band::ScanDelays takes them.
  AlignedVector<Complex> vectors, removal;
};

}  // namespace scatterloc
