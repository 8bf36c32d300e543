#pragma once

#include "host/methods/band/reduced_band.hpp"
#include "host/methods/ml/dense_operations.hpp"

namespace scatterloc {

/// The operations on a tensor of `wide`, answered by those on its reduction to `band`. Paths keep
/// the wide band's frequencies, and thresholds its count of delays, among which the window was
/// chosen.
std::unique_ptr<DenseOperations> make_reduced_operations(const LinkSetup& wide, ReducedBand band,
                                                         std::unique_ptr<DenseOperations> narrow);

}  // namespace scatterloc
