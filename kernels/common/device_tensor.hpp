#pragma once

#include <array>
#include <complex>
#include <span>
#include <variant>

#include "kernels/common/band_requests.hpp"
#include "kernels/common/path_forms.hpp"
#include "kernels/common/search_grid.hpp"

// What can be asked of a tensor that stays on a GPU, to fit paths to it. A request holds views of
// the caller's memory, inputs first and then the room for its answers. Matrices are column-major.
// Gains belong to steering tensors of unit norm.
namespace scatterloc::fit {

using ComplexNumber = std::complex<double>;

/// The parameters that all paths have in common: the receiver's pose.
inline constexpr int shared_count = 7;

/// An element's error is a log gain or a phase.
inline constexpr int error_kinds = 2;

struct End {
  std::array<int, 2> elements{};  // along y, z
  /// Element by port, with a mean power of 1 an element. Empty: each element is a port.
  std::span<const ComplexNumber> weights;
  /// Where each kind's run of one error an element starts among Paths::element_errors; -1: none.
  std::array<int, error_kinds> first_error{-1, -1};
};

/// Says how the tensor was measured. It comes first, and holds until the next one.
struct Open {
  std::array<End, 2> ends;
  int first_subcarrier = 0;      // of the run of the tensor's subcarriers that is to be fitted
  std::span<const int> offsets;  // of those, ascending from 0, in steps of the fifth frequency
  TensorShape grid;              // of the search, with points at equal steps from 0

  double* energy = nullptr;
  std::span<double> bin_energies;  // for each of the grid's delays
};

struct Paths {
  std::span<const double> frequencies;  // mode by path
  std::span<const double> element_errors;

  int count() const { return static_cast<int>(frequencies.size()) / mode_count; }
};

/// An earlier path, and the inner product of a later one with it.
struct Neighbour {
  int path;  // -1: none
  float re, im;
};

/// A path can be merged with only one other, so a few of the closest are choice enough.
inline constexpr int neighbours_per_path = 4;

/// Solves for the gains. They are NaN if the frequencies are not finite.
struct Evaluate {
  Paths paths;
  std::span<const double> ridges;  // a gain costs ridge * |gain|^2
  Precision precision;

  std::span<ComplexNumber> gains;
  std::span<ComplexNumber> projections;  // of the tensor on the paths
  std::span<double> pulls;               // path by mode: half the cost's downhill gradient
  std::span<double> error_pulls;         // the same by the element errors, without their prior
  std::span<double> apertures;           // path by mode: the squared norms of the derivatives
  std::span<double> norms;               // path by response, before the scaling to unit norm
  std::span<Neighbour> neighbours;       // neighbours_per_path for each path
};

/// The room for the peaks of one Scan. Of more than about a fifth as many, weak ones may be lost.
inline constexpr int scan_peak_count = 512;

/// Finds the peaks of the residual's spectrum, under the rules of search_grid.hpp.
struct Scan {
  Paths paths;
  std::span<const ComplexNumber> gains;
  double least_energy;
  std::span<const int> order;  // of the bins, by falling ceiling

  std::span<double> ceilings;  // in and out: each bin's height when it was last scanned
  double* level;               // the last SearchLevel
  std::span<GridPeak> peaks;   // some of them below that level
};

/// Projects the residual on other paths and on their derivatives.
struct Probe {
  Paths paths;
  std::span<const ComplexNumber> gains;
  std::span<const double> at;  // frequencies, mode by probe
  Precision precision;

  std::span<ComplexNumber> projections;  // probe by basis
  std::span<double> apertures;           // probe by mode
};

struct Overlap {
  Paths paths;

  std::span<double> magnitudes;  // of the inner products, path by path
};

/// Drops paths, weakest first, while the others' gains can make up for one so well that the cost
/// rises by less than its price.
struct Prune {
  Paths paths;
  std::span<const double> ridges;
  std::span<const ComplexNumber> projections;  // as Evaluate gave them
  std::span<const double> prices;

  std::span<int> dropped;  // 1 or 0
};

/// What one path brings to the normal equations.
template <typename Real>
struct PathTerms {
  int own_count;
  int follows_receiver;  // 1 if `hold` is on the point's offset from the receiver
  std::array<Real, mode_count * mode_count> own;       // frequency by own parameter
  std::array<Real, mode_count * shared_count> shared;  // frequency by shared parameter
  std::array<Real, mode_count> pull;
  std::array<Real, mode_count> damping;  // added to the curvature by each frequency
  Real hold;                             // and to that by each of the first three own parameters
};

/// A damped Gauss-Newton step in the gains, each path's own parameters, the shared ones and the
/// element errors. "Common" are the last two kinds, in that order.
struct Step {
  Paths paths;
  std::span<const double> ridges;
  std::span<const ComplexNumber> gains;
  std::span<const PathTerms<double>> terms;
  int moving_shared;  // the shared parameters past this number have no effect on any path
  std::span<const double> common_curvatures;  // what the priors add to the diagonal
  std::span<const double> common_pulls;       // and all of the descent that is not in `terms`
  double relative_ridge;                      // on the diagonal of the common parameters
  Precision precision;

  std::span<double> step;  // in all but the gains
  double* promised;        // the fall in the cost by the linear model; NaN if it is singular
  /// Diagonal blocks of the inverse, unless empty: 5 by 5 for each path, and then the shared one.
  std::span<double> inverse_blocks;
};

/// Those about a wide band need no Open.
using Request = std::variant<Open, Evaluate, Scan, Probe, Overlap, Prune, Step, band::Request>;

}  // namespace scatterloc::fit

namespace scatterloc {

/// One noisy tensor in a GPU's memory.
class DeviceTensor {
 public:
  virtual ~DeviceTensor() = default;

  /// Returns with the answers. Meanwhile the fits of other tensors run, and this one may go on in
  /// another thread; so hold no lock and no thread-local data across the call. It throws if the
  /// batch is given up, and that exception must pass.
  virtual void answer(const fit::Request& request) = 0;
};

}  // namespace scatterloc
