#include "host/methods/band/beam_grid.hpp"

#include "host/methods/band/tone_basis.hpp"
#include "kernels/common/search_grid.hpp"

namespace scatterloc {

BeamGrid::BeamGrid(const LinkSetup& link, int fineness) {
  for (int end = 0; end < end_count; ++end) {
    const Response response(link, end);
    if (response.has_weights()) {
      const int ports = response.ports();
      const ComplexFloats matches = ResponseScan(
          response, fineness)({ports, ports, [](int a, int b) { return Complex(a == b ? 1 : 0); }});
      weights_[end] = interleaved(matches);
      axes_.push_back({ports, matches.rows(), weights_[end]});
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
