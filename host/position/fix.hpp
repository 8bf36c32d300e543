#pragma once

#include <array>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "host/scene/geometry.hpp"

namespace scatterloc {

/// The names are written to files: add to them, never rename.
enum class FixStatus {
  ok,
  no_signal,       // nothing above the noise
  too_few_paths,   // fewer usable paths than the unknowns need
  no_direct_path,  // the selection needs one
  degenerate,      // the paths leave the position free in some direction
  ambiguous,       // two positions fit about equally
  inconsistent,    // no position fits the paths
  line_array,      // the arrays or the band observe too little of each path
  no_position,     // a user's estimator gave none
  not_finite,      // the estimator gave NaN or infinity
};

std::string_view to_string(FixStatus status);

/// What the paths of a link suggest is wrong with what the user said of it, or has not said.
enum class Doubt {
  none,
  clock,        // a clock offset fits far better
  heading,      // so does another heading
  orientation,  // so does a small turn of an array
  noise,        // so does more noise than was stated, or than the arrays should give
  calibration,  // the elements' gains or phases are not as described
  power,        // most of the power is unexplained
  direct_path,  // a path would give the position if it were known to be direct
};

/// The log evidence of each alternative over the user's assumptions. It is absent if the
/// alternative was not weighed, or would leave the position where it is.
struct AlternativeLeads {
  std::optional<double>& operator[](Doubt doubt) { return leads[static_cast<std::size_t>(doubt)]; }
  std::optional<double> operator[](Doubt doubt) const {
    return leads[static_cast<std::size_t>(doubt)];
  }

  std::array<std::optional<double>, static_cast<std::size_t>(Doubt::direct_path) + 1> leads{};
  std::optional<double> clock_m;  // the offset that fits best, if it is a sizeable one
};

/// Only the planes of a shared map can explain a double bounce.
enum class PathRole { direct, single_bounce, unexplained, double_bounce };

struct MappedPath {
  Ray ray;  // as measured, so before any clock or heading correction; the gain is physical
  PathRole role = PathRole::unexplained;
  std::optional<Vector3> point;  // its scatter point
  int surface = -1;              // index into Fix::surfaces and any shared map, or -1
};

/// Length in metres, then departure azimuth and zenith and arrival azimuth and zenith in radians.
using RayCoordinates = std::array<double, 5>;

struct RayStatistics {
  RayCoordinates mean{};
  RayCoordinates spread{};  // standard deviation
};

struct PointStatistics {
  Vector3 center = Vector3::Zero();
  Vector3 spread = Vector3::Zero();  // standard deviation along x, y and z
};

struct PlaneEstimate {
  Vector3 normal = Vector3::UnitZ();  // unit, toward the transmitter
  double offset_m = 0;                // the plane is normal . x = offset_m
  std::array<double, 2> extent_m{};   // along the axes of Surface::size_m
};

/// A cluster of paths, taken to come from one surface.
struct SurfaceEstimate {
  int path_count = 0;
  RayStatistics rays;                     // corrected for the estimated clock and heading
  std::optional<PointStatistics> points;  // absent without a position
  std::optional<PlaneEstimate> plane;
};

struct ObservedLink;

/// What an estimator makes of one link.
struct Fix {
  FixStatus status = FixStatus::too_few_paths;
  Vector3 position = Vector3::Zero();  // only if the status is ok
  std::optional<double> sigma_m;       // predicted RMS error
  int paths_used = 0;
  double clock_offset_m = 0;  // included in every measured length
  double heading_rad = 0;     // to be added to every measured arrival azimuth
  std::vector<MappedPath> paths;
  std::vector<SurfaceEstimate> surfaces;
  double pitch_rad = 0;  // with the heading as yaw, these turn a measured arrival into the true one
  double roll_rad = 0;
  Doubt doubt = Doubt::none;
  AlternativeLeads leads;
  /// What the solver was given of a user's tensor, so that a shared map can solve it again.
  std::shared_ptr<const ObservedLink> observed;

  bool ok() const { return status == FixStatus::ok; }
};

/// The doubt that so many of these links raise that it is one about their whole system, if any.
Doubt common_doubt(std::span<const Fix> fixes);

/// Withdraws a position that would move if the doubt about its system were true.
void apply_common_doubt(Doubt doubt, Fix& fix);

/// The paths of `fix` alone, as `inconsistent` for this reason.
Fix withdrawn(const Fix& fix, Doubt doubt);

/// `ray` as a receiver with a true clock and compass would have measured it.
Ray corrected(const Ray& ray, double clock_offset_m, double heading_rad);

}  // namespace scatterloc
