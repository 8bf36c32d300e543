#pragma once

#include "host/estimate/path_search.hpp"
#include "host/locate/receiver_vote.hpp"
#include "host/locate/scene_fit.hpp"

namespace scatterloc {

/// Builds a model of the scene from nothing. Each round adds the residual's strongest paths and
/// refines all. Once the paths agree on a receiver, those that fit it are tied to the geometry.
class SceneGrowth {
 public:
  SceneGrowth(const LinkSetup& link, const RealTensor& tensor, int max_paths);

  /// Runs until the residual is noise or the paths number `max_paths`.
  void grow();

  SceneFit& fit() { return fit_; }
  const Verdict& verdict() const { return verdict_; }

  /// The variance that would make the residual's strongest peak typical of noise. It exceeds the
  /// noise variance while there are paths that the model lacks.
  double clutter() const { return clutter_; }

 private:
  std::vector<Peak> search();
  bool add(std::span<const Peak> peaks, SceneModel& model) const;
  bool prune(SceneModel& model) const;
  bool review(SceneModel& model, double tolerance_rad);
  void adopt(SceneModel model);
  void finish();
  double threshold(double expected_peaks) const;

  const LinkSetup* link_;
  const RealTensor* tensor_;
  int max_paths_;
  SceneFit fit_;
  PathSearch search_;
  Verdict verdict_;
  double noise_ = 0;
  double clutter_ = 0;
};

}  // namespace scatterloc
