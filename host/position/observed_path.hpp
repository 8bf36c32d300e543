#pragma once

#include <optional>
#include <span>
#include <vector>

#include "host/position/noise_grid.hpp"
#include "host/scene/link.hpp"

namespace scatterloc {

/// For a missing angle: far more than any angle can be off, and small enough to leave the others
/// their digits.
inline constexpr double missing_variance_rad2 = 100;

/// What one end of a path says of its direction.
struct Bearing {
  enum class Kind {
    direction,
    cone,     // only the angle from `axis`, as a line array or a lone zenith gives
    azimuth,  // only that of `direction`
    none,
  };

  Vector3 direction = Vector3::UnitX();  // unit; one of those that agree with the measurement
  Kind kind = Kind::direction;
  Vector3 axis = Vector3::UnitZ();
  /// The direction's derivatives by this end's two coordinates in ObservedPath::covariance. Where
  /// one is missing, it is the second.
  Eigen::Matrix<double, 3, 2> by_error = Eigen::Matrix<double, 3, 2>::Zero();
  bool is_behind = false;  // its array

  int missing_count() const { return kind == Kind::direction ? 0 : (kind == Kind::none ? 2 : 1); }

  Bearing turned(const Matrix3& rotation) const;

  /// Fills in what is missing, as near to the unit vector `wanted` as the measurement allows.
  void complete(const Vector3& wanted);
};

/// A path for the position solver: its transmitter, the coordinates that were observed, and their
/// errors.
struct ObservedPath {
  Vector3 station = Vector3::Zero();
  /// An array gives several readings: it cannot tell front from back, and may have grating lobes.
  /// The likeliest is first.
  std::vector<Bearing> departures, arrivals;
  double length_m = 0;
  double power = 1;  // to any reference

  /// Of two coordinates at each end and the length, on top of the noise that all paths share.
  std::optional<Matrix5> covariance;
  PathNoise own_noise;  // the size of that in the observed coordinates

  // Of a path from a tensor.
  double wrap_m = infinity;  // lengths this far apart look alike
  double snr = infinity;     // its energy over the noise variance

  int missing_count() const { return departures[0].missing_count() + arrivals[0].missing_count(); }
  bool is_from_tensor() const { return wrap_m < infinity; }

  /// The likeliest reading.
  Ray ray() const { return {departures[0].direction, arrivals[0].direction, length_m}; }

  PathNoise total_noise(const PathNoise& shared) const;

  /// Gives each missing coordinate a variance so wide that it constrains nothing.
  void free_missing_coordinates();

  /// Adds an error to each of the departure's angles.
  void blur_departure(double sigma_rad);
};

/// A row of a list of paths. An arrival that was not measured is NaN throughout. With its azimuth
/// alone it is (cos, sin, NaN), and with its zenith alone (NaN, NaN, cos). If `line_axis` is given,
/// a lone azimuth is that of a line array along it. Absent if anything else is not finite.
std::optional<ObservedPath> observe_ray(const Vector3& station, const Ray& ray,
                                        const std::optional<Vector3>& line_axis = std::nullopt);

int count_stations(std::span<const ObservedPath> paths);

/// A level unit vector at right angles to `v`.
Vector3 sideways(const Vector3& v);

}  // namespace scatterloc
