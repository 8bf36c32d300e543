#include "host/methods/ml/port_link.hpp"

#include <algorithm>

namespace scatterloc {
namespace {

/// Keeps a prior's precision finite. A smaller error is below the rounding of a tensor.
constexpr double least_error = 1e-8;

/// Of the array's own aperture. It keeps a step along a frequency that the ports do not see finite,
/// and is far below what any useful beams give.
constexpr double least_aperture_share = 1e-3;

}  // namespace

Responses responses_of(const LinkSetup& link) {
  return {Response(link, 0), Response(link, 1), Response(link, band_response)};
}

ErrorPriors::ErrorPriors(const LinkSetup& link) {
  for (int end = 0; end < 2; ++end) {
    const AntennaArray& array = end == 0 ? link.tx : link.rx;
    const int elements = array.element_count();
    for (const auto& [unit, sigma] : {std::pair{std::complex(1.0, 0.0), array.errors.log_gain()},
                                      {std::complex(0.0, 1.0), array.errors.phase_rad()}}) {
      if (sigma > 0) {
        runs_.push_back({end, unit, count()});
        precisions_.conservativeResize(count() + elements);
        precisions_.tail(elements).setConstant(1 / square(std::max(sigma, least_error)));
      }
    }
  }
}

PortLink::PortLink(const LinkSetup& link) : responses(responses_of(link)), element_errors(link) {
  for (int mode = 0; mode < mode_count; ++mode) {
    cells.extent[mode] = responses[mode / 2].cells(mode % 2);
    apertures[mode] = responses[mode / 2].aperture(mode % 2);
  }
}

Vector5 PortLink::floored(const Vector5& fitted_apertures) const {
  return fitted_apertures.cwiseMax(least_aperture_share * apertures);
}

}  // namespace scatterloc
