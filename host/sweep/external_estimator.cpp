#include "host/sweep/external_estimator.hpp"

#include <algorithm>
#include <cmath>

#include "host/locate/cluster_statistics.hpp"
#include "host/locate/line_intersection.hpp"

namespace scatterloc {
namespace {

std::vector<Ray> usable_rays(const std::vector<Ray>& given) {
  std::vector<Ray> rays;
  for (const Ray& ray : given) {
    if (std::isnormal(ray.departure.norm()) && std::isnormal(ray.arrival.norm()) &&
        std::isfinite(ray.length_m)) {
      rays.push_back(
          {ray.departure.normalized(), ray.arrival.normalized(), ray.length_m, ray.gain});
    }
  }
  std::ranges::stable_sort(rays, {}, &Ray::length_m);
  return rays;
}

void add_clusters(const LinkSetup& link, const ClusterOptions& options, Fix& fix) {
  const FrequencyMap map(link);
  std::vector<MappedPath*> scattered;
  std::vector<Frequencies> frequencies;
  for (MappedPath& path : fix.paths) {
    if (path.role != PathRole::direct) {
      scattered.push_back(&path);
      frequencies.push_back(map.frequencies(path.ray));
    }
  }
  const std::vector<int> labels = cluster(frequencies, options);
  for (int label = 0; std::ranges::count(labels, label) > 0; ++label) {
    std::vector<Ray> rays;
    std::vector<Vector3> points;
    for (std::size_t i = 0; i < labels.size(); ++i) {
      if (labels[i] == label) {
        scattered[i]->surface = label;
        rays.push_back(scattered[i]->ray);
        points.insert(points.end(), scattered[i]->point ? 1 : 0,
                      scattered[i]->point.value_or(Vector3::Zero()));
      }
    }
    fix.surfaces.push_back(
        {static_cast<int>(rays.size()), ray_statistics(rays),
         points.empty() ? std::nullopt : std::optional(point_statistics(points))});
  }
}

}  // namespace

Fix to_fix(const LinkSetup& link, const ExternalEstimate& estimate, const ClusterOptions& options) {
  Fix fix;
  if (estimate.position && estimate.position->allFinite()) {
    fix = {.status = FixStatus::ok, .position = *estimate.position};
  }
  if (const std::vector<Ray> rays = usable_rays(estimate.paths); !rays.empty()) {
    map_paths(link.tx_position, rays, fix);
    add_clusters(link, options, fix);
  }
  return fix;
}

}  // namespace scatterloc
