#pragma once

#include <vector>

#include "host/position/pose_solver.hpp"

namespace scatterloc {

/// A link as the solver takes it.
struct ObservedLink {
  std::vector<ObservedPath> paths;
  SolverOptions options;
  std::vector<std::size_t> rays;  // each path's place in Fix::paths
};

/// For the paths of a Fix, all in its order.
std::shared_ptr<const ObservedLink> keep_observed(std::vector<ObservedPath> paths,
                                                  SolverOptions options);

/// Puts the strongest of a fix's paths first.
void sort_by_gain(Fix& fix);

/// Gives `fix`, which has the link's rays, the pose and the scatter points of an `ok` solution.
void set_solution(const ObservedLink& link, const PoseSolution& solution, Fix& fix);

/// A tensor's clock offset is known only but for whole wraps. This one puts the direct path's
/// measured length within the unambiguous one, or just before it.
double usual_clock_m(const Pose& pose, const Vector3& station, double wrap_m);

}  // namespace scatterloc
