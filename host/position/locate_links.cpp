#include "host/position/locate_links.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "host/position/line_intersection.hpp"
#include "kernels/common/errors.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// Fewer links say no more about their noise than each says alone, and more only cost time.
constexpr std::size_t fewest_to_learn_from = 8;
constexpr std::size_t most_to_learn_from = 128;

ObservedLink observe_link(const MeasuredLink& link, const LocateOptions& options) {
  SCATTERLOC_EXPECT(link.stations.empty() || link.stations.size() == link.rays.size());
  ObservedLink observed{.options = options.solver};
  for (std::size_t k = 0; k < link.rays.size(); ++k) {
    const Vector3& station = link.stations.empty() ? link.tx : link.stations[k];
    if (auto path = observe_ray(station, link.rays[k], options.line_axis)) {
      observed.paths.push_back(*std::move(path));
      observed.rays.push_back(k);
    }
  }
  if (count_stations(observed.paths) > 1 && options.solver.tx_turn_rad > 0) {
    for (ObservedPath& path : observed.paths) {
      path.blur_departure(options.solver.tx_turn_rad);
    }
  }
  return observed;
}

/// Of the links whose paths can disagree, and so show their noise.
std::vector<std::vector<ObservedPath>> even_sample(std::span<const MeasuredLink> links,
                                                   const LocateOptions& options) {
  std::vector<const MeasuredLink*> usable;
  for (const MeasuredLink& link : links) {
    const auto arrivals = std::ranges::count_if(
        link.rays, [](const Ray& ray) { return ray.arrival.array().isFinite().any(); });
    if (link.rays.size() > 1 && (arrivals > 0 || !link.stations.empty())) {
      usable.push_back(&link);
    }
  }
  std::vector<std::vector<ObservedPath>> sample(std::min(usable.size(), most_to_learn_from));
  for (std::size_t k = 0; k < sample.size(); ++k) {
    sample[k] = observe_link(*usable[k * usable.size() / sample.size()], options).paths;
  }
  return sample;
}

Fix locate_by_solver(const MeasuredLink& link, const LocateOptions& options) {
  const ObservedLink observed = observe_link(link, options);
  const PoseSolution solution = solve_pose(observed.paths, observed.options);
  Fix fix{.status = solution.status, .doubt = solution.doubt, .leads = solution.leads};
  for (const Ray& ray : link.rays) {
    fix.paths.push_back({ray});
  }
  if (solution.ok()) {
    set_solution(observed, solution, fix);
  }
  return fix;
}

Fix locate_by_least_squares(const MeasuredLink& link, Unknowns unknowns) {
  const bool is_complete =
      std::ranges::all_of(link.rays, [](const Ray& ray) { return ray.arrival.allFinite(); });
  if (!is_complete || !link.stations.empty()) {
    throw InputError(
        "--method least-squares needs both arrival angles and one transmitter for each link; leave "
        "out --method");
  }
  Fix fix = intersect_lines(link.tx, link.rays, unknowns);
  map_paths(link.tx, link.rays, fix);
  return fix;
}

void check_sigma(std::string_view option, std::optional<double> value, double most,
                 std::string_view unit) {
  if (value && (std::isnan(*value) || *value < 0 || *value > most)) {
    throw InputError(
        fmt::format("{}: {:g} is not a standard deviation from 0 to {:g} {}; leave it "
                    "out to have it estimated",
                    option, *value, most, unit));
  }
}

}  // namespace

LocateMethod parse_locate_method(std::string_view name) {
  if (name != "consensus" && name != "least-squares") {
    throw InputError(fmt::format("--method: \"{}\" is not one of consensus, least-squares", name));
  }
  return name == "consensus" ? LocateMethod::consensus : LocateMethod::least_squares;
}

void LocateOptions::validate() const {
  const auto& angle_rad = sigma_angle_rad;
  check_sigma("--sigma-angle", angle_rad ? std::optional(to_degrees(*angle_rad)) : std::nullopt, 30,
              "degrees");
  check_sigma("--sigma-range", sigma_range_m, 1000, "metres");
  if (method == LocateMethod::least_squares && (angle_rad || sigma_range_m)) {
    throw InputError(
        "--method least-squares weighs all paths alike; leave out --sigma-angle and --sigma-range");
  }
}

LinkLocator::LinkLocator(std::span<const MeasuredLink> links, LocateOptions options)
    : options_(std::move(options)) {
  SolverOptions& solver = options_.solver;
  solver.noise = NoiseGrid(options_.sigma_angle_rad, options_.sigma_range_m);
  if (options_.method != LocateMethod::consensus || options_.independent) {
    return;
  }
  if (const auto sample = even_sample(links, options_); sample.size() >= fewest_to_learn_from) {
    LearntConditions learnt = learn_conditions(sample, solver);
    solver.noise = learnt.grid;
    solver.condition_weights = std::move(learnt.weights);
    typical_noise_ = learnt.typical_noise;
  }
}

ObservedLink LinkLocator::observe(const MeasuredLink& link) const {
  return observe_link(link, options_);
}

Fix LinkLocator::locate(const MeasuredLink& link) const {
  return options_.method == LocateMethod::consensus
             ? locate_by_solver(link, options_)
             : locate_by_least_squares(link, options_.solver.unknowns);
}

}  // namespace scatterloc
