#include "host/methods/band/window_fit.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/band/band_passes.hpp"

namespace scatterloc {
namespace {

/// With three tones a resolution cell, a ridge misses about a hundredth of its size.
constexpr double ridge_per_missed_share = 100;

/// The fit's own cost grows with the cube of this.
constexpr int most_window_vectors = 512;

}  // namespace

WindowFit::WindowFit(const ToneGrid& grid, std::vector<int> window, double share)
    : points(std::move(window)),
      missed_share(share),
      most_vectors(std::min(most_window_vectors, grid.subcarriers() / 2)),
      basis(grid),
      coordinates(basis.extend(points, missed_share, most_vectors)) {
  SCATTERLOC_EXPECT(!points.empty() && missed_share > 0 && missed_share < 1);
  if (!is_too_wide()) {
    Eigen::MatrixXcd normal = fast_product(coordinates, coordinates.adjoint());
    normal.diagonal().array() += ridge_per_missed_share * missed_share;
    amplitudes = normal.llt().solve(coordinates).adjoint();
    vectors = cpu::to_interleaved(
        basis.combine(Eigen::MatrixXcd::Identity(basis.size(), basis.size())).all());
    removal = cpu::to_interleaved(table_of(-fast_product(coordinates, amplitudes)).all());
  }
}

AlignedVector<Complex> WindowFit::residual_tones(const ToneGrid& grid,
                                                 std::span<const int> others) const {
  AlignedVector<Complex> tones = cpu::to_interleaved(grid.tones(others).all());
  cpu::remove_fit(basis.size(), vectors, removal, tones);
  return tones;
}

}  // namespace scatterloc
