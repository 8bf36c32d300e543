#pragma once

#include <vector>

#include "host/scene/scene.hpp"

namespace scatterloc {

/// A surface's centre, edges and lit-side normal; the rest of the model is left zero.
SurfaceModel surface_geometry(const Surface& surface, const Vector3& tx);

/// The point of the rectangle where `tx` is mirrored toward `rx`, if there is one.
std::optional<Vector3> mirror_point(const SurfaceModel& surface, const Vector3& tx,
                                    const Vector3& rx);

struct SurfaceSampling {
  std::vector<SamplingCell> cells;
  double mean_density = 0;  // of scattered_density over the surface
  double acceptance = 0;    // the share of proposals that rejection sampling keeps
};

/// Divides the surface into cells, finest where the density changes fastest. Each ceiling is a
/// proven bound, so the sampler is exact however narrow the lobe.
SurfaceSampling plan_sampling(const SurfaceModel& surface, const Vector3& tx, const Vector3& rx);

}  // namespace scatterloc
