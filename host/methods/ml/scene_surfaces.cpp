#include "host/methods/ml/scene_surfaces.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "host/map/cluster_statistics.hpp"
#include "host/map/planes.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// Each point is drawn in by this many standard deviations, so that a poorly placed one cannot
/// stretch its plane's extent.
constexpr double extent_margin_sigmas = 2;

PlaneEstimate with_extent(const Plane& plane, std::span<const UncertainPoint> points) {
  const Vector3 along = first_axis_of(plane.normal);
  const auto extent = [&](const Vector3& axis) {
    double low = infinity;
    double high = -low;
    for (const UncertainPoint& point : points) {
      const double error_m = extent_margin_sigmas * std::sqrt(axis.dot(point.covariance * axis));
      low = std::min(low, axis.dot(point.position) + error_m);
      high = std::max(high, axis.dot(point.position) - error_m);
    }
    return std::max(high - low, 0.0);
  };
  return {plane.normal,
          plane.normal.dot(plane.anchor),
          {extent(along), extent(plane.normal.cross(along))}};
}

/// A found path blends some number of true ones, and its power is a noisy measure of that number.
/// Amplitudes are steadier weights, but they favour a cluster's thin edges. That cancels in a
/// centre or a mean angle; it would inflate the spreads and the mean length, so those go by power.
SurfaceEstimate describe_surface(const Vector3& tx, const Fix& fix, int label,
                                 const PlaneEstimate& plane) {
  std::vector<Ray> rays;
  std::vector<Vector3> points;
  std::vector<double> amplitudes;
  for (const MappedPath& path : fix.paths) {
    if (path.surface == label) {
      rays.push_back(ray_through(tx, *path.point, fix.position));
      points.push_back(*path.point);
      amplitudes.push_back(std::abs(path.ray.gain));
    }
  }
  const double largest = std::ranges::max(amplitudes);
  std::vector<double> powers;
  for (double& amplitude : amplitudes) {
    amplitude /= largest;
    powers.push_back(square(amplitude));
  }
  RayStatistics ray_summary = ray_statistics(rays, powers);
  const RayCoordinates steady_mean = ray_statistics(rays, amplitudes).mean;
  std::copy(steady_mean.begin() + 1, steady_mean.end(), ray_summary.mean.begin() + 1);
  const PointStatistics point_summary{point_statistics(points, amplitudes).center,
                                      point_statistics(points, powers).spread};
  return {static_cast<int>(rays.size()), ray_summary, point_summary, plane};
}

}  // namespace

void add_surfaces(const Vector3& tx, std::span<const Matrix3> covariances,
                  const Eigen::VectorXd& snrs, int surface_count, Fix& fix) {
  SCATTERLOC_EXPECT(covariances.size() == fix.paths.size() && snrs.size() == std::ssize(fix.paths));
  std::vector<UncertainPoint> points;
  std::vector<MappedPath*> owners;
  for (int p = 0; p < std::ssize(fix.paths); ++p) {
    if (fix.paths[p].point) {
      points.push_back({*fix.paths[p].point, covariances[p], snrs[p]});
      owners.push_back(&fix.paths[p]);
    }
  }
  const auto [planes, labels] = find_planes(points, tx, fix.position, surface_count);
  for (int s = 0; s < std::ssize(planes); ++s) {
    const auto label = static_cast<int>(fix.surfaces.size());
    std::vector<UncertainPoint> members;
    for (std::size_t i = 0; i < owners.size(); ++i) {
      if (labels[i] == s) {
        owners[i]->surface = label;
        members.push_back(points[i]);
      }
    }
    if (!members.empty()) {
      fix.surfaces.push_back(describe_surface(tx, fix, label, with_extent(planes[s], members)));
    }
  }
}

}  // namespace scatterloc
