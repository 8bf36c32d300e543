#include "host/map/cluster_statistics.hpp"

#include <cmath>
#include <numeric>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/arctangents.hpp"

namespace scatterloc {
namespace {

constexpr std::array azimuth_coordinates{1, 3};

/// Weights that add up to 1.
std::vector<double> shares_of(std::size_t count, std::span<const double> weights) {
  SCATTERLOC_EXPECT(count > 0);
  SCATTERLOC_EXPECT(weights.empty() || weights.size() == count);
  std::vector<double> shares(count, 1 / static_cast<double>(count));
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (std::size_t i = 0; i < count && total > 0; ++i) {
    shares[i] = weights[i] / total;
  }
  return shares;
}

constexpr std::size_t angles_per_ray = 4;

/// The angles of coordinates_of for each of `rays` and then for `last`. A trial has hundreds of
/// true rays, so they are found in vectors.
std::vector<double> angles_of(std::span<const Ray> rays, const Ray& last) {
  const std::size_t count = angles_per_ray * (rays.size() + 1);
  std::vector<double> sines(count);
  std::vector<double> cosines(count);
  for (std::size_t i = 0, at = 0; i <= rays.size(); ++i) {
    const Ray& ray = i < rays.size() ? rays[i] : last;
    for (const Vector3* direction : {&ray.departure, &ray.arrival}) {
      sines[at] = direction->y();
      cosines[at++] = direction->x();
      sines[at] = direction->head<2>().norm();
      cosines[at++] = direction->z();
    }
  }
  cpu::arctangents(sines, cosines, sines);
  return sines;
}

}  // namespace

RayCoordinates coordinates_of(const Ray& ray) {
  return {ray.length_m, azimuth(ray.departure), zenith(ray.departure), azimuth(ray.arrival),
          zenith(ray.arrival)};
}

RayCoordinates difference(const RayCoordinates& a, const RayCoordinates& b) {
  RayCoordinates result{};
  for (std::size_t q = 0; q < result.size(); ++q) {
    result[q] = a[q] - b[q];
  }
  for (const int q : azimuth_coordinates) {
    result[q] = std::abs(result[q]) > pi ? wrap_angle(result[q]) : result[q];
  }
  return result;
}

RayStatistics ray_statistics(std::span<const Ray> rays, std::span<const double> weights) {
  const std::vector<double> shares = shares_of(rays.size(), weights);
  // Offsets from the mean direction keep a cluster whole across the +-180 degree cut.
  Ray middle{Vector3::Zero(), Vector3::Zero(), rays.front().length_m};
  for (std::size_t i = 0; i < rays.size(); ++i) {
    middle.departure += shares[i] * rays[i].departure;
    middle.arrival += shares[i] * rays[i].arrival;
  }
  const std::vector<double> angles = angles_of(rays, middle);
  const auto coordinates = [&](std::size_t i, double length_m) {
    const double* own = &angles[angles_per_ray * i];
    return RayCoordinates{length_m, own[0], own[1], own[2], own[3]};
  };
  const RayCoordinates origin = coordinates(rays.size(), middle.length_m);
  RayCoordinates mean_offset{};
  RayCoordinates mean_square{};
  for (std::size_t i = 0; i < rays.size(); ++i) {
    const RayCoordinates offset = difference(coordinates(i, rays[i].length_m), origin);
    for (std::size_t q = 0; q < offset.size(); ++q) {
      mean_offset[q] += shares[i] * offset[q];
      mean_square[q] += shares[i] * square(offset[q]);
    }
  }
  RayStatistics statistics;
  for (std::size_t q = 0; q < origin.size(); ++q) {
    statistics.mean[q] = origin[q] + mean_offset[q];
    statistics.spread[q] = std::sqrt(std::max(0.0, mean_square[q] - square(mean_offset[q])));
  }
  for (const int q : azimuth_coordinates) {
    statistics.mean[q] = wrap_angle(statistics.mean[q]);
  }
  return statistics;
}

PointStatistics point_statistics(std::span<const Vector3> points, std::span<const double> weights) {
  const std::vector<double> shares = shares_of(points.size(), weights);
  PointStatistics statistics;
  for (std::size_t i = 0; i < points.size(); ++i) {
    statistics.center += shares[i] * points[i];
  }
  Vector3 variance = Vector3::Zero();
  for (std::size_t i = 0; i < points.size(); ++i) {
    variance += shares[i] * (points[i] - statistics.center).cwiseAbs2();
  }
  statistics.spread = variance.cwiseSqrt();
  return statistics;
}

}  // namespace scatterloc
