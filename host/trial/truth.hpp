#pragma once

#include <optional>
#include <vector>

#include "host/position/fix.hpp"
#include "host/scene/scene.hpp"
#include "kernels/common/backend.hpp"

namespace scatterloc {

/// The power-weighted statistics of one trial's paths on one surface.
struct SurfaceTruth {
  RayStatistics rays;
  PointStatistics points;
};

/// The part of a trial's truth that all its SNRs share.
struct TruthSummary {
  std::vector<std::optional<SurfaceTruth>> surfaces;  // absent where a surface gave no power
  ReceiverOffsets offsets{};
  // At a noise variance of 1.
  double scale_bound_m = 0;
  double error_bound_m = no_value;  // only if it was asked for
};

/// Each surface's paths must follow each other, as they do in a ChannelModel.
TruthSummary summarize_truth(const Scene& scene, const TrialTruth& truth,
                             bool with_error_bound = false);

}  // namespace scatterloc
