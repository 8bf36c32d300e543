#include "host/map/link_evidence.hpp"

#include <algorithm>

#include "host/position/solver/route_miss.hpp"

namespace scatterloc {
namespace {

/// A leg passes through a plane if both its ends are clear of it by this share of the leg, and by
/// so many of the position's deviations.
constexpr double crossing_margin_share = 0.03;
constexpr double crossing_margin_sigmas = 3;

/// Of one angle: nearly all mirror reflections are straighter, once they are unfolded.
constexpr double mirror_kink_sigmas = 3;

/// Many paths come close to a double bounce without being one. So those place a plane that nothing
/// else shows, and hardly move the others.
constexpr double double_bounce_weight = 0.1;

/// Makes the weak prior on a pose, which only keeps its equations regular, too wide to matter.
constexpr double open_pose_m = 1e3;

/// The direction to a point so near an antenna, as a share of the path, swings too fast to be
/// linear.
constexpr double least_leg_share = 0.005;

bool is_at_an_end(const RouteMiss& miss, const ObservedPath& path, const Pose& pose) {
  const Vector3& point = miss.last_point();
  return !(std::min((point - path.station).norm(), (point - pose.position).norm()) >
           least_leg_share * miss.length_m);
}

bool is_seen_part(const KnownPlane& plane, const Vector3& point) {
  return plane.beyond_m(point).isZero(0);
}

bool crosses(const KnownPlane& plane, const Vector3& from, const Vector3& to, double sigma_m) {
  const double margin_m =
      crossing_margin_share * (to - from).norm() + crossing_margin_sigmas * sigma_m;
  const double before_m = plane.height(from);
  const double after_m = plane.height(to);
  return std::max(before_m, after_m) > margin_m && std::min(before_m, after_m) < -margin_m &&
         is_seen_part(plane, from + before_m / (before_m - after_m) * (to - from));
}

bool looks_mirrored(const KnownPlane& plane, const ObservedPath& path, const Vector3& point,
                    const PoseSolution& solution) {
  const Vector3 kink = plane.reflected((point - path.station).normalized()) +
                       (point - solution.pose.position).normalized();
  return kink.norm() < mirror_kink_sigmas * path.total_noise(solution.noise).angle_rad;
}

void count_passers(const ObservedLink& link, const PoseSolution& solution,
                   std::span<const KnownPlane> planes, LinkEvidence& evidence) {
  const Vector3& receiver = solution.pose.position;
  const double sigma_m = solution.sigma_m();
  for (std::size_t p = 0; p < link.paths.size(); ++p) {
    const Explanation& found = solution.paths[p];
    const bool is_direct = found.role == PathRole::direct;
    if (!is_direct && found.role != PathRole::single_bounce) {
      continue;
    }
    const Vector3& station = link.paths[p].station;
    const Vector3& stop = is_direct ? receiver : found.point;
    for (int k = 0; k < std::ssize(planes); ++k) {
      if (crosses(planes[k], station, stop, sigma_m) ||
          crosses(planes[k], stop, receiver, sigma_m)) {
        evidence.crossed.push_back(k);
      }
      const auto ahead = planes[k].hit(station, stop - station);
      if (!is_direct && found.route == Route() && ahead && is_seen_part(planes[k], *ahead)) {
        evidence.rivals.push_back(
            {link.rays[p], k, stop, looks_mirrored(planes[k], link.paths[p], stop, solution)});
      }
    }
  }
}

/// Level paths cannot see a wall lean, and could not have come back from one that does.
void keep_upright(std::span<const KnownPlane> planes, double sigma_rad, LinkEvidence& evidence) {
  for (int k = 0; k < std::ssize(evidence.planes); ++k) {
    const KnownPlane& plane = planes[evidence.planes[k]];
    const Vector3 slope = Vector3(plane.frame(2, 0), plane.frame(2, 1), 0) / sigma_rad;
    evidence.information.block<plane_size, plane_size>(plane_size * k, plane_size * k) +=
        slope * slope.transpose();
    evidence.slope.segment<plane_size>(plane_size * k) += slope * plane.normal().z() / sigma_rad;
  }
}

}  // namespace

LinkEvidence evidence_of(const ObservedLink& link, const PoseSolution& solution,
                         std::span<const KnownPlane> planes) {
  LinkEvidence evidence;
  if (!solution.ok()) {
    return evidence;
  }
  evidence.station = link.paths[0].station;
  evidence.range_m = (solution.pose.position - evidence.station).norm();
  evidence.station_turn_rad = link.options.tx_turn_rad;
  count_passers(link, solution, planes, evidence);
  for (const Explanation& found : solution.paths) {
    for (const int plane : found.route.met()) {
      if (std::ranges::count(evidence.planes, plane) == 0) {
        evidence.planes.push_back(plane);
      }
    }
  }
  if (evidence.planes.empty()) {
    return evidence;
  }

  const KnownMap exact{{planes.begin(), planes.end()}, {}};
  const PoseFrame pose(solution.pose);
  const int size = plane_size * std::ssize(evidence.planes);
  // Each row has the slopes by the pose and by the planes, and then the miss.
  Eigen::MatrixXd rows = Eigen::MatrixXd::Zero(RouteMiss::rows, pose_size + size + 1);
  Eigen::MatrixXd sums = Eigen::MatrixXd::Zero(rows.cols(), rows.cols());
  for (std::size_t p = 0; p < link.paths.size(); ++p) {
    const Explanation& found = solution.paths[p];
    if (found.role == PathRole::unexplained) {
      continue;
    }
    const RouteMiss miss(link.paths[p], found.route, exact, pose, solution.noise, found.point);
    if (!miss.is_possible ||
        (!found.route.is_mirrored && is_at_an_end(miss, link.paths[p], pose))) {
      continue;
    }
    const std::span<const int> met = found.route.met();
    rows.setZero();
    rows.leftCols<pose_size>() = miss.by_pose;
    rows.rightCols<1>() = miss.miss;
    for (int k = 0; k < std::ssize(met); ++k) {
      const auto place = std::ranges::find(evidence.planes, met[k]) - evidence.planes.begin();
      rows.middleCols<plane_size>(pose_size + plane_size * place) =
          miss.by_planes.middleCols<plane_size>(plane_size * k);
    }
    sums += (met.size() == 2 ? double_bounce_weight : 1) * found.weight * rows.transpose() * rows;
    if (met.size() == 1) {
      const bool is_mirrored =
          found.route.is_mirrored ||
          looks_mirrored(planes[met[0]], link.paths[p], miss.points[0], solution);
      evidence.bounces.push_back({link.rays[p], met[0], miss.points[0], is_mirrored});
    } else if (met.size() == 2) {
      evidence.bounces.push_back(
          {link.rays[p], met[1], miss.points[1], found.route.is_mirrored, met[0]});
    }
  }

  PoseEquations own{sums.topLeftCorner<pose_size, pose_size>(),
                    sums.topRightCorner<pose_size, 1>()};
  own.add_prior(solution.prior, pose);
  const PoseCholesky factor(own.information, solution.prior, open_pose_m);
  const Eigen::MatrixXd coupling = sums.block(pose_size, 0, size, pose_size);
  Eigen::MatrixXd following(pose_size, size);  // how the pose moves with the planes
  for (int k = 0; k < size; ++k) {
    following.col(k) = factor.step(coupling.row(k).transpose());
  }
  evidence.information = sums.block(pose_size, pose_size, size, size) + coupling * following;
  evidence.slope = sums.rightCols<1>().segment(pose_size, size) + coupling * factor.step(own.slope);
  if (solution.prior.planar) {
    keep_upright(planes, solution.noise.angle_rad, evidence);
  }
  return evidence;
}

}  // namespace scatterloc
