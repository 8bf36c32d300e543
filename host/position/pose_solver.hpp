#pragma once

#include <optional>
#include <span>
#include <vector>

#include "host/position/fix.hpp"
#include "host/position/known_map.hpp"
#include "host/position/observed_path.hpp"
#include "host/position/pose.hpp"

// The one solver from paths to a pose, for `locate`, `ml`, and the check of `esprit`.

namespace scatterloc {

/// What the user says of a link, and what has been learnt of its system.
struct SolverOptions {
  Unknowns unknowns;
  double tx_turn_rad = 0;  // the deviation of each end's error in orientation, about each axis
  double rx_turn_rad = 0;
  bool assume_direct = false;
  NoiseGrid noise{};
  std::vector<double> condition_weights;  // from learn_conditions(), for that grid, or empty
  bool weighs_assumptions = true;
  bool expects_agreement = false;  // then a brief search comes first, and stands if it settles
  const KnownMap* map = nullptr;   // planes that the paths may have met

  /// With one station, both ends' errors count toward the one turn that its paths can show.
  PosePrior prior() const { return {unknowns, std::hypot(tx_turn_rad, rx_turn_rad)}; }
};

/// What a link's set-up says of the above.
SolverOptions solver_options(const LinkSetup& link);

struct Explanation {
  PathRole role = PathRole::unexplained;
  Vector3 point = Vector3::Zero();  // of its last bounce
  Route route;                      // it has planes only with a map
  double weight = 1;                // the share of its information that a fit should take
};

/// In the frame in which the transmitter is turned as stated; SceneTurn leads out of it. If the
/// status is not `ok`, the pose is still the likeliest, if there is any.
struct PoseSolution {
  FixStatus status = FixStatus::too_few_paths;
  Doubt doubt = Doubt::none;
  AlternativeLeads leads;
  bool is_settled = false;  // so clear that more paths will not change the answer
  bool uses_map = false;    // the pose rests on its planes
  Pose pose;
  PosePrior prior;                             // as the paths allow it
  PoseMatrix covariance = PoseMatrix::Zero();  // widened to cover all likely poses
  double rival_sigma_m = 0;                    // what other poses than this one add to it
  double widening = 1;             // of the variance, over that of a linear fit to known inliers
  PathNoise noise;                 // the likeliest level
  std::vector<Explanation> paths;  // as given; all unexplained unless it is `ok`

  bool ok() const { return status == FixStatus::ok; }
  double sigma_m() const { return std::sqrt(covariance.topLeftCorner<3, 3>().trace()); }
};

/// A pose that was found from nearly the same paths.
struct EarlierPose {
  Pose pose;
  bool is_settled;  // then nothing else is tried while it stays so
};

/// Finds the pose from paths of which any number may have bounced more than once. It is
/// deterministic, and beyond 64 paths its work grows only in proportion.
PoseSolution solve_pose(std::span<const ObservedPath> paths, const SolverOptions& options,
                        const std::optional<EarlierPose>& earlier = std::nullopt);

SceneTurn scene_turn(const Pose& pose, const PoseMatrix& covariance, const Vector3& tx,
                     const SolverOptions& options);

/// Sets the position, clock, turn and predicted error of `fix`, in the true frame.
void set_pose(const Pose& pose, const SceneTurn& turn, Fix& fix);

/// What many links of one measurement system have in common. A few paths say little about their
/// own noise or their share of single bounces, but the links together say much.
struct LearntConditions {
  NoiseGrid grid;  // with a level at the commonest noise
  std::vector<double> weights;
  PathNoise typical_noise;
};

/// Takes at least one link, and runs on all threads.
LearntConditions learn_conditions(std::span<const std::vector<ObservedPath>> links,
                                  const SolverOptions& options);

}  // namespace scatterloc
