#include "host/trial/metrics.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "host/map/cluster_statistics.hpp"

namespace scatterloc {
namespace {

double position_error_m(const TrialOutcome& trial) {
  return trial.located() ? (trial.fix.position - trial.scene.rx_position).norm() : no_value;
}

double scale_bound_m(const TrialOutcome& trial) {
  return bound_at(trial.truth.scale_bound_m, trial.noise_variance);
}

double error_bound_m(const TrialOutcome& trial) {
  const double bound_m = trial.truth.error_bound_m;
  return std::isinf(bound_m) ? bound_m : bound_at(bound_m, trial.noise_variance);
}

double paths_found(const TrialOutcome& trial) {
  const std::size_t count = trial.fix.paths.size();
  return count == 0 && trial.method.is_own ? no_value : static_cast<double>(count);
}

double path_cap_reached(const TrialOutcome& trial) {
  return trial.fix.path_cap > 0 ? trial.fix.path_cap : no_value;
}

double cp_misfit(const TrialOutcome& trial) {
  return trial.decomposition != nullptr ? trial.decomposition->misfit : no_value;
}

bool estimates_clock(const Scene& scene, const Method& method) {
  return scene.link.unknowns.clock && !method.is_own;
}

bool estimates_heading(const Scene& scene, const Method& method) {
  return scene.link.unknowns.heading && !method.is_own;
}

double clock_error_s(const TrialOutcome& trial) {
  return trial.located() && estimates_clock(trial.scene, trial.method)
             ? std::abs(trial.fix.clock_offset_m - trial.truth.offsets.clock_m) / speed_of_light
             : no_value;
}

double heading_error_deg(const TrialOutcome& trial) {
  return trial.located() && estimates_heading(trial.scene, trial.method)
             ? std::abs(to_degrees(wrap_angle(trial.fix.heading_rad - trial.truth.offsets.heading)))
             : no_value;
}

template <int Axis>
double estimated_coordinate_m(const TrialOutcome& trial) {
  return trial.located() ? trial.fix.position[Axis] : no_value;
}

double predicted_error_m(const TrialOutcome& trial) {
  return trial.located() ? trial.fix.sigma_m.value_or(no_value) : no_value;
}

/// The first of the RayCoordinates is a length, and the others are angles.
double in_metres_or_degrees(int coordinate, double error) {
  return std::abs(coordinate == 0 ? error : to_degrees(error));
}

template <int Coordinate>
double mean_error(const SurfaceOutcome& match) {
  return in_metres_or_degrees(
      Coordinate, difference(match.estimate.rays.mean, match.truth.rays.mean)[Coordinate]);
}

template <int Coordinate>
double spread_error(const SurfaceOutcome& match) {
  return in_metres_or_degrees(
      Coordinate, match.estimate.rays.spread[Coordinate] - match.truth.rays.spread[Coordinate]);
}

template <Vector3 PointStatistics::*Statistic>
double point_error_m(const SurfaceOutcome& match) {
  const std::optional<PointStatistics>& points = match.estimate.points;
  return points ? ((*points).*Statistic - match.truth.points.*Statistic).norm() : no_value;
}

double normal_error_deg(const SurfaceOutcome& match) {
  if (!match.estimate.plane) {
    return no_value;
  }
  const Vector3& normal = match.estimate.plane->normal;
  return to_degrees(std::atan2(normal.cross(match.surface.normal).norm(),
                               std::abs(normal.dot(match.surface.normal))));
}

double offset_error_m(const SurfaceOutcome& match) {
  const std::optional<PlaneEstimate>& plane = match.estimate.plane;
  return plane ? std::abs(plane->normal.dot(match.truth.points.center) - plane->offset_m)
               : no_value;
}

bool decomposes(const Scene& /*scene*/, const Method& method) {
  return method.cp_request != nullptr;
}

bool fits_planes(const Scene& /*scene*/, const Method& method) {
  return method.fits_planes;
}

bool only_stored(const Scene& /*scene*/, const Method& /*method*/) {
  return false;
}

std::vector<Metric> metric_table() {
  using enum MetricGroup;
  return {
      {"position_m", "position (m)", position, position_error_m},
      {"position_bound_m", "scale bound (m)", position, scale_bound_m},
      {"position_peb_m", "bound (m)", position, error_bound_m, nullptr, nullptr, true},
      {"paths", "paths", position, paths_found},
      {"cp_misfit", "CP misfit", further, cp_misfit, nullptr, decomposes},
      {"clock_offset_s", "clock offset (s)", further, clock_error_s, nullptr, estimates_clock},
      {"heading_deg", "heading (°)", further, heading_error_deg, nullptr, estimates_heading},
      {"x", "", position, estimated_coordinate_m<0>, nullptr, only_stored},
      {"y", "", position, estimated_coordinate_m<1>, nullptr, only_stored},
      {"z", "", position, estimated_coordinate_m<2>, nullptr, only_stored},
      {"sigma_m", "", position, predicted_error_m, nullptr, only_stored},
      {.name = "path_cap", .group = position, .of_trial = path_cap_reached, .is_event = true},

      {"mean_delay_m", "mean\ndelay (m)", cluster, nullptr, mean_error<0>},
      {"mean_aod_az_deg", "mean\nAoD az. (°)", cluster, nullptr, mean_error<1>},
      {"mean_aod_zen_deg", "mean\nAoD zen. (°)", cluster, nullptr, mean_error<2>},
      {"mean_aoa_az_deg", "mean\nAoA az. (°)", cluster, nullptr, mean_error<3>},
      {"mean_aoa_zen_deg", "mean\nAoA zen. (°)", cluster, nullptr, mean_error<4>},
      {"spread_delay_m", "spread\ndelay (m)", cluster, nullptr, spread_error<0>},
      {"spread_aod_az_deg", "spread\nAoD az. (°)", cluster, nullptr, spread_error<1>},
      {"spread_aod_zen_deg", "spread\nAoD zen. (°)", cluster, nullptr, spread_error<2>},
      {"spread_aoa_az_deg", "spread\nAoA az. (°)", cluster, nullptr, spread_error<3>},
      {"spread_aoa_zen_deg", "spread\nAoA zen. (°)", cluster, nullptr, spread_error<4>},
      {"map_center_m", "centre (m)", map, nullptr, point_error_m<&PointStatistics::center>},
      {"map_spread_m", "spread (m)", map, nullptr, point_error_m<&PointStatistics::spread>},
      {"plane_normal_deg", "plane normal (°)", map, nullptr, normal_error_deg, fits_planes},
      {"plane_offset_m", "plane offset (m)", map, nullptr, offset_error_m, fits_planes},
  };
}

std::vector<Metric> metrics_of_kind(bool of_surface) {
  std::vector<Metric> metrics = metric_table();
  std::erase_if(metrics, [&](const Metric& m) { return (m.of_surface != nullptr) != of_surface; });
  return metrics;
}

}  // namespace

const std::vector<Metric>& trial_metrics() {
  static const std::vector<Metric> metrics = metrics_of_kind(false);
  return metrics;
}

const std::vector<Metric>& surface_metrics() {
  static const std::vector<Metric> metrics = metrics_of_kind(true);
  return metrics;
}

double bound_at(double unit_noise_bound_m, double noise_variance) {
  return std::isfinite(unit_noise_bound_m) ? unit_noise_bound_m * std::sqrt(noise_variance)
                                           : no_value;
}

}  // namespace scatterloc
