#include "host/map/planes.hpp"

#include <Eigen/Geometry>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "kernels/common/expect.hpp"
#include "kernels/common/portable.hpp"

namespace scatterloc {
namespace {

/// Degrees of freedom of the Student distribution of a point's height above its plane. Heavy tails
/// keep a stray point from tilting it.
constexpr double height_freedom = 4;

/// Planes are tried through the triples of this many of the best points not yet on one. The
/// work grows with its cube.
constexpr int seed_points = 12;

/// The log odds that a plane must gain beyond what its three best points give for free.
constexpr double least_support = 6;
constexpr double least_forced_support = 0.5;  // when the number of planes is given

/// A point on no plane counts as a mirror reflection if it is this strong and this well placed.
/// Beside rough planes, whose strays it could be, it also needs this share of all points' energy.
constexpr double least_mirror_snr = 40;
constexpr double largest_mirror_sigma = 0.05;  // of the range
constexpr double least_mirror_share = 0.03;

/// A glint has this many times the energy of all other points within that share of the range.
constexpr double glint_ratio = 25;
constexpr double halo_radius = 0.3;

/// How far from its plane a point may truly lie, as a share of the range. Without it one very
/// precise point would decide the plane.
constexpr double roughness = 1e-3;

/// A point with log odds below this on every plane belongs to none. It is well below even,
/// since every point has bounced on something.
constexpr double least_member_odds = -5;

/// A plane through three noisy points is rough, so the best few are refitted before one is chosen.
/// Each refit is a pass over all points.
constexpr std::size_t refitted_planes = 4;
constexpr int refit_passes = 4;

/// The second pass lets earlier planes respond to the moves of later ones.
constexpr int sharing_passes = 2;

/// Above zero, so that a mirror's own point is never taken for a second one.
constexpr double mirror_point_odds = 1;

/// A point on no plane may lie this share of the range to either side of one.
constexpr double stray_height_share = 0.5;

/// The depth allows for error at a common edge. The penalty is mild because real surfaces end, and
/// planes do not.
constexpr double hidden_depth_share = 0.02;
constexpr double hidden_log_odds = 2;

/// Both rays of a path lie in a plane through the two ends, so errors along them mimic one.
constexpr double least_end_height_share = 0.01;

/// A point farther off adds little to a plane's support, and is passed over.
constexpr double support_sigmas = 5;

/// A plane whose normal is within this sine (6 degrees) of the vertical counts as level, so that
/// the axes of a slightly tilted floor do not swing about.
constexpr double level_tilt = 0.1;

class PlaneFinder {
 public:
  PlaneFinder(std::span<const UncertainPoint> points, const Vector3& tx, const Vector3& rx)
      : points_(points),
        tx_(tx),
        rx_(rx),
        range_m_((rx - tx).norm()),
        roughness_m_(roughness * range_m_),
        held_(points.size()),
        table_(points.size(), 9) {
    for (int i = 0; i < table_.rows(); ++i) {
      const Vector3 at = (points[i].position - tx) / range_m_;
      const Matrix3 c = points[i].covariance / square(range_m_);
      table_.row(i) = Eigen::Array<double, 1, 9>(at.x(), at.y(), at.z(), c(0, 0), c(1, 1), c(2, 2),
                                                 c(0, 1), c(0, 2), c(1, 2))
                          .cast<float>();
    }
  }

  int count() const { return static_cast<int>(planes_.size()); }

  /// Adds the plane that gains most, if its support is at least `least`.
  bool add_rough_plane(double least) {
    std::optional<Plane> best;
    double best_support = least;
    held_floats_ = Eigen::ArrayXd::Map(held_.data(), table_.rows()).cast<float>();
    const std::vector<Plane> planes = trial_planes();
    std::vector<std::pair<double, std::size_t>> ranking;  // by falling support
    ranking.reserve(planes.size());
    for (const Plane& plane : planes) {
      ranking.emplace_back(-support(plane), ranking.size());
    }
    const std::size_t kept = std::min(planes.size(), refitted_planes);
    std::ranges::partial_sort(ranking, ranking.begin() + static_cast<std::ptrdiff_t>(kept));
    for (const auto& entry : std::span(ranking).first(kept)) {
      Plane plane = planes[entry.second];
      for (int pass = 0; pass < refit_passes; ++pass) {
        plane = refitted(plane, held_);
      }
      if (const double gain = support(plane); faces_both_ends(plane) && gain > best_support) {
        best_support = gain;
        best = plane;
      }
    }
    if (best) {
      planes_.push_back(*best);
      is_rough_.push_back(true);
      share_points();
    }
    return best.has_value();
  }

  /// Adds the mirror of the strongest point that is on no plane, if it is strong enough.
  bool add_mirror(bool forced) {
    double total = 0;
    for (const UncertainPoint& point : points_) {
      total += point.snr;
    }
    const bool any_rough = std::ranges::count(is_rough_, true) > 0;
    const double least_snr = std::max(least_mirror_snr, any_rough ? least_mirror_share * total : 0);
    int best = -1;
    for (int i = 0; i < std::ssize(points_); ++i) {
      const UncertainPoint& point = points_[i];
      const bool clear = point.snr >= least_snr && is_well_placed(point);
      if (held_[i] <= 0 && (clear || forced) && faces_both_ends(mirror_at(point.position)) &&
          (best < 0 || point.snr > points_[best].snr)) {
        best = i;
      }
    }
    if (best < 0) {
      return false;
    }
    add_mirror_at(best);
    return true;
  }

  /// Adds the mirror of a point that outshines the diffuse halo around it. Its normal is better
  /// than any that the halo could give.
  bool add_glint() {
    for (int i = 0; i < std::ssize(points_); ++i) {
      const UncertainPoint& point = points_[i];
      double halo = 0;
      for (const UncertainPoint& other : points_) {
        const double apart_m = (other.position - point.position).norm();
        halo += &other != &point && apart_m < halo_radius * range_m_ ? other.snr : 0;
      }
      if (held_[i] <= 0 && halo > 0 && point.snr > glint_ratio * halo && is_well_placed(point) &&
          faces_both_ends(mirror_at(point.position))) {
        add_mirror_at(i);
        return true;
      }
    }
    return false;
  }

  PlaneGrouping grouping() const {
    PlaneGrouping result{planes_, std::vector<int>(points_.size(), -1)};
    for (std::size_t i = 0; i < points_.size(); ++i) {
      double best = least_member_odds;
      for (int s = 0; s < count(); ++s) {
        const double odds = log_odds(planes_[s], points_[i]) - hidden_penalty(s, points_[i]);
        if (odds > best) {
          best = odds;
          result.labels[i] = s;
        }
      }
    }
    return result;
  }

 private:
  bool is_well_placed(const UncertainPoint& point) const {
    return point.covariance.trace() < square(largest_mirror_sigma * range_m_);
  }

  void add_mirror_at(int index) {
    planes_.push_back(mirror_at(points_[index].position));
    is_rough_.push_back(false);
    for (std::size_t i = 0; i < points_.size(); ++i) {
      held_[i] = std::max(held_[i], log_odds(planes_.back(), points_[i]));
    }
    held_[index] = std::max(held_[index], mirror_point_odds);
  }

  double variance(const Plane& plane, const UncertainPoint& point) const {
    return plane.normal.dot(point.covariance * plane.normal) + square(roughness_m_);
  }

  /// The place on the plane that is likeliest for the point.
  Vector3 drop_onto(const Plane& plane, const UncertainPoint& point) const {
    const Vector3 lean = point.covariance * plane.normal + square(roughness_m_) * plane.normal;
    return point.position - plane.height(point.position) / plane.normal.dot(lean) * lean;
  }

  /// Of lying on the plane, against lying anywhere in a scene as large as the range.
  double log_odds(const Plane& plane, const UncertainPoint& point) const {
    return std::log(squared_odds(square(plane.height(point.position)), variance(plane, point))) / 2;
  }

  double squared_odds(double height_m2, double spread) const {
    const double base = 1 + height_m2 / (height_freedom * spread);
    static_assert(height_freedom == 4, "the power below is height_freedom + 1");
    return square(stray_height_share * range_m_) / (2 * pi * spread * base * square(square(base)));
  }

  /// A point that would land behind another plane could not have been seen.
  double hidden_penalty(int plane, const UncertainPoint& point) const {
    const Vector3 landed = drop_onto(planes_[plane], point);
    for (int s = 0; s < count(); ++s) {
      if (s != plane && planes_[s].height(landed) < -hidden_depth_share * range_m_) {
        return hidden_log_odds;
      }
    }
    return 0;
  }

  bool faces_both_ends(const Plane& plane) const {
    return std::min(plane.height(tx_), plane.height(rx_)) > least_end_height_share * range_m_;
  }

  Plane toward_ends(const Vector3& anchor, const Vector3& normal) const {
    return {anchor, (normal.dot(tx_ - anchor) < 0 ? -normal : normal).normalized()};
  }

  Plane mirror_at(const Vector3& point) const {
    return toward_ends(point, (tx_ - point).normalized() + (rx_ - point).normalized());
  }

  std::vector<Plane> trial_planes() const {
    std::vector<const UncertainPoint*> seeds;
    for (std::size_t i = 0; i < points_.size(); ++i) {
      if (held_[i] <= 0) {
        seeds.push_back(&points_[i]);
      }
    }
    std::ranges::stable_sort(seeds, {},
                             [](const UncertainPoint* p) { return p->covariance.trace(); });
    std::vector<Plane> planes;
    for (int k = 0; k < std::ssize(seeds); ++k) {
      const Vector3& c = seeds[k]->position;
      planes.push_back(mirror_at(c));
      for (int j = 0; j < k && k < seed_points; ++j) {
        for (int i = 0; i < j; ++i) {
          planes.push_back(toward_ends(c, (seeds[i]->position - c).cross(seeds[j]->position - c)));
        }
      }
    }
    std::erase_if(planes, [&](const Plane& plane) { return !faces_both_ends(plane); });
    return planes;
  }

  /// What the points gain from a new plane, but for the three that any plane could be put through.
  double support(const Plane& plane) {
    // log_odds() for all points at once. Hundreds of planes are tried, and floats suffice to rank
    // them.
    const Eigen::Vector3f n = plane.normal.cast<float>();
    const auto column = [&](int k) { return table_.col(k); };
    const auto heights = column(0) * n.x() + column(1) * n.y() + column(2) * n.z() +
                         static_cast<float>(plane.height(tx_) / range_m_);
    spreads_ = (column(3) * square(n.x()) + column(4) * square(n.y()) + column(5) * square(n.z()) +
                column(6) * (2 * n.x() * n.y()) + column(7) * (2 * n.x() * n.z()) +
                column(8) * (2 * n.y() * n.z()))
                   .max(0.0F) +
               static_cast<float>(square(roughness));
    constexpr auto farthest = static_cast<float>(square(support_sigmas));
    gains_ = (heights.square() / spreads_).min(farthest);
    const auto base = 1 + gains_ * static_cast<float>(1 / height_freedom);
    constexpr float steep_cut = 1e9F;  // leaves no gain from `farthest` on, without a branch
    constexpr auto scale = static_cast<float>(2 * pi / square(stray_height_share));
    gains_ = (-0.5F * (scale * spreads_ * base * base.square().square()).log() - held_floats_)
                 .min((farthest - gains_) * steep_cut)
                 .max(0.0F);
    std::array<float, 3> top{};  // ascending
    for (float gain : gains_) {
      for (int k = 2; k >= 0 && gain > top[0]; --k) {
        if (gain > top[k]) {
          std::swap(gain, top[k]);
        }
      }
    }
    return gains_.sum() - top[0] - top[1] - top[2];
  }

  /// One step of reweighted least squares. `rivals` are the points' log odds of lying elsewhere.
  Plane refitted(const Plane& plane, std::span<const double> rivals) const {
    const Vector3 u = plane.normal.unitOrthogonal();
    const Vector3 v = plane.normal.cross(u);
    Matrix3 normal = Vector3(1, 1, 1 / square(range_m_)).asDiagonal();
    Vector3 side = Vector3::Zero();
    for (std::size_t i = 0; i < points_.size(); ++i) {
      const UncertainPoint& point = points_[i];
      const double height = plane.height(point.position);
      const double spread = variance(plane, point);
      const double rival_odds = rivals[i] == 0 ? 1 : std::exp(rivals[i]);
      const double weight = (height_freedom + 1) / (height_freedom * spread + square(height)) /
                            (1 + rival_odds / std::sqrt(squared_odds(square(height), spread)));
      // Taken at the point's place on the plane, the slope allows for the variance's own change.
      const Vector3 offset = drop_onto(plane, point) - plane.anchor;
      const Vector3 slope(u.dot(offset), v.dot(offset), -1);
      normal += weight * slope * slope.transpose();
      side -= weight * height * slope;
    }
    const Vector3 step = normal.inverse() * side;
    return toward_ends(plane.anchor + step[2] * plane.normal,
                       plane.normal + step[0] * u + step[1] * v);
  }

  std::vector<double> best_odds(int except) const {
    std::vector<double> odds(points_.size());
    for (int s = 0; s < count(); ++s) {
      for (std::size_t i = 0; i < points_.size() && s != except; ++i) {
        odds[i] = std::max(odds[i], log_odds(planes_[s], points_[i]));
      }
    }
    return odds;
  }

  /// Lets the planes compete for the points near their common edges.
  void share_points() {
    for (int pass = 0; pass < sharing_passes; ++pass) {
      for (int s = 0; s < count(); ++s) {
        planes_[s] = is_rough_[s] ? refitted(planes_[s], best_odds(s)) : planes_[s];
      }
    }
    held_ = best_odds(-1);
  }

  std::span<const UncertainPoint> points_;
  Vector3 tx_, rx_;
  double range_m_, roughness_m_;
  std::vector<Plane> planes_;
  std::vector<bool> is_rough_;  // for each plane, whether it came from many points
  std::vector<double> held_;    // each point's log odds on its best plane so far, and at least 0

  // For support(): each point's place and covariance, from the transmitter and in ranges.
  Eigen::Array<float, Eigen::Dynamic, 9> table_;
  Eigen::ArrayXf held_floats_, spreads_, gains_;
};

}  // namespace

bool is_level(const Vector3& normal) {
  return Vector3::UnitZ().cross(normal).norm() < level_tilt;
}

Vector3 first_axis_of(const Vector3& normal) {
  return (is_level(normal) ? Vector3(Vector3::UnitX() - normal.x() * normal)
                           : Vector3::UnitZ().cross(normal))
      .normalized();
}

PlaneGrouping find_planes(std::span<const UncertainPoint> points, const Vector3& tx,
                          const Vector3& rx, int count) {
  SCATTERLOC_EXPECT(count >= 0);
  PlaneFinder finder(points, tx, rx);
  const int most = count > 0 ? count : static_cast<int>(points.size());
  const auto add_next = [&] {
    return finder.add_glint() || finder.add_rough_plane(least_support) ||
           finder.add_mirror(false) ||
           (count > 0 && (finder.add_rough_plane(least_forced_support) || finder.add_mirror(true)));
  };
  while (finder.count() < most && add_next()) {
  }
  return finder.grouping();
}

}  // namespace scatterloc
