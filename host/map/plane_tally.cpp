#include "host/map/plane_tally.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/map/plane_search.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// Points along a line, such as an edge, leave the normal less certain than this.
constexpr double widest_tilt_rad = to_radians(3);

/// No plane is so sure to be met that a bounce near it could not be on something else.
constexpr double most_diffuse_odds = 3;
constexpr double most_mirror_odds = 12;

/// Any plane may mirror or scatter a little, and only so can its bounces show that it does.
constexpr double least_kind_share = 0.005;
constexpr double unseen_bounces = 0.3;

/// Fewer of a plane's bounces look like a mirror's by chance.
constexpr double least_mirrored_share = 0.03;

/// A plane that links put further apart than this share of its distance is a crowd of things.
constexpr double roughest_share = 0.015;

/// Within these of another plane's image, a plane is that image.
constexpr double same_image_rad = to_radians(2);
constexpr double same_image_share = 0.02;

/// A plane that is less far behind a wall, as a share of its distance, may be a recess in it.
constexpr double hidden_share = 0.15;

/// The part seen ends this many times the span of the middle points beyond them, which leaves out
/// strays that merely lie in the same plane.
constexpr double outer_share = 0.1;
constexpr double fence_spans = 0.75;

/// Three bounces between two walls equal one off the image of the second wall in the first.
bool is_image(const KnownPlane& plane, const Vector3& station, std::span<const KnownPlane> walls) {
  for (const KnownPlane& first : walls) {
    for (const KnownPlane& second : walls) {
      if (first.height(station) > 0 && second.height(station) > 0 &&
          first.height(plane.anchor) < -same_image_share * plane.height(station) &&
          first.normal().dot(second.normal()) < 0 &&
          (first.reflected(second.normal()) - plane.normal()).norm() < same_image_rad &&
          std::abs(second.height(first.image_of(plane.anchor))) <
              same_image_share * plane.height(station)) {
        return true;
      }
    }
  }
  return false;
}

/// Likewise if the second is not in the map: then a parallel wall hides the plane's middle.
bool is_hidden(const KnownPlane& plane, const Vector3& station, std::span<const KnownPlane> walls) {
  const Vector3 middle = middle_of(plane);
  return std::ranges::any_of(walls, [&](const KnownPlane& wall) {
    const std::optional<Vector3> point = wall.hit(station, middle - station);
    return point && wall.beyond_m(*point).isZero(0) &&
           (wall.normal() - plane.normal()).norm() < same_image_rad &&
           wall.height(middle) < -hidden_share * plane.height(station);
  });
}

}  // namespace

std::vector<PlaneTally> tally_planes(std::size_t count, std::span<const LinkEvidence> links,
                                     const std::function<bool(std::size_t link)>& counts) {
  std::vector<PlaneTally> tallies(count);
  std::vector<std::size_t> last_link(count, links.size());
  for (std::size_t k = 0; k < links.size(); ++k) {
    if (!counts(k)) {
      continue;
    }
    for (const LinkEvidence::Bounce& bounce : links[k].bounces) {
      PlaneTally& tally = tallies[bounce.plane];
      tally.points.push_back(bounce.point);
      tally.station = links[k].station;
      tally.distance_m += std::max(links[k].range_m, (bounce.point - tally.station).norm());
      tally.reflections += bounce.is_mirrored;
      if (bounce.mirror >= 0) {
        ++tallies[bounce.mirror].reflections;
      } else {
        ++(bounce.is_mirrored ? tally.mirrored : tally.diffuse);
      }
      tally.links += std::exchange(last_link[bounce.plane], k) != k;
    }
    std::ranges::for_each(links[k].crossed, [&](int plane) { ++tallies[plane].crossed; });
    for (const LinkEvidence::Bounce& rival : links[k].rivals) {
      ++tallies[rival.plane].rivals;
      tallies[rival.plane].mirrored_rivals += rival.is_mirrored;
    }
  }
  return tallies;
}

/// Without the link that it is to place, a plane has one link less.
void describe_plane(const PlaneTally& tally, KnownPlane& plane) {
  if (tally.links < fewest_links_on_plane - 1) {
    plane.diffuse_odds = 0;
    return;
  }
  bound_by(tally.points, plane);
  const double heading = std::max(tally.mirrored + tally.diffuse + tally.rivals, 1);
  plane.mirror_share = std::clamp((tally.mirrored + tally.mirrored_rivals) / heading,
                                  least_kind_share, 1 - least_kind_share);
  const auto odds = [](double on, int off) { return (on + unseen_bounces) / (off + 1); };
  plane.mirror_odds = std::min(odds(tally.mirrored, tally.mirrored_rivals), most_mirror_odds);
  plane.diffuse_odds =
      std::min(odds(tally.diffuse, tally.rivals - tally.mirrored_rivals), most_diffuse_odds);
  plane.mirrors = tally.reflections >= std::max<double>(fewest_links_on_plane - 1,
                                                        least_mirrored_share * tally.points.size());
}

std::vector<int> walls_among(std::span<const KnownPlane> planes,
                             std::span<const double> roughness_m, const Eigen::MatrixXd& covariance,
                             std::span<const PlaneTally> tallies) {
  std::vector<int> kept;
  std::vector<KnownPlane> walls;
  for (int k = 0; k < std::ssize(planes); ++k) {
    const PlaneTally& tally = tallies[k];
    const double tilt_rad2 = covariance.diagonal().segment<2>(plane_size * k).sum();
    if (tally.links >= fewest_links_on_plane && tally.crossed <= std::ssize(tally.points) &&
        tilt_rad2 < square(widest_tilt_rad) &&
        roughness_m[k] < roughest_share * tally.distance_m / tally.points.size()) {
      kept.push_back(k);
      walls.push_back(planes[k]);
    }
  }
  std::erase_if(kept, [&](int k) {
    return 2 * tallies[k].reflections > std::ssize(tallies[k].points) &&
           (is_image(planes[k], tallies[k].station, walls) ||
            is_hidden(planes[k], tallies[k].station, walls));
  });
  std::ranges::stable_sort(kept, std::greater(), [&](int k) { return tallies[k].points.size(); });
  return kept;
}

Vector3 middle_of(const KnownPlane& plane) {
  return plane.anchor + plane.frame.leftCols<2>() * (plane.low_m + plane.high_m).matrix() / 2;
}

void bound_by(std::span<const Vector3> points, KnownPlane& plane) {
  SCATTERLOC_EXPECT(!points.empty());
  for (int axis = 0; axis < 2; ++axis) {
    std::vector<double> places_m;
    places_m.reserve(points.size());
    for (const Vector3& point : points) {
      places_m.push_back(plane.along_axes(point)[axis]);
    }
    std::ranges::sort(places_m);
    const auto outer = static_cast<std::size_t>(outer_share * places_m.size());
    const double low_m = places_m[outer];
    const double high_m = places_m[places_m.size() - 1 - outer];
    const double fence_m = fence_spans * (high_m - low_m);
    plane.low_m[axis] = *std::ranges::lower_bound(places_m, low_m - fence_m);
    plane.high_m[axis] = *(std::ranges::upper_bound(places_m, high_m + fence_m) - 1);
  }
}

}  // namespace scatterloc
