#include "host/locate/scene_growth.hpp"

#include <algorithm>
#include <cmath>

namespace scatterloc {
namespace {

// How many peaks of pure noise pass each threshold, on average. Few of the many that pass the
// last also fit the geometry.
constexpr double false_first_paths = 1e-4;
constexpr double false_free_paths = 0.1;
constexpr double false_bounces = 30;

/// The least noise variance, as a share of the tensor's energy: rounding is not white below it.
constexpr double noise_floor = 1e-11;

/// What is allowed for errors of the arrays and the geometry when paths are compared.
constexpr double fine_tolerance_rad = 2e-4;

/// Paths to extract before the first vote, unless the tensor has fewer.
constexpr double paths_for_vote = 12;

void release(ModelPath& path) {
  path.role = PathRole::unexplained;
}

}  // namespace

SceneGrowth::SceneGrowth(const LinkSetup& link, const RealTensor& tensor, int max_paths)
    : link_(&link),
      tensor_(&tensor),
      // A path takes 3.5 complex entries; half of them are kept to measure the noise.
      max_paths_(
          static_cast<int>(std::min<std::int64_t>(max_paths, (tensor.shape().size() + 6) / 7))),
      fit_(link, tensor),
      search_(tensor) {}

double SceneGrowth::threshold(double expected_peaks) const {
  const auto entries = static_cast<double>(tensor_->shape().size());
  const double samples =
      std::max(entries - 3.5 * static_cast<double>(fit_.model().paths.size()), 1.0);
  // The noise estimate still holds the peak's own energy, which matters in a small tensor.
  const double ratio = detection_threshold(tensor_->shape(), expected_peaks, samples);
  return noise_ * ratio / (1 + ratio / samples);
}

std::vector<Peak> SceneGrowth::search() {
  const auto count = static_cast<int>(fit_.model().paths.size());
  const double samples = std::max(static_cast<double>(tensor_->shape().size()) - 3.5 * count, 1.0);
  noise_ = std::max(fit_.paths().residual_energy() / samples, noise_floor * tensor_->energy());
  const double expected = count == 0              ? false_first_paths
                          : fit_.model().receiver ? false_bounces
                                                  : false_free_paths;
  const int most = std::clamp<int>(count * 0.6, 4, 12);
  std::vector<Peak> peaks = search_.find(fit_.paths(), threshold(expected), most);
  clutter_ =
      noise_ * std::max(1.0, peaks.empty() ? 0 : peaks[0].energy / threshold(false_free_paths));
  return peaks;
}

bool SceneGrowth::add(std::span<const Peak> peaks, SceneModel& model) const {
  const std::size_t before = model.paths.size();
  const PathGeometry geometry(*link_, model.receiver.value_or(Receiver{}));
  for (const Peak& peak : peaks) {
    ModelPath path{peak.frequencies};
    if (model.receiver) {
      const Measurement seen(*link_, peak.frequencies,
                             lone_path_covariance(tensor_->shape(), peak.energy / clutter_),
                             peak.energy);
      const Explanation bounce = explain_as_bounce(seen, geometry);
      if (bounce.role == PathRole::single_bounce && bounce.misfit < 9 && bounce.log_density > -8) {
        path.role = bounce.role;
        path.point = geometry.approach(bounce.point, seen.frequencies, seen.whitener);
      }
    }
    const bool significant =
        path.role != PathRole::unexplained || peak.energy >= threshold(false_free_paths);
    if (significant && std::ssize(model.paths) < max_paths_) {
      path.expected_energy = peak.energy;
      model.paths.push_back(path);
    }
  }
  return model.paths.size() > before;
}

void SceneGrowth::adopt(SceneModel model) {
  // A gain's prior variance is that of a typical path, or its own energy if that is larger.
  double total = 0, largest = 0;
  for (const ModelPath& path : model.paths) {
    total += path.expected_energy;
    largest = std::max(largest, path.expected_energy);
  }
  const double typical = 1 * (total - largest) / std::max<double>(1, model.paths.size() - 1);
  for (ModelPath& path : model.paths) {
    path.expected_energy = std::max(typical, path.expected_energy);
  }
  model.noise = std::pow(clutter_, 1) * std::pow(noise_, 1 - 1);
  const bool coarse = tensor_->energy() < 1e6 * clutter_;
  fit_.replace(std::move(model), coarse ? Precision::single : Precision::full);
}

bool SceneGrowth::prune(SceneModel& model) const {
  const std::size_t count = fit_.model().paths.size();
  Eigen::VectorXd price(count);
  for (std::size_t p = 0; p < count; ++p) {
    const bool free = model.paths[p].role == PathRole::unexplained;
    price[p] = 0.8 * threshold(free ? false_free_paths : false_bounces);
  }
  const std::vector<bool> dropped = fit_.paths().dispensable(price);
  const Eigen::VectorXd energies =
      fit_.paths().gains().cwiseAbs2().cwiseMin(fit_.paths().matched_energies());
  std::vector<ModelPath> kept;
  for (std::size_t p = 0; p < count; ++p) {
    if (!dropped[p]) {
      kept.push_back(model.paths[p]);
      kept.back().expected_energy = energies[p];
    }
  }
  model.paths = std::move(kept);
  return model.paths.size() < count;
}

bool SceneGrowth::review(SceneModel& model, double tolerance_rad) {
  if (!link_->resolves_rays() || model.paths.empty()) {
    return false;
  }
  const std::vector<Measurement> measured = fit_.measure(clutter_ * 1, tolerance_rad);
  if (measured.empty()) {
    return false;
  }
  verdict_ = vote(*link_, measured, model.receiver, verdict_.settled);
  const bool located = verdict_.status == FixStatus::ok;
  const bool moved = located != model.receiver.has_value() ||
                     (located && differs(*link_, verdict_, *model.receiver));
  if (moved) {
    std::ranges::for_each(model.paths, release);
    model.receiver = located ? std::optional(verdict_.receiver) : std::nullopt;
  }
  bool changed = moved;
  const PathGeometry geometry(*link_, model.receiver.value_or(Receiver{}));
  for (std::size_t p = 0; located && p < model.paths.size(); ++p) {
    ModelPath& path = model.paths[p];
    const Explanation& found = verdict_.paths[p];
    if (found.role != path.role) {
      changed = true;
      path.role = found.role;
      if (found.role == PathRole::single_bounce) {
        path.point = geometry.approach(found.point, path.frequencies, measured[p].whitener);
      }
    }
  }
  return changed;
}

void SceneGrowth::grow() {
  double unfinished = 0;  // what further refinement might still gain
  int stalls = 0;
  std::size_t most_so_far = 0;
  for (int round = 0; round < 20 + max_paths_ && stalls < 2; ++round) {
    const std::vector<Peak> peaks = search();
    SceneModel model = fit_.model();
    const bool exhausted = peaks.empty() || std::ssize(model.paths) >= max_paths_;
    if (exhausted && (model.receiver || model.paths.empty())) {
      break;
    }
    const bool was_located = model.receiver.has_value();
    if (exhausted || was_located || std::ssize(model.paths) >= paths_for_vote) {
      review(model, fine_tolerance_rad);
    }
    if (exhausted && !model.receiver) {
      break;
    }
    prune(model);
    const bool premature = !peaks.empty() && unfinished * 0.03 > peaks[0].energy;
    const bool added = !premature && add(peaks, model);
    if (!added && !premature && was_located) {
      break;
    }
    adopt(std::move(model));
    unfinished = fit_.refine(clutter_, 2 * clutter_, 2);
    const std::size_t count = fit_.model().paths.size();
    stalls += static_cast<int>(!premature && was_located == fit_.model().receiver.has_value() &&
                               count <= most_so_far && clutter_ < 2 * noise_);
    most_so_far = std::max(most_so_far, count);
  }
  finish();
}

void SceneGrowth::finish() {
  for (int pass = 0; pass < 2 && !fit_.model().paths.empty(); ++pass) {
    fit_.refine(clutter_, 0.5 * clutter_, 6);
    SceneModel model = fit_.model();
    const bool changed = review(model, fine_tolerance_rad);
    if (!prune(model) && !changed) {
      return;
    }
    adopt(std::move(model));
  }
  fit_.refine(clutter_, 0.5 * clutter_, 6);
}

}  // namespace scatterloc
