#pragma once

#include "host/methods/ml/scene_fit.hpp"
#include "host/position/observed_link.hpp"

namespace scatterloc {

/// Noise peaks and poor blends leave up to this share of the paths free in any scene.
inline constexpr double tolerated_free_share = 0.15;

struct GrownScene {
  SceneFit fit;  // has a receiver if the solution is ok, and no paths if the tensor is noise
  PoseSolution solution;  // the solver's last
  /// The noise variance, or more while the residual holds paths that the model lacks: the variance
  /// at which its strongest peak would pass for noise.
  double clutter;
  bool strained;  // the paths agree only if the arrays are allowed a calibration error
  std::shared_ptr<const ObservedLink> observed = nullptr;  // by check_scene()
};

/// Builds a model of the scene from `start`, which may be empty. Each round adds the residual's
/// strongest paths and refines all, until the residual is noise or there are `max_paths`. Once the
/// paths agree on a receiver, those that fit it are tied to the geometry. The result refers to both
/// arguments. With `trusts_link`, as in a simulation, the solver may search briefly.
GrownScene grow_scene(const LinkSetup& link, DenseOperations& operations, int max_paths,
                      SceneModel start = {}, bool trusts_link = false);

/// Solves once more on the finished fit, and weighs the description of the link against the usual
/// alternatives. That may withdraw the scene's position, but gives it none.
void check_scene(const LinkSetup& link, GrownScene& scene);

}  // namespace scatterloc
