#include "host/locate/bound.hpp"

#include <cmath>
#include <limits>
#include <vector>

#include "kernels/cpu/synthesis.hpp"

namespace scatterloc {
namespace {

/// The energy of the tensor's derivative by the scale. Scaling multiplies each path's phase slope
/// over the subcarriers; the phase at the band's centre belongs to the unknown gain.
double derivative_energy(const LinkSetup& link, std::span<const TruePath> paths) {
  std::vector<cpu::PathTerm> terms;
  terms.reserve(paths.size());
  for (const TruePath& path : paths) {
    const double slope = link.radio.phase_per_metre() * path.length_m;
    terms.push_back({path.frequencies, {slope * path.gain_re, slope * path.gain_im}});
  }
  const TensorShape shape = link.shape();
  AlignedVector<Complex> tensor(shape.size());
  cpu::synthesize(shape, terms, tensor);

  const int subcarriers = shape[delay_mode];
  std::vector<double> energies(subcarriers);
  for (std::size_t first = 0; first < tensor.size(); first += subcarriers) {
    for (int k = 0; k < subcarriers; ++k) {
      energies[k] += square(tensor[first + k].real()) + square(tensor[first + k].imag());
    }
  }
  double total = 0;
  for (int k = 0; k < subcarriers; ++k) {
    total += square(k - 0.5 * (subcarriers - 1)) * energies[k];
  }
  return total;
}

}  // namespace

double position_bound_m(const Scene& scene, const TrialTruth& truth) {
  const double energy = derivative_energy(scene.link, truth.paths);
  if (energy <= 0) {
    return std::numeric_limits<double>::infinity();
  }
  const double distance_m = (scene.rx_position - scene.link.tx_position).norm();
  return distance_m * std::sqrt(truth.noise_variance / (2 * energy));
}

}  // namespace scatterloc
