#include "host/methods/ml/ml_method.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/methods/ml/band_block.hpp"
#include "host/methods/ml/cpu/cpu_operations.hpp"
#include "host/methods/ml/path_copies.hpp"
#include "host/methods/ml/scene_growth.hpp"
#include "host/methods/ml/scene_surfaces.hpp"
#include "host/methods/ml/tensor_source.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// The Gauss-Newton matrix of so many paths takes up to 100 MB.
constexpr int highest_path_cap = 512;

/// One block of a band must predict the position to this share of a fringe, so that the next fringe
/// is many standard deviations away.
constexpr double largest_fringe_share = 0.1;

/// A fit to the whole band that ends further from that to one block has slipped by a fringe.
constexpr double agreeing_sigmas = 4;

/// The solver has ruled on the status. This only catches a fit to the tensor that has run away.
constexpr double largest_relative_sigma = 0.5;

/// Without a clock, the distance rests on weak bounces, which unseen neighbours pull aside by more
/// than their errors.
constexpr double blend_bias_factor = 1.5;

/// Copies of a path below the noise go uncounted, and so does the part of the errors that only
/// turns the path.
constexpr double unseen_error_factor = 1.2;

/// One copy may be a bounce near the array. Several, with errors so large, leave no beam to fit.
constexpr int fewest_copies = 2;
constexpr int fewest_copies_of_no_beam = 4;
constexpr double largest_fitted_deviation = 0.6;

/// In noise variances: what a path, and an element's gain or phase, must explain to be worth
/// having.
constexpr double path_price = 12;
constexpr double element_error_price = 0.75;

/// The paths as the receiver measures them. The geometry, where it explains a path, settles the
/// side of each array and the number of wraps in delay.
std::vector<MappedPath> mapped_paths(const LinkSetup& link, double tensor_scale,
                                     const SceneFit& fit, bool located) {
  const FrequencyMap map(link);
  const SceneModel& model = fit.model();
  std::vector<MappedPath> paths;
  for (const ModelPath& path : model.paths) {
    const auto gain = fit.paths().physical_gain(static_cast<int>(paths.size()), tensor_scale);
    Frequencies frequencies{};
    Vector5::Map(frequencies.data()) = path.frequencies.cwiseProduct(link.observed_modes());
    MappedPath mapped{map.ray(frequencies)};
    if (located && path.role != PathRole::unexplained) {
      const PoseFrame pose(*model.receiver);
      const bool direct = path.role == PathRole::direct;
      const Vector3 via = direct ? Vector3((link.tx_position + pose.position) / 2) : path.point;
      mapped.ray = ray_through(link.tx_position, via, pose.position);
      mapped.ray.arrival = pose.rotation.transpose() * mapped.ray.arrival;
      mapped.ray.length_m += pose.clock_m;
      if (!link.resolves_rays()) {  // an end with one angle keeps the form that it was measured in
        const Ray measured = map.ray(frequencies);
        mapped.ray.departure = link.tx.observes_both() ? mapped.ray.departure : measured.departure;
        mapped.ray.arrival = link.rx.observes_both() ? mapped.ray.arrival : measured.arrival;
      }
      mapped.role = path.role;
      mapped.point = direct ? std::nullopt : std::optional(via);
    }
    mapped.ray.gain = link.radio.gain_at_index_zero(gain, mapped.ray.length_m);
    paths.push_back(mapped);
  }
  return paths;
}

/// Among many multiple bounces, those that pass for single ones may be blends with them. Then the
/// tensor's Hessian promises too much, unless a direct path gives the position by itself.
bool rests_on_few_bounces(const LinkSetup& link, const SceneModel& model) {
  const auto count = [&](PathRole role) {
    return std::ranges::count(model.paths, role, &ModelPath::role);
  };
  return (link.unknowns.clock || count(PathRole::direct) == 0) &&
         count(PathRole::unexplained) > tolerated_free_share * std::ssize(model.paths);
}

/// The fix of a scene that has a receiver, if the tensor pins that receiver down.
std::optional<Fix> located_fix(const LinkSetup& link, double tensor_scale, GrownScene& scene,
                               int surface_count) {
  auto uncertainty = scene.fit.uncertainty(scene.clutter);
  if (!uncertainty) {
    return std::nullopt;
  }
  const Pose& pose = *scene.fit.model().receiver;
  const double own_m2 = uncertainty->pose.topLeftCorner<3, 3>().trace();
  const PoseSolution& solution = scene.solution;
  double least_m = scene.strained ? solution.sigma_m() : solution.rival_sigma_m;
  if (rests_on_few_bounces(link, scene.fit.model())) {
    least_m = (link.unknowns.clock ? blend_bias_factor : 1) * solution.sigma_m();
  }
  uncertainty->pose *= std::max(solution.widening, square(least_m) / own_m2);
  if (!(own_m2 < square(largest_relative_sigma * scene.fit.geometry().distance_m()))) {
    return std::nullopt;
  }
  const SceneTurn turn =
      scene_turn(pose, uncertainty->pose, link.tx_position, solver_options(link));
  Fix fix{.status = FixStatus::ok, .paths = mapped_paths(link, tensor_scale, scene.fit, true)};
  set_pose(pose, turn, fix);
  for (std::size_t p = 0; p < fix.paths.size(); ++p) {
    MappedPath& path = fix.paths[p];
    fix.paths_used += path.role != PathRole::unexplained;
    path.point = path.point ? std::optional(turn(*path.point)) : std::nullopt;
    uncertainty->points[p] = turn.rotation * uncertainty->points[p] * turn.rotation.transpose();
  }
  add_surfaces(link.tx_position, uncertainty->points, scene.fit.paths().energies / scene.clutter,
               surface_count, fix);
  return fix;
}

/// A fix, and what it takes to compare it with one for other arrays.
struct Fitted {
  Fix fix;
  SceneModel model;
  double cost = 0;   // of the residual and the priors
  double price = 0;  // of the parameters, in noise variances
  std::array<PathCopies, 2> copies{};
};

class TensorFit {
 public:
  TensorFit(TensorSource& tensor, const MlOptions& options, bool checks_assumptions)
      : tensor_(tensor), options_(options), checks_assumptions_(checks_assumptions) {}

  Fitted fit_band(const LinkSetup& link) const {
    const std::optional<BandBlock> block = widest_block(link);
    if (!block) {
      return fit_scene(link, 0, {});
    }
    // One block puts the paths on their fringes, and the whole band then refines them.
    Fitted coarse = fit_scene(block->link, block->first_subcarrier, {});
    const double fringe_m = link.radio.unambiguous_length_m() / link.radio.span();
    if (!coarse.fix.ok() || *coarse.fix.sigma_m > largest_fringe_share * fringe_m) {
      return coarse;
    }
    // A free path's delay need not be that precise, so the search finds it anew.
    SceneModel start = coarse.model;
    std::erase_if(start.paths,
                  [](const ModelPath& path) { return path.role == PathRole::unexplained; });
    Fix fine = fit_scene(link, 0, std::move(start)).fix;
    if (fine.ok() &&
        (fine.position - coarse.fix.position).norm() < agreeing_sigmas * *coarse.fix.sigma_m) {
      fine.path_cap = std::max(fine.path_cap, coarse.fix.path_cap);
      coarse.fix = std::move(fine);
    }
    return coarse;
  }

 private:
  Fitted fit_scene(const LinkSetup& link, int first_subcarrier, SceneModel start) const {
    const std::unique_ptr<DenseOperations> operations = tensor_.open(link, first_subcarrier);
    if (!(operations->energy() > 0)) {
      return {{FixStatus::no_signal}};
    }
    GrownScene scene =
        grow_scene(link, *operations, options_.max_paths, std::move(start), !checks_assumptions_);
    const SceneModel& model = scene.fit.model();
    if (model.paths.empty()) {
      return {{FixStatus::no_signal}};
    }
    if (checks_assumptions_) {
      check_scene(link, scene);
    }
    const PoseSolution& solution = scene.solution;
    std::optional<Fix> fix = solution.ok()
                                 ? located_fix(link, tensor_.scale(), scene, options_.surface_count)
                                 : std::nullopt;
    if (!fix) {
      fix = Fix{.status = solution.ok() ? FixStatus::degenerate : solution.status,
                .paths = mapped_paths(link, tensor_.scale(), scene.fit, false)};
    }
    fix->doubt = solution.doubt;
    fix->leads = solution.leads;
    fix->observed = scene.observed;
    fix->path_cap = scene.most_paths >= options_.max_paths ? options_.max_paths : 0;
    sort_by_gain(*fix);
    return {
        *std::move(fix), model, scene.fit.paths().cost,
        path_price * model.paths.size() + element_error_price * operations->element_error_count(),
        checks_assumptions_ ? find_path_copies(link, scene.fit) : std::array<PathCopies, 2>{}};
  }

  TensorSource& tensor_;
  const MlOptions& options_;
  bool checks_assumptions_;
};

/// The link with the errors in its elements that the copies suggest, if they suggest any.
std::optional<LinkSetup> with_element_errors(LinkSetup link,
                                             const std::array<PathCopies, 2>& copies) {
  bool has_more = false;
  for (const auto& [array, found] : {std::pair{&link.tx, copies[0]}, {&link.rx, copies[1]}}) {
    if (found.count >= fewest_copies) {
      const double deviation =
          std::min(unseen_error_factor * found.deviation, largest_fitted_deviation);
      ArrayErrors& errors = array->errors;
      errors.phase_deg = std::hypot(errors.phase_deg, to_degrees(deviation));
      errors.gain_db = std::hypot(errors.gain_db, 20 / std::numbers::ln10 * deviation);
      has_more = true;
    }
  }
  return has_more ? std::optional(link) : std::nullopt;
}

bool leaves_no_beam(const PathCopies& copies) {
  return copies.count >= fewest_copies_of_no_beam && copies.deviation > largest_fitted_deviation;
}

Fix fit_tensor(const LinkSetup& link, TensorSource tensor, const MlOptions& options,
               bool checks_assumptions) {
  SCATTERLOC_EXPECT(options.max_paths > 0);
  const TensorFit fit(tensor, options, checks_assumptions);
  Fitted stated = fit.fit_band(link);
  if (!checks_assumptions || !link.can_position()) {
    return std::move(stated.fix);
  }
  if (std::ranges::any_of(stated.copies, leaves_no_beam)) {
    return withdrawn(stated.fix, Doubt::calibration);
  }
  if (const auto imperfect = with_element_errors(link, stated.copies)) {
    Fitted other = fit.fit_band(*imperfect);
    if (!other.model.paths.empty() &&
        (stated.cost - other.cost) / other.model.noise > other.price - stated.price) {
      other.fix.doubt = other.fix.doubt == Doubt::none ? Doubt::calibration : other.fix.doubt;
      return std::move(other.fix);
    }
  }
  return std::move(stated.fix);
}

std::vector<Fix> locate_input(const MethodInput& input) {
  TensorSource tensor = input.device_tensor != nullptr
                            ? TensorSource(*input.device_tensor, input.tensor_scale)
                            : TensorSource(*input.tensor);
  if (input.band != nullptr) {
    tensor.set_band(input.link, *input.band);
  }
  return {fit_tensor(input.link, std::move(tensor), input.options.of<MlOptions>(),
                     input.checks_assumptions)};
}

}  // namespace

Fix locate_by_ml(const LinkSetup& link, const ChannelTensor& tensor, const MlOptions& options,
                 bool checks_assumptions) {
  SCATTERLOC_EXPECT(tensor.shape == link.shape());
  return fit_tensor(link, TensorSource(tensor), options, checks_assumptions);
}

std::string path_cap_warning(int cap, std::string_view cases) {
  const std::string remedy =
      cap < highest_path_cap
          ? fmt::format("raise ml.max_paths, as with --set ml.max_paths={}, which takes more time",
                        std::min(2 * cap, highest_path_cap))
          : "ml.max_paths goes no higher, and the strongest paths are kept";
  return fmt::format(
      "ml stopped at its cap of {} path{} for {}. Any weaker paths are left out, which can cost "
      "accuracy and parts of the map; {}",
      cap, cap == 1 ? "" : "s", cases, remedy);
}

Method ml_method() {
  return {
      .name = "ml",
      .summary = "maximum likelihood",
      .locate = locate_input,
      .keys =
          [](MethodOptions& all) {
            MlOptions& options = all.of<MlOptions>();
            return std::vector{
                field::single("ml.max_paths", options.max_paths, field::Whole{1, highest_path_cap}),
                field::surface_count("ml.surfaces", options.surface_count, max_surfaces)};
          },
      .fits_on_device = true,
      .takes_reduced_band = true,
      .copy_growth = growth_of_bins,
      .fits_planes = true,
      .estimates_turn = true,
      .in_default_sweep = true};
}

}  // namespace scatterloc
