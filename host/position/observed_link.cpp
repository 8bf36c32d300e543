#include "host/position/observed_link.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// The paths of one station share its turn, so that many of them do not average it out.
double shared_turns_m(const ObservedLink& link, const Vector3& position, int station_count) {
  double sum_m2 = 0;
  for (const ObservedPath& path : link.paths) {
    sum_m2 += (position - path.station).squaredNorm();
  }
  return link.options.tx_turn_rad * std::sqrt(2 * sum_m2 / link.paths.size() / station_count);
}

std::vector<std::size_t> first_numbers(std::size_t count) {
  std::vector<std::size_t> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

}  // namespace

std::shared_ptr<const ObservedLink> keep_observed(std::vector<ObservedPath> paths,
                                                  SolverOptions options) {
  std::vector<std::size_t> rays = first_numbers(paths.size());
  return std::make_shared<const ObservedLink>(
      ObservedLink{std::move(paths), std::move(options), std::move(rays)});
}

void sort_by_gain(Fix& fix) {
  std::vector<std::size_t> order = first_numbers(fix.paths.size());
  std::ranges::stable_sort(order, std::greater(),
                           [&](std::size_t k) { return std::abs(fix.paths[k].ray.gain); });
  std::vector<MappedPath> sorted;
  std::vector<std::size_t> places(order.size());
  for (const std::size_t k : order) {
    places[k] = sorted.size();
    sorted.push_back(fix.paths[k]);
  }
  fix.paths = std::move(sorted);
  if (fix.observed) {
    ObservedLink link = *fix.observed;
    std::ranges::for_each(link.rays, [&](std::size_t& ray) { ray = places[ray]; });
    fix.observed = std::make_shared<const ObservedLink>(std::move(link));
  }
}

void set_solution(const ObservedLink& link, const PoseSolution& solution, Fix& fix) {
  SCATTERLOC_EXPECT(solution.ok() && solution.paths.size() == link.rays.size());
  const SolverOptions& options = link.options;
  const int station_count = count_stations(link.paths);
  const SceneTurn turn(solution.pose, solution.covariance, link.paths[0].station, options.unknowns,
                       station_count == 1 ? options.tx_turn_rad : 0, options.rx_turn_rad);
  fix.status = FixStatus::ok;
  set_pose(solution.pose, turn, fix);
  if (station_count > 1) {
    fix.sigma_m = std::hypot(*fix.sigma_m, shared_turns_m(link, fix.position, station_count));
  }
  fix.paths_used = 0;
  for (std::size_t p = 0; p < link.paths.size(); ++p) {
    const Explanation& found = solution.paths[p];
    MappedPath& path = fix.paths[link.rays[p]];
    path.role = found.role;
    const bool has_point =
        found.role == PathRole::single_bounce || found.role == PathRole::double_bounce;
    path.point = has_point ? std::optional(turn(found.point)) : std::nullopt;
    fix.paths_used += found.role != PathRole::unexplained;
  }
}

double usual_clock_m(const Pose& pose, const Vector3& station, double wrap_m) {
  constexpr double early_share = 0.02;  // so that noise cannot flip a first path at delay zero
  const double direct_m = (pose.position - station).norm() + pose.clock_m;
  return pose.clock_m - std::floor(direct_m / wrap_m + early_share) * wrap_m;
}

}  // namespace scatterloc
