#include "host/map/map_fit.hpp"

#include <Eigen/Geometry>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "host/map/plane_tally.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// Keeps the equations regular for a plane that a fold alone sees: 0.3 radians, and 10 metres.
const Vector3 open_plane_precision(10, 10, 0.01);

/// Errors common to all links do not average out. They are taken to be as large as the mean error
/// of so many links: paths that nearly fit stretch a cluttered scene by about that much.
constexpr double links_to_common_error = 12;

/// A link that puts a plane further off has met something else, and its weight falls.
constexpr double straying_chi2 = 9;
constexpr int weighing_passes = 3;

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

KnownMap fitted_map(std::span<const KnownPlane> planes, std::span<const int> kept,
                    const FoldEquations::Solution& solution, std::span<const PlaneTally> tallies) {
  const std::vector<int> at = coordinates_of(kept);
  KnownMap map{{}, solution.covariance(at, at)};
  for (const int given : kept) {
    const int first = plane_size * std::ssize(map.planes);
    describe_plane(tallies[given], map.planes.emplace_back(planes[given].moved(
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
  const std::vector<PlaneTally> tallies =
      tally_planes(planes.size(), links, [](std::size_t /*link*/) { return true; });
  const std::vector<int> kept =
      walls_among(planes, equations.roughness_m(), solution.covariance, tallies);
  for (int k = 0; k < std::ssize(kept); ++k) {
    index_of_[kept[k]] = k;
  }
  roughness_m_ = picked<double>(equations.roughness_m(), kept);
  whole_ = fitted_map(planes, kept, solution, tallies);
  for (std::size_t fold = 0; fold < fold_count; ++fold) {
    folds_.push_back(fitted_map(planes, kept, equations.solve(fold),
                                tally_planes(planes.size(), links, [fold](std::size_t link) {
                                  return link % fold_count != fold;
                                })));
  }
}

KnownMap MapFit::map_for(std::optional<std::size_t> link, const Vector3& station,
                         double station_turn_rad) const {
  KnownMap map = link ? folds_[*link % fold_count] : whole_;
  map.covariance += own_covariance(map.planes, roughness_m_, station, station_turn_rad);
  return map;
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
