#include "host/methods/band/beam_grid.hpp"

#include <algorithm>
#include <numeric>

#include "host/methods/band/tone_basis.hpp"
#include "kernels/common/search_grid.hpp"

namespace scatterloc {
namespace {

/// Of the energy: what a beam may miss of a direction that it stands in for, on the usual grid.
constexpr float tolerated_beam_loss = 0.2F;

/// A direction that the ports see more faintly than this needs no beam.
constexpr float least_beam_power = 0.1F;

/// A large array behind a few ports has many directions that look alike to them, or that they
/// hardly see. Rows are directions, of at most unit norm.
AlignedVector<Complex> distinct_beams(const AlignedVector<Complex>& all, int ports, int fineness) {
  const auto beams = Eigen::MatrixXcf::Map(all.data(), ports, std::ssize(all) / ports);
  const Eigen::VectorXf powers = beams.colwise().squaredNorm();
  std::vector<int> order(powers.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](int beam) { return powers[beam]; });
  const float alike = 1 - tolerated_beam_loss / static_cast<float>(fineness * fineness);
  std::vector<int> kept;
  AlignedVector<Complex> weights;
  for (const int beam : order) {
    const auto stands_in = [&](int other) {
      return std::norm(beams.col(other).dot(beams.col(beam))) >=
             alike * powers[other] * powers[beam];
    };
    if (kept.empty() ||
        (powers[beam] >= least_beam_power && std::ranges::none_of(kept, stands_in))) {
      kept.push_back(beam);
      weights.insert(weights.end(), beams.col(beam).begin(), beams.col(beam).end());
    }
  }
  return weights;
}

}  // namespace

BeamGrid::BeamGrid(const LinkSetup& link, int fineness) {
  for (int end = 0; end < end_count; ++end) {
    const Response response(link, end);
    if (response.has_weights()) {
      const int ports = response.ports();
      const ComplexFloats matches = ResponseScan(
          response, fineness)({ports, ports, [](int a, int b) { return Complex(a == b ? 1 : 0); }});
      weights_[end] = cpu::to_interleaved(matches.all());
      if (response.elements() > 2 * ports) {
        weights_[end] = distinct_beams(weights_[end], ports, fineness);
      }
      axes_.push_back({ports, static_cast<int>(weights_[end].size()) / ports, weights_[end]});
      continue;
    }
    for (int side = 0; side < 2; ++side) {
      if (const auto ports = static_cast<int>(response.places(side).size()); ports > 1) {
        axes_.push_back({ports, fineness * search_points(ports)});
      }
    }
  }
}

double BeamGrid::directions() const {
  double count = 1;
  for (const band::BeamAxis& axis : axes_) {
    count *= axis.beams;
  }
  return count;
}

}  // namespace scatterloc
