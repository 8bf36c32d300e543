#include "host/locate/ml_method.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/locate/cluster_statistics.hpp"
#include "host/locate/scene_growth.hpp"

namespace scatterloc {
namespace {

/// The physical gain at the first element and subcarrier.
std::complex<double> corner_gain(const ChannelTensor& tensor, const Vector5& frequencies,
                                 std::complex<double> centred_gain) {
  double phase = 0;
  for (int mode = 0; mode < mode_count; ++mode) {
    phase -= 0.5 * (tensor.shape[mode] - 1) * frequencies[mode];
  }
  return centred_gain *
         std::polar(tensor.scale / std::sqrt(static_cast<double>(tensor.shape.size())), phase);
}

/// The paths as the receiver measures them. The geometry, where it explains a path, settles the
/// side of each array and the number of wraps in delay.
std::vector<MappedPath> mapped_paths(const LinkSetup& link, const ChannelTensor& tensor,
                                     const SceneFit& fit, bool located) {
  const FrequencyMap map(link);
  const SceneModel& model = fit.model();
  std::vector<MappedPath> paths;
  for (const ModelPath& path : model.paths) {
    const auto gain = corner_gain(tensor, path.frequencies, fit.paths().gains()[std::ssize(paths)]);
    Frequencies frequencies{};
    std::ranges::copy(path.frequencies, frequencies.begin());
    MappedPath mapped{map.ray(frequencies, gain)};
    if (located && path.role != PathRole::unexplained) {
      const auto& [position, clock_m, heading_rad] = *model.receiver;
      const bool direct = path.role == PathRole::direct;
      const Vector3 via = direct ? Vector3((link.tx_position + position) / 2) : path.point;
      mapped.ray = corrected(ray_through(link.tx_position, via, position), -clock_m, -heading_rad);
      mapped.ray.gain = gain;
      mapped.role = path.role;
      mapped.point = direct ? std::nullopt : std::optional(via);
    }
    paths.push_back(mapped);
  }
  return paths;
}

SurfaceEstimate describe_surface(const Fix& fix, int label, const Plane& plane) {
  std::vector<Ray> rays;
  std::vector<Vector3> points;
  std::vector<double> weights;
  for (const MappedPath& path : fix.paths) {
    if (path.surface == label) {
      rays.push_back(corrected(path.ray, fix.clock_offset_m, fix.heading_rad));
      points.push_back(*path.point);
      weights.push_back(std::abs(path.ray.gain));
    }
  }
  const double largest = std::ranges::max(weights);
  for (double& weight : weights) {
    weight = std::pow(weight / largest, 1);
  }
  const Vector3 level = Vector3::UnitZ().cross(plane.normal);
  const Vector3 along =
      level.norm() < 0.1 ? Vector3(Vector3::UnitX() - plane.normal.x() * plane.normal).normalized()
                         : level.normalized();
  const auto extent = [&](const Vector3& axis) {
    const auto [low, high] =
        std::ranges::minmax(points, {}, [&](const Vector3& p) { return axis.dot(p); });
    return axis.dot(high - low);
  };
  return {static_cast<int>(rays.size()), ray_statistics(rays, weights),
          point_statistics(points, weights),
          PlaneEstimate{plane.normal,
                        plane.normal.dot(plane.anchor),
                        {extent(along), extent(plane.normal.cross(along))}}};
}

}  // namespace

Fix locate_by_ml(const LinkSetup& link, const ChannelTensor& tensor, const MlOptions& options) {
  const RealTensor real(tensor);
  Fix fix{FixStatus::no_signal};
  if (!(real.energy() > 0)) {
    return fix;
  }
  SceneGrowth growth(link, real, options.max_paths);
  growth.grow();
  SceneFit& fit = growth.fit();
  if (fit.model().paths.empty()) {
    return fix;
  }
  fix.status = link.resolves_rays() ? growth.verdict().status : FixStatus::line_array;
  const double noise = growth.clutter();
  std::optional<Uncertainty> uncertainty;
  if (fix.ok()) {
    uncertainty = fit.uncertainty(noise);
    if (!uncertainty || !(uncertainty->position.trace() <
                          square(largest_relative_sigma * fit.geometry().distance_m()))) {
      fix.status = FixStatus::degenerate;
    }
  }
  if (!fix.ok()) {
    fix.paths = mapped_paths(link, tensor, fit, false);
    return fix;
  }

  SceneModel model = fit.model();
  std::vector<UncertainPoint> points;
  std::vector<int> owners;
  for (int p = 0; p < std::ssize(model.paths); ++p) {
    if (model.paths[p].role == PathRole::single_bounce) {
      points.push_back({model.paths[p].point, 1 * uncertainty->points[p],
                        std::norm(fit.paths().gains()[p]) / noise});
      owners.push_back(p);
    }
  }
  const PlaneGrouping grouping =
      find_planes(points, link.tx_position, model.receiver->position, options.surface_count);
  model.planes = grouping.planes;
  if (1) {
    const double roughness_m = plane_roughness_m(link.tx_position, model.receiver->position);
    model.plane_stiffness = noise / (2 * square(roughness_m));
    for (std::size_t i = 0; i < points.size(); ++i) {
      const int label = grouping.labels[i];
      if (label >= 0 && grouping.on_plane[i] && std::ranges::count(grouping.labels, label) > 3) {
        model.paths[owners[i]].plane = label;
      }
    }
    fit.replace(model, fit.paths().precision());
    fit.refine(noise, 0.5 * noise, 6);
    if (const auto tied = fit.uncertainty(noise)) {
      uncertainty = tied;
    }
  }

  const Receiver& receiver = *fit.model().receiver;
  fix.position = receiver.position;
  fix.clock_offset_m = receiver.clock_m;
  fix.heading_rad = wrap_angle(receiver.heading_rad);
  fix.sigma_m = std::sqrt(uncertainty->position.trace());
  fix.paths = mapped_paths(link, tensor, fit, true);
  fix.paths_used = static_cast<int>(std::ranges::count_if(
      fix.paths, [](const MappedPath& path) { return path.role != PathRole::unexplained; }));
  for (int s = 0; s < std::ssize(grouping.planes); ++s) {
    const auto label = static_cast<int>(fix.surfaces.size());
    for (std::size_t i = 0; i < owners.size(); ++i) {
      if (grouping.labels[i] == s) {
        fix.paths[owners[i]].surface = label;
      }
    }
    if (std::ranges::count(grouping.labels, s) > 0) {
      fix.surfaces.push_back(describe_surface(fix, label, fit.model().planes[s]));
    }
  }
  return fix;
}

}  // namespace scatterloc
