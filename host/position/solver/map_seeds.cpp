#include "host/position/solver/map_seeds.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// The work grows with the cube of the routes, so only those of the best paths make seeds.
constexpr std::size_t most_route_lines = 48;
constexpr std::size_t most_moved_poses = 3;

/// Each is fitted, which costs far more than finding it.
constexpr std::size_t seeds_from_each_pose = 3;
constexpr std::size_t seeds_from_routes = 6;

/// A line passes a seed within so many of its deviations, which allows for the seed's own error.
constexpr double passing_sigmas = 4;

/// Seeds this close would converge to the same fit.
constexpr double distinct_seed_sigmas = 2;

/// Lines that meet at a smaller sine do not give the clock.
constexpr double least_meeting_sine = 0.03;

/// A path on a route, followed to its last leg. What is left of its length puts the receiver on it.
struct RouteLine {
  std::size_t path;
  Route route;
  Vector3 from;     // where that leg starts, or the image of the station
  Vector3 onward;   // the leg's direction, which a diffuse route takes from the arrival
  double rest_m;    // with the clock's offset
  double before_m;  // the length up to `from`
};

class MapSeeder {
 public:
  MapSeeder(const RankedPaths& ranked, const PosePrior& prior, const PathNoise& noise)
      : ranked_(ranked), prior_(prior), noise_(noise) {
    for (std::size_t i = 0; i < ranked.paths.size() && lines_.size() < most_route_lines; ++i) {
      const RankedPath& path = ranked.paths[i];
      if (path.departures[0].missing_count() > 0) {
        continue;
      }
      if (path.direct_odds > 0) {
        add_line(i, {.is_mirrored = true});
      }
      for (const Route& route : path.routes) {
        add_line(i, route);
      }
    }
  }

  /// Slides a pose along the direction that its paths fix least, to where each line passes.
  std::vector<Hypothesis> near(const Hypothesis& found) const {
    const PoseFrame frame(found.pose);
    std::vector<Hypothesis> seeds;
    for (const RouteLine& line : lines_) {
      const Vector3 onward = onward_of(line, frame);
      Hypothesis& seed = seeds.emplace_back(found);
      if (prior_.unknowns.clock) {
        seed.pose.clock_m = line.rest_m - onward.dot(found.pose.position - line.from);
      }
      seed.pose.position = line.from + (line.rest_m - seed.pose.clock_m) * onward;
      const double range_m = (found.pose.position - ranked_.paths[line.path].station).norm();
      if ((seed.pose.position - found.pose.position).norm() > range_m / 2) {
        seeds.pop_back();
      }
    }
    return best_of(seeds, seeds_from_each_pose);
  }

  /// One line gives the position and, if it is mirrored, the heading. A second gives the clock.
  std::vector<Hypothesis> from_routes() const {
    std::vector<Hypothesis> seeds;
    for (const RouteLine& line : lines_) {
      Pose pose;
      if (prior_.unknowns.heading) {
        const Bearing& arrival = ranked_.paths[line.path].arrivals[0];
        if (!line.route.is_mirrored || arrival.kind == Bearing::Kind::none) {
          continue;
        }
        pose.turn_rad[0] = azimuth(-line.onward) - azimuth(arrival.direction);
      }
      const PoseFrame frame(pose);
      const Vector3 onward = onward_of(line, frame);
      pose.position = line.from + line.rest_m * onward;
      if (!prior_.unknowns.clock) {
        seeds.push_back({pose});
        continue;
      }
      for (const RouteLine& other : lines_) {
        const Vector3 apart = onward - onward_of(other, frame);
        if (other.path == line.path || apart.norm() < least_meeting_sine) {
          continue;
        }
        const Vector3 gap = pose.position - other.from - other.rest_m * (onward - apart);
        const double clock_m = gap.dot(apart) / apart.squaredNorm();
        const Pose met{pose.position - clock_m * onward, clock_m, pose.turn_rad};
        if (clock_m < line.rest_m && closeness(other, met, frame) > 0) {
          seeds.push_back({met});
        }
      }
    }
    return best_of(seeds, seeds_from_routes);
  }

 private:
  void add_line(std::size_t index, const Route& route) {
    const RankedPath& path = ranked_.paths[index];
    RouteLine line{index, route, path.station, path.departures[0].direction, path.length_m, 0};
    const std::span<const int> met = route.met();
    for (const int mirror : met.first(met.size() - !route.is_mirrored)) {
      const KnownPlane& plane = ranked_.map->planes[mirror];
      line.from = plane.image_of(line.from);
      line.onward = plane.reflected(line.onward);
    }
    if (route.is_mirrored) {
      lines_.push_back(line);
      return;
    }
    const auto point = ranked_.map->planes[met.back()].hit(line.from, line.onward);
    if (point && path.missing_count() == 0) {
      line.before_m = (*point - line.from).norm();
      line.rest_m -= line.before_m;
      line.from = *point;
      lines_.push_back(line);
    }
  }

  Vector3 onward_of(const RouteLine& line, const PoseFrame& frame) const {
    return line.route.is_mirrored
               ? line.onward
               : Vector3(-frame.rotation * ranked_.paths[line.path].arrivals[0].direction);
  }

  double sigma_m(const RankedPath& path, double length_m) const {
    const PathNoise noise = path.total_noise(noise_);
    return std::hypot(noise.angle_rad, prior_.turn_rad) * length_m + noise.range_m;
  }

  /// From 1 if the line passes through the pose, to 0 if it misses. `frame` has the pose's turn.
  double closeness(const RouteLine& line, const Pose& pose, const PoseFrame& frame) const {
    const double rest_m = line.rest_m - pose.clock_m;
    const Vector3 miss = line.from + rest_m * onward_of(line, frame) - pose.position;
    const double reach_m =
        passing_sigmas * sigma_m(ranked_.paths[line.path], line.before_m + rest_m);
    return rest_m > 0 ? std::max(0.0, 1 - miss.squaredNorm() / square(reach_m)) : 0;
  }

  /// Counts the paths that have a line through the pose, the better ranked for more.
  double score(const Pose& pose) const {
    const PoseFrame frame(pose);
    std::array<double, searched_paths> best{};
    for (const RouteLine& line : lines_) {
      best[line.path] = std::max(best[line.path], closeness(line, pose, frame));
    }
    double sum = 0;
    for (std::size_t i = 0; i < ranked_.paths.size(); ++i) {
      sum += best[i] * (1 + ranked_.paths[i].single_odds / ranked_.paths[0].single_odds);
    }
    return sum;
  }

  std::vector<Hypothesis> best_of(std::span<const Hypothesis> seeds, std::size_t count) const {
    std::vector<std::pair<double, std::size_t>> order;
    for (std::size_t k = 0; k < seeds.size(); ++k) {
      if (const double value = score(seeds[k].pose); value > 0) {
        order.emplace_back(-value, k);
      }
    }
    std::ranges::sort(order);
    const RankedPath& first = ranked_.paths[0];
    std::vector<Hypothesis> kept;
    for (std::size_t k = 0; k < order.size() && kept.size() < count; ++k) {
      const Hypothesis& seed = seeds[order[k].second];
      const double radius_m =
          distinct_seed_sigmas * sigma_m(first, (seed.pose.position - first.station).norm());
      if (std::ranges::none_of(kept, [&](const Hypothesis& other) {
            return (other.pose.position - seed.pose.position).norm() < radius_m;
          })) {
        kept.push_back(seed);
      }
    }
    return kept;
  }

  const RankedPaths& ranked_;
  PosePrior prior_;
  PathNoise noise_;
  std::vector<RouteLine> lines_;
};

}  // namespace

std::vector<Hypothesis> seeds_on_map(const RankedPaths& ranked, const PosePrior& prior,
                                     const PathNoise& noise, std::span<const Hypothesis> found) {
  SCATTERLOC_EXPECT(ranked.map != nullptr && ranked.paths.size() <= searched_paths);
  const MapSeeder seeder(ranked, prior, noise);
  std::vector<Hypothesis> seeds = seeder.from_routes();
  for (const Hypothesis& pose : found.first(std::min(found.size(), most_moved_poses))) {
    seeds.push_back(pose);
    std::ranges::copy(seeder.near(pose), std::back_inserter(seeds));
  }
  for (Hypothesis& seed : seeds) {
    seed.uses_map = true;
    if (prior.planar) {
      seed.pose.position.z() = ranked.paths[0].station.z();
    }
  }
  return seeds;
}

}  // namespace scatterloc
