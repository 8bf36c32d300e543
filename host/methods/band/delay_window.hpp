#pragma once

#include <optional>

#include "host/methods/band/wide_tensor.hpp"
#include "host/methods/band/window_fit.hpp"

namespace scatterloc {

/// The grid on which a link's windows of delays lie: about three tones a resolution cell.
ToneGrid delay_grid(const LinkSetup& link);

/// The delays at which the tensor holds paths, in any number of groups. Nothing if it is all zero,
/// or if they fill too much of the band's range.
///
/// The window grows by the peaks in the spectrum of what its fit leaves, so a strong path's side
/// lobes neither widen it nor hide a weak path. A few pairs of ports show the strong paths. Then
/// all pairs are beamformed at every delay, on the grid of `ml`'s search, and its highest peaks
/// again on a finer one.
std::optional<WindowFit> find_delay_window(const LinkSetup& link, const ToneGrid& grid,
                                           const WideTensor& tensor);

}  // namespace scatterloc
