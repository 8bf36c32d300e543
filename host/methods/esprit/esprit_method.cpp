#include "host/methods/esprit/esprit_method.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/map/cluster_statistics.hpp"
#include "host/methods/band/reduced_band.hpp"
#include "host/methods/esprit/column_esprit.hpp"
#include "host/methods/esprit/fix_check.hpp"
#include "host/position/line_intersection.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// A component this far below the strongest (80 dB) is rounding error: the rank asked for was
/// above the tensor's.
constexpr double negligible_gain = 1e-4;

/// The paths of one tensor, shortest first, and their clusters.
struct ClusteredPaths {
  std::vector<Ray> rays;
  std::vector<Frequencies> frequencies;
  std::vector<int> labels;  // -1 for the direct path and for DBSCAN's noise
  int direct = -1;
  int cluster_count = 0;
};

/// Gains stay in the decomposition's units, where their squares are safe.
std::vector<Ray> rays_of(const LinkSetup& link, const FrequencyMap& map,
                         const Decomposition& decomposition, const ReducedBand* band) {
  std::vector<cpu::PathTerm> terms = band != nullptr
                                         ? column_esprit(band->narrow_link(link), decomposition)
                                         : column_esprit(link, decomposition);
  double strongest = 0;
  for (cpu::PathTerm& term : terms) {
    if (band != nullptr) {
      double& frequency = term.frequencies[delay_mode];
      frequency = band->wide_frequency(frequency);
      term.gain = band->wide_gain(term.gain, frequency);
    }
    strongest = std::max(strongest, std::norm(term.gain));
  }
  std::vector<Ray> rays;
  rays.reserve(terms.size());
  for (const cpu::PathTerm& term : terms) {
    if (std::norm(term.gain) > square(negligible_gain) * strongest) {
      Ray& ray = rays.emplace_back(map.ray(term.frequencies));
      ray.gain = link.radio.gain_at_index_zero(term.gain, ray.length_m);
    }
  }
  return rays;
}

ClusteredPaths cluster_paths(const LinkSetup& link, const FrequencyMap& map, std::vector<Ray> rays,
                             const ClusterOptions& options) {
  std::ranges::stable_sort(rays, {}, &Ray::length_m);
  ClusteredPaths paths{std::move(rays)};
  if (link.resolves_rays()) {
    const double heading_rad =
        link.unknowns.heading
            ? intersect_lines(link.tx_position, paths.rays, link.unknowns).heading_rad
            : 0;
    paths.direct = find_direct(paths.rays, heading_rad);
  }
  paths.frequencies.reserve(paths.rays.size());
  for (const Ray& ray : paths.rays) {
    paths.frequencies.push_back(map.frequencies(ray));
  }
  std::vector<Frequencies> scattered = paths.frequencies;
  if (paths.direct >= 0) {
    scattered.erase(scattered.begin() + paths.direct);
  }
  paths.labels = cluster(scattered, options);
  paths.cluster_count = paths.labels.empty() ? 0 : std::ranges::max(paths.labels) + 1;
  if (paths.direct >= 0) {
    paths.labels.insert(paths.labels.begin() + paths.direct, -1);
  }
  return paths;
}

/// One ray at the cluster's mean frequencies, with the power of all its paths.
Ray mean_ray(const FrequencyMap& map, const ClusteredPaths& paths, int label) {
  double power = 0;
  for (std::size_t i = 0; i < paths.rays.size(); ++i) {
    power += paths.labels[i] == label ? std::norm(paths.rays[i].gain) : 0;
  }
  return map.ray(cluster_mean(paths.frequencies, paths.labels, label), std::sqrt(power));
}

std::vector<Ray> select(const FrequencyMap& map, const ClusteredPaths& paths, Selection selection) {
  if (selection == Selection::all) {
    return paths.rays;
  }
  std::vector<Ray> selected;
  if (paths.direct >= 0) {
    selected.push_back(paths.rays[paths.direct]);
  }
  for (int label = 0; label < paths.cluster_count && selection != Selection::los; ++label) {
    if (selection == Selection::mean) {
      selected.push_back(mean_ray(map, paths, label));
      continue;
    }
    int wanted = selection == Selection::first2 ? 2 : 1;
    for (std::size_t i = 0; i < paths.rays.size() && wanted > 0; ++i) {
      if (paths.labels[i] == label) {
        selected.push_back(paths.rays[i]);
        --wanted;
      }
    }
  }
  return selected;
}

Fix position_from(const LinkSetup& link, const FrequencyMap& map, const ClusteredPaths& paths,
                  Selection selection, Weighting weighting) {
  if (paths.rays.empty()) {
    return {.status = FixStatus::no_signal};
  }
  if (!link.resolves_rays()) {
    return {.status = FixStatus::line_array};
  }
  if (selection == Selection::los && paths.direct < 0) {
    return {.status = FixStatus::no_direct_path};
  }
  const std::vector<Ray> selected = select(map, paths, selection);
  std::vector<double> weights;
  weights.reserve(selected.size());
  for (const Ray& ray : selected) {
    weights.push_back(weighting == Weighting::power ? std::norm(ray.gain) : 1);
  }
  Fix fix = intersect_lines(link.tx_position, selected, link.unknowns, weights);
  if (fix.sigma_m) {
    // The orientations are taken as stated. A turn moves the receiver across the range, two ways.
    const double turn_rad =
        to_radians(std::hypot(link.tx.errors.orientation_deg, link.rx.errors.orientation_deg));
    const double range_m = (fix.position - link.tx_position).norm();
    fix.sigma_m = std::hypot(*fix.sigma_m, std::numbers::sqrt2 * turn_rad * range_m);
  }
  return fix;
}

SurfaceEstimate describe_cluster(const Fix& fix, int label) {
  std::vector<Ray> rays;
  std::vector<Vector3> points;
  rays.reserve(fix.paths.size());
  points.reserve(fix.paths.size());
  for (const MappedPath& path : fix.paths) {
    if (path.surface == label) {
      rays.push_back(corrected(path.ray, fix.clock_offset_m, fix.heading_rad));
      if (path.point) {
        points.push_back(*path.point);
      }
    }
  }
  SurfaceEstimate surface{static_cast<int>(rays.size()), ray_statistics(rays)};
  if (!points.empty()) {
    surface.points = point_statistics(points);
  }
  return surface;
}

void add_map(const LinkSetup& link, const ClusteredPaths& paths, double tensor_scale, Fix& fix) {
  fix.paths.reserve(paths.rays.size());
  map_paths(link.tx_position, paths.rays, fix);
  // Roles and clusters need all five coordinates of a path.
  const bool resolved = link.resolves_rays();
  for (std::size_t i = 0; i < fix.paths.size(); ++i) {
    MappedPath& path = fix.paths[i];
    path.ray.gain *= tensor_scale;
    path.surface = paths.labels[i];
    path = resolved ? path : MappedPath{path.ray};
  }
  for (int label = 0; resolved && label < paths.cluster_count; ++label) {
    fix.surfaces.push_back(describe_cluster(fix, label));
  }
}

std::vector<Field> esprit_keys(MethodOptions& all) {
  using namespace field;
  auto& [clustering, weighting, cp] = all.of<EspritOptions>();
  return {
      single("esprit.clustering", clustering.method, Choice<ClusterMethod>{{"kmeans", "dbscan"}}),
      surface_count("esprit.clusters", clustering.count, max_cp_rank),
      single("esprit.dbscan_radius", clustering.dbscan_radius, Number{1e-6, 100}),
      single("esprit.dbscan_min_points", clustering.dbscan_min_points, Whole{1, max_cp_rank}),
      single("esprit.weighting", weighting, Choice<Weighting>{{"equal", "power"}}),
      single("esprit.rank", cp.fixed_rank, Count{max_cp_rank}),
      single("esprit.max_sweeps", cp.max_sweeps, Whole{1, 100'000}),
      single("esprit.tolerance", cp.tolerance, Number{0, 1})};
}

}  // namespace

CpOptions EspritOptions::cp_request() const {
  CpOptions request = cp;
  if (clustering.method == ClusterMethod::kmeans) {
    request.min_rank = std::max(request.min_rank, clustering.count);
  }
  return request;
}

std::vector<Fix> locate_by_esprit(const LinkSetup& link, const Decomposition& decomposition,
                                  double tensor_scale, const EspritOptions& options,
                                  std::span<const Selection> selections, const ReducedBand* band) {
  SCATTERLOC_EXPECT(tensor_scale > 0 && !selections.empty());
  const FrequencyMap map(link);
  const ClusteredPaths paths =
      cluster_paths(link, map, rays_of(link, map, decomposition, band), options.clustering);
  std::vector<Fix> fixes;
  for (const Selection selection : selections) {
    Fix& fix = fixes.emplace_back(position_from(link, map, paths, selection, options.weighting));
    add_map(link, paths, tensor_scale, fix);
  }
  return fixes;
}

void map_and_cluster(const LinkSetup& link, std::vector<Ray> rays, const ClusterOptions& options,
                     Fix& fix) {
  add_map(link, cluster_paths(link, FrequencyMap(link), std::move(rays), options), 1, fix);
}

Method esprit_method() {
  return {
      .name = "esprit",
      .summary = "the paper's",
      .locate =
          [](const MethodInput& input) {
            std::vector<Fix> fixes =
                locate_by_esprit(input.link, *input.decomposition, input.tensor_scale,
                                 input.options.of<EspritOptions>(), input.selections, input.band);
            if (input.checks_assumptions) {
              std::ranges::for_each(fixes, [&](Fix& fix) { check_fix(input.link, fix); });
            }
            return fixes;
          },
      .keys = esprit_keys,
      .reads_tensor = false,
      .takes_reduced_band = true,
      .cp_request = [](const MethodOptions& all) { return all.of<EspritOptions>().cp_request(); },
      .selects_paths = true,
      .in_default_sweep = true};
}

}  // namespace scatterloc
