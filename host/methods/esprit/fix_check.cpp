#include "host/methods/esprit/fix_check.hpp"

#include <algorithm>
#include <cmath>

#include "host/methods/tensor_paths.hpp"
#include "host/position/pose_solver.hpp"

namespace scatterloc {
namespace {

/// A predicted error of this share of the range says little more than where the transmitter is.
constexpr double degenerate_sigma_share = 1.0 / 3;

/// A component's length errs by about this share of what the band resolves. Were that left open, it
/// would pass a clock offset off as noise.
constexpr double length_sigma_resolutions = 0.02;

}  // namespace

void check_fix(const LinkSetup& link, Fix& fix) {
  if (!fix.ok()) {
    return;
  }
  double strongest = 0;
  for (const MappedPath& path : fix.paths) {
    strongest = std::max(strongest, std::abs(path.ray.gain));
  }
  const FrequencyMap map(link);
  std::vector<ObservedPath> paths;
  paths.reserve(fix.paths.size());
  for (const MappedPath& path : fix.paths) {
    paths.push_back(observe_frequencies(link, Vector5(map.frequencies(path.ray).data()),
                                        std::nullopt, std::norm(path.ray.gain / strongest)));
  }
  unwrap_lengths(paths);
  SolverOptions options = solver_options(link);
  const double resolution_m = link.radio.unambiguous_length_m() / link.radio.span();
  options.noise = NoiseGrid(std::nullopt, length_sigma_resolutions * resolution_m);
  const PoseSolution solution = solve_pose(paths, options);
  fix.status = solution.status;
  fix.doubt = solution.doubt;
  fix.leads = solution.leads;
  if (!solution.ok()) {
    return;
  }
  const SceneTurn turn = scene_turn(solution.pose, solution.covariance, link.tx_position, options);
  const double apart_m = (turn(solution.pose.position) - fix.position).norm();
  fix.sigma_m = std::max(fix.sigma_m.value_or(0), std::hypot(turn.sigma_m, apart_m));
  if (*fix.sigma_m >= degenerate_sigma_share * (fix.position - link.tx_position).norm()) {
    fix.status = FixStatus::degenerate;
  }
}

}  // namespace scatterloc
