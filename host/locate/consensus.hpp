#pragma once

#include <optional>
#include <span>

#include "host/locate/fix.hpp"
#include "host/scene/link.hpp"

namespace scatterloc {

struct ConsensusOptions {
  Unknowns unknowns;
  /// The measurements' standard deviations; what is absent is estimated.
  std::optional<double> sigma_angle_rad;
  std::optional<double> sigma_range_m;
};

/// Position from a list of paths, of which any number may have bounced more than once. Finds the
/// direct and single-bounce paths by consensus and rejects the rest. fix.paths follows `rays`.
Fix locate_by_consensus(const Vector3& tx, std::span<const Ray> rays,
                        const ConsensusOptions& options);

}  // namespace scatterloc
