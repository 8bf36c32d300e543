#include "host/map/map_fit.hpp"

#include <Eigen/Geometry>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>

#include "host/map/plane_search.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// Keeps the equations regular for a plane that a fold alone sees: 0.3 radians, and 10 metres.
const Vector3 open_plane_precision(10, 10, 0.01);

/// Points along a line, such as an edge, leave the normal less certain than this.
constexpr double widest_tilt_rad = to_radians(3);

/// Errors common to all links do not average out. They are taken to be as large as the mean error
/// of so many links: paths that nearly fit stretch a cluttered scene by about that much.
constexpr double links_to_common_error = 12;

/// A link that puts a plane further off has met something else, and its weight falls.
constexpr double straying_chi2 = 9;
constexpr int weighing_passes = 3;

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

/// What the links, but for one fold's, have seen of a plane.
struct PlaneTally {
  std::vector<Vector3> points;
  Vector3 station = Vector3::Zero();  // of one of them
  double distance_m = 0;              // of each point or its receiver, whichever is further, summed
  int links = 0, crossed = 0;
  int reflections = 0;  // as a mirror, in single and double bounces
  int mirrored = 0, diffuse = 0, rivals = 0, mirrored_rivals = 0;  // single bounces
};

std::vector<PlaneTally> tally_planes(std::size_t count, std::span<const LinkEvidence> links,
                                     std::size_t left_out) {
  std::vector<PlaneTally> tallies(count);
  std::vector<std::size_t> last_link(count, links.size());
  for (std::size_t k = 0; k < links.size(); ++k) {
    if (k % MapFit::fold_count == left_out) {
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

std::vector<int> coordinates_of(std::span<const int> planes) {
  std::vector<int> coordinates;
  for (const int plane : planes) {
    for (int k = 0; k < plane_size; ++k) {
      coordinates.push_back(plane_size * plane + k);
    }
  }
  return coordinates;
}

/// How far one link would move a plane along its normal, were all else as fitted.
struct ShiftWish {
  double shift_m, variance_m2;
};

/// The least roughness at which the links' wishes are within a deviation of what noise explains.
double roughness_of(std::span<const ShiftWish> wishes) {
  constexpr double finest_m = 1e-5;
  constexpr double step = 1.2;
  const auto misfit = [&](double roughness_m) {
    double sum = 0;
    for (const auto& [shift_m, variance_m2] : wishes) {
      sum += std::min(square(shift_m) / (variance_m2 + square(roughness_m)), straying_chi2);
    }
    return sum;
  };
  const double allowed = wishes.size() + std::sqrt(2.0 * wishes.size());
  double roughness_m = 0;
  while (misfit(roughness_m) > allowed) {
    roughness_m = std::max(step * roughness_m, finest_m);
  }
  return roughness_m;
}

/// Of how the planes may differ for one link from where they are.
Eigen::MatrixXd own_covariance(std::span<const KnownPlane> planes,
                               std::span<const double> roughness_m, const Vector3& station,
                               double turn_rad) {
  Eigen::MatrixXd covariance = turn_covariance(planes, station, turn_rad);
  for (int k = 0; k < std::ssize(planes); ++k) {
    covariance.diagonal()[plane_size * k + shift_coordinate] += square(roughness_m[k]);
  }
  return covariance;
}

template <typename T>
std::vector<T> picked(std::span<const T> all, std::span<const int> indices) {
  std::vector<T> some;
  some.reserve(indices.size());
  for (const int index : indices) {
    some.push_back(all[index]);
  }
  return some;
}

/// The normal equations of each fold, with the links that stray weighed down.
class FoldEquations {
 public:
  struct Solution {
    Eigen::VectorXd step;
    Eigen::MatrixXd covariance;
  };

  FoldEquations(std::span<const KnownPlane> planes, std::span<const LinkEvidence> links)
      : planes_(planes), links_(links), roughness_m_(planes.size()), weights_(links.size(), 1) {
    // The planes start near their places, so no wild link gets to lead the first step.
    weigh(Eigen::VectorXd::Zero(plane_size * std::ssize(planes)));
    add_up();
    for (int pass = 0; pass < weighing_passes; ++pass) {
      weigh(solve(MapFit::fold_count).step);
      add_up();
    }
  }

  const std::vector<double>& roughness_m() const { return roughness_m_; }

  Solution solve(std::size_t left_out) const {
    Eigen::MatrixXd information =
        open_plane_precision.replicate(std::ssize(planes_), 1).asDiagonal();
    Eigen::VectorXd slope = Eigen::VectorXd::Zero(information.rows());
    for (std::size_t fold = 0; fold < MapFit::fold_count; ++fold) {
      if (fold != left_out) {
        information += information_[fold];
        slope += slopes_[fold];
      }
    }
    const Eigen::MatrixXd covariance = information.inverse();
    return {-covariance * slope, covariance};
  }

 private:
  Eigen::MatrixXd covariance_for(const LinkEvidence& link) const {
    return own_covariance(picked(planes_, link.planes), picked<double>(roughness_m_, link.planes),
                          link.station, link.station_turn_rad);
  }

  void add_up() {
    const int size = plane_size * std::ssize(planes_);
    information_.fill(Eigen::MatrixXd::Zero(size, size));
    slopes_.fill(Eigen::VectorXd::Zero(size));
    for (std::size_t k = 0; k < links_.size(); ++k) {
      const LinkEvidence& link = links_[k];
      if (link.planes.empty()) {
        continue;
      }
      // What the link tells of its own planes, it tells less surely of the shared ones.
      Eigen::MatrixXd blur = link.information * covariance_for(link);
      blur.diagonal().array() += 1;
      const Eigen::MatrixXd kept = weights_[k] * blur.inverse();
      const std::vector<int> at = coordinates_of(link.planes);
      information_[k % MapFit::fold_count](at, at) += Eigen::MatrixXd(kept * link.information);
      slopes_[k % MapFit::fold_count](at) += Eigen::VectorXd(kept * link.slope);
    }
  }

  std::vector<ShiftWish> wishes_of(const LinkEvidence& link, const Eigen::VectorXd& step) const {
    const Eigen::VectorXd own_step = step(coordinates_of(link.planes));
    Eigen::MatrixXd blur = link.information * turn_covariance(picked(planes_, link.planes),
                                                              link.station, link.station_turn_rad);
    blur.diagonal().array() += 1;
    const Eigen::MatrixXd kept = blur.inverse();
    const Eigen::MatrixXd information = kept * link.information;
    const Eigen::VectorXd slope = kept * link.slope + information * own_step;
    std::vector<ShiftWish> wishes;
    for (int at = shift_coordinate; at < slope.size(); at += plane_size) {
      const double precision =
          std::max(information(at, at), open_plane_precision[shift_coordinate]);
      wishes.push_back({-slope[at] / precision, 1 / precision});
    }
    return wishes;
  }

  void weigh(const Eigen::VectorXd& step) {
    std::vector<std::vector<ShiftWish>> by_link(links_.size()), by_plane(planes_.size());
    for (std::size_t k = 0; k < links_.size(); ++k) {
      by_link[k] = links_[k].planes.empty() ? by_link[k] : wishes_of(links_[k], step);
      for (std::size_t j = 0; j < by_link[k].size(); ++j) {
        by_plane[links_[k].planes[j]].push_back(by_link[k][j]);
      }
    }
    std::ranges::transform(by_plane, roughness_m_.begin(),
                           [](const auto& wishes) { return roughness_of(wishes); });
    for (std::size_t k = 0; k < links_.size(); ++k) {
      double worst = straying_chi2;
      for (std::size_t j = 0; j < by_link[k].size(); ++j) {
        const auto& [shift_m, variance_m2] = by_link[k][j];
        worst = std::max(
            worst, square(shift_m) / (variance_m2 + square(roughness_m_[links_[k].planes[j]])));
      }
      weights_[k] = straying_chi2 / worst;
    }
  }

  std::span<const KnownPlane> planes_;
  std::span<const LinkEvidence> links_;
  std::vector<double> roughness_m_;
  std::vector<double> weights_;
  std::array<Eigen::MatrixXd, MapFit::fold_count> information_;
  std::array<Eigen::VectorXd, MapFit::fold_count> slopes_;
};

/// Without the link that it is to place, a plane has one link less.
void describe(const PlaneTally& tally, KnownPlane& plane) {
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

/// Of the planes, those that are walls, the most seen first.
std::vector<int> walls_among(std::span<const KnownPlane> planes, const FoldEquations& equations,
                             const FoldEquations::Solution& solution,
                             std::span<const PlaneTally> tallies) {
  std::vector<int> kept;
  for (int k = 0; k < std::ssize(planes); ++k) {
    const PlaneTally& tally = tallies[k];
    const double tilt_rad2 = solution.covariance.diagonal().segment<2>(plane_size * k).sum();
    if (tally.links >= fewest_links_on_plane && tally.crossed <= std::ssize(tally.points) &&
        tilt_rad2 < square(widest_tilt_rad) &&
        equations.roughness_m()[k] < roughest_share * tally.distance_m / tally.points.size()) {
      kept.push_back(k);
    }
  }
  const std::vector<KnownPlane> walls = picked(planes, kept);
  std::erase_if(kept, [&](int k) {
    return 2 * tallies[k].reflections > std::ssize(tallies[k].points) &&
           (is_image(planes[k], tallies[k].station, walls) ||
            is_hidden(planes[k], tallies[k].station, walls));
  });
  std::ranges::stable_sort(kept, std::greater(), [&](int k) { return tallies[k].points.size(); });
  return kept;
}

KnownMap fitted_map(std::span<const KnownPlane> planes, std::span<const int> kept,
                    const FoldEquations::Solution& solution, std::span<const PlaneTally> tallies) {
  const std::vector<int> at = coordinates_of(kept);
  KnownMap map{{}, solution.covariance(at, at)};
  for (const int given : kept) {
    const int first = plane_size * std::ssize(map.planes);
    describe(tallies[given], map.planes.emplace_back(planes[given].moved(
                                 solution.step.segment<plane_size>(plane_size * given))));
    const double widening = std::sqrt(1 + tallies[given].links / links_to_common_error);
    map.covariance.middleRows<plane_size>(first) *= widening;
    map.covariance.middleCols<plane_size>(first) *= widening;
  }
  return map;
}

}  // namespace

MapFit::MapFit(std::span<const KnownPlane> planes, std::span<const LinkEvidence> links)
    : index_of_(planes.size(), -1) {
  SCATTERLOC_EXPECT(!planes.empty());
  const FoldEquations equations(planes, links);
  const FoldEquations::Solution solution = equations.solve(fold_count);
  const std::vector<PlaneTally> tallies = tally_planes(planes.size(), links, fold_count);
  const std::vector<int> kept = walls_among(planes, equations, solution, tallies);
  for (int k = 0; k < std::ssize(kept); ++k) {
    index_of_[kept[k]] = k;
  }
  roughness_m_ = picked<double>(equations.roughness_m(), kept);
  whole_ = fitted_map(planes, kept, solution, tallies);
  for (std::size_t fold = 0; fold < fold_count; ++fold) {
    folds_.push_back(
        fitted_map(planes, kept, equations.solve(fold), tally_planes(planes.size(), links, fold)));
  }
}

KnownMap MapFit::map_for(std::optional<std::size_t> link, const Vector3& station,
                         double station_turn_rad) const {
  KnownMap map = link ? folds_[*link % fold_count] : whole_;
  map.covariance += own_covariance(map.planes, roughness_m_, station, station_turn_rad);
  return map;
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

Eigen::MatrixXd turn_covariance(std::span<const KnownPlane> planes, const Vector3& station,
                                double turn_rad) {
  Eigen::MatrixXd by_turn(plane_size * std::ssize(planes), 3);
  for (int k = 0; k < std::ssize(planes); ++k) {
    const KnownPlane& plane = planes[k];
    by_turn.middleRows<plane_size>(plane_size * k) << plane.frame.col(1).transpose(),
        -plane.frame.col(0).transpose(), (plane.anchor - station).cross(plane.normal()).transpose();
  }
  return square(turn_rad) * by_turn * by_turn.transpose();
}

}  // namespace scatterloc
