#include "host/map/shared_map.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <atomic>
#include <cmath>

#include "host/map/map_fit.hpp"
#include "host/map/map_surfaces.hpp"
#include "host/map/plane_search.hpp"
#include "host/map/plane_tally.hpp"

namespace scatterloc {
namespace {

/// The planes are searched for among so many links. More would not sharpen them beyond the errors
/// that all links have in common.
constexpr std::size_t most_searched_links = 512;

/// The second search has the better poses that the first one's planes gave.
constexpr int search_rounds = 2;

/// Two positions further apart than this, in their joint errors, are not one answer.
constexpr double other_answer_sigmas = 3;

/// In one scene, fewer links than these contradict the map, by recesses and by things before walls.
constexpr double least_foreign_share = 0.05;
constexpr int fewest_foreign_links = 3;

/// Most links of other scenes are too loose to contradict the map.
constexpr double foreign_per_contradicting = 3;

/// A link's own point is on a plane if it is within this share of its path's length of it.
constexpr double on_plane_share = 0.02;

/// The solver's word against the description of a link stands, whatever the map.
bool is_doubted(const Fix& fix) {
  return fix.doubt != Doubt::none && fix.doubt != Doubt::power && fix.doubt != Doubt::direct_path;
}

/// Whether an alternative to the user's assumptions has fitted the link better than they did.
bool leans_to_alternative(const Fix& fix) {
  return std::ranges::any_of(fix.leads.leads, [](const auto& lead) { return lead > 0.0; });
}

/// Of the links that have a position of their own and paths toward the planes, the share that is
/// taken to be of other scenes. It is 0 unless so many contradict the map that it is no chance.
double foreign_share_of(std::span<const Fix> fixes, std::span<const LinkEvidence> evidence) {
  int witnesses = 0;
  int contradicting = 0;
  for (std::size_t k = 0; k < fixes.size(); ++k) {
    // Reflections like a plane's that come from before or behind it.
    const auto misplaced =
        std::ranges::count(evidence[k].rivals, true, &LinkEvidence::Bounce::is_mirrored);
    const auto met = std::ssize(evidence[k].bounces);
    witnesses += fixes[k].ok() && misplaced + met > 0;
    contradicting += fixes[k].ok() && misplaced > met;
  }
  if (contradicting < std::max<double>(fewest_foreign_links, least_foreign_share * witnesses)) {
    return 0;
  }
  return std::min(1.0, foreign_per_contradicting * contradicting / witnesses);
}

/// The fix that the map gives a link, unless its own is to stay. An open clock can slide a link of
/// another scene onto the planes, and then only its own position can vouch for it.
std::optional<Fix> if_better(Fix placed, const Fix& own, double foreign_share) {
  if (!own.ok()) {
    return foreign_share == 0 ? std::optional(std::move(placed)) : std::nullopt;
  }
  const double own_m = own.sigma_m.value_or(infinity);
  const double shift_m = (placed.position - own.position).norm();
  if (foreign_share > 0) {
    placed.sigma_m = std::sqrt(
        std::lerp(square(*placed.sigma_m), square(own_m) + square(shift_m), foreign_share));
  }
  const bool is_other =
      foreign_share == 0 && shift_m > other_answer_sigmas * std::hypot(own_m, *placed.sigma_m);
  return *placed.sigma_m < own_m || is_other ? std::optional(std::move(placed)) : std::nullopt;
}

class MapSharing {
 public:
  MapSharing(const SceneLinks& links, const Monitor& monitor) : links_(links), monitor_(monitor) {
    std::vector<std::size_t> located;
    for (std::size_t k = 0; k < links.fixes.size(); ++k) {
      if (links.fixes[k].ok() && !is_doubted(links.fixes[k])) {
        located.push_back(k);
      }
    }
    sample_.resize(std::min(located.size(), most_searched_links));
    for (std::size_t k = 0; k < sample_.size(); ++k) {
      sample_[k] = located[k * located.size() / sample_.size()];
    }
    solves_ = search_rounds * sample_.size() + links.fixes.size();
  }

  std::optional<SharedMap> run() {
    for (int round = 0; round < search_rounds && (round == 0 || fit_); ++round) {
      refine();
    }
    std::vector<std::optional<Fix>> placed(links_.fixes.size());
    std::vector<LinkEvidence> evidence(links_.fixes.size());
    if (fit_) {
      for_each(evidence.size(), [&](std::size_t k) { placed[k] = place(k, evidence[k]); });
      fit(planes(), evidence);
    }
    if (monitor_.is_stopped()) {
      return std::nullopt;
    }
    SharedMap result;
    if (fit_) {
      result.foreign_share = foreign_share_of(links_.fixes, evidence);
      for (std::size_t k = 0; k < placed.size(); ++k) {
        Fix& fix = links_.fixes[k];
        std::optional<Fix> better =
            placed[k] ? if_better(*std::move(placed[k]), fix, result.foreign_share) : std::nullopt;
        const bool is_moved = better.has_value();
        if (is_moved) {
          ++(fix.ok() ? result.moved : result.gained);
          fix = *std::move(better);
        }
        label(evidence[k], is_moved, fix);
      }
      result.planes = outline_planes(fit_->map(), evidence, links_.fixes);
    }
    report(solves_);
    return result;
  }

 private:
  std::vector<KnownPlane> planes() const {
    return fit_ ? fit_->map().planes : std::vector<KnownPlane>();
  }

  void report(std::size_t solved) const { monitor_.report({solved, solves_}); }

  void for_each(std::size_t count, const std::function<void(std::size_t)>& solve) {
    tbb::parallel_for(std::size_t{0}, count, [&](std::size_t k) {
      if (!monitor_.is_stopped()) {
        solve(k);
        report(++solved_);
      }
    });
  }

  void fit(const std::vector<KnownPlane>& planes, std::span<const LinkEvidence> evidence) {
    fit_.reset();
    if (!planes.empty() && !monitor_.is_stopped()) {
      fit_.emplace(planes, evidence);
    }
    if (fit_ && fit_->map().planes.empty()) {
      fit_.reset();
    }
  }

  /// With the map that the other links have given so far, if there is one.
  PoseSolution solve(std::size_t index, const ObservedLink& link, bool weighs_assumptions) const {
    SolverOptions options = link.options;
    options.weighs_assumptions = weighs_assumptions;
    KnownMap map;
    if (fit_ && !link.paths.empty()) {
      const auto place = std::ranges::lower_bound(sample_, index);
      const bool is_sampled = place != sample_.end() && *place == index;
      map = fit_->map_for(is_sampled ? std::optional(place - sample_.begin()) : std::nullopt,
                          link.paths[0].station, options.tx_turn_rad);
      options.map = &map;
    }
    return solve_pose(link.paths, options);
  }

  /// Solves the sample, looks for planes among the bounces that are on none, and fits them all.
  void refine() {
    std::vector<ObservedLink> links(sample_.size());
    std::vector<PoseSolution> solutions(sample_.size());
    for_each(sample_.size(), [&](std::size_t k) {
      links[k] = links_.observe(sample_[k]);
      solutions[k] = solve(sample_[k], links[k], false);
    });
    if (monitor_.is_stopped()) {
      return;
    }
    std::vector<KnownPlane> all = planes();
    std::vector<Sighting> sightings;
    for (std::size_t k = 0; k < links.size(); ++k) {
      std::ranges::copy(sightings_of(k, links[k], solutions[k], all),
                        std::back_inserter(sightings));
    }
    for (auto& [plane, members] : search_planes(sightings, all)) {
      std::vector<Vector3> points;
      for (const auto& [member, is_mirrored] : members) {
        const Sighting& seen = sightings[member];
        const int index = std::ssize(all);
        solutions[seen.link].paths[seen.path] =
            seen.mirror < 0
                ? Explanation{PathRole::single_bounce, seen.point, {{index, -1}, is_mirrored}}
                : Explanation{
                      PathRole::double_bounce, seen.point, {{seen.mirror, index}, is_mirrored}};
        points.push_back(seen.point);
      }
      bound_by(points, plane);
      all.push_back(plane);
    }
    std::vector<LinkEvidence> evidence(links.size());
    for (std::size_t k = 0; k < links.size(); ++k) {
      evidence[k] = evidence_of(links[k], solutions[k], all);
    }
    fit(all, evidence);
  }

  /// The fix that the map gives the link, if any.
  std::optional<Fix> place(std::size_t index, LinkEvidence& evidence) const {
    const Fix& own = links_.fixes[index];
    if (is_doubted(own)) {
      return std::nullopt;
    }
    const ObservedLink link = links_.observe(index);
    PoseSolution solution = solve(index, link, leans_to_alternative(own));
    const bool may_replace = links_.may_move && solution.ok() && solution.uses_map;
    if (own.ok() || may_replace) {
      evidence = evidence_of(link, solution, fit_->map().planes);
    }
    if (!may_replace) {
      return std::nullopt;
    }
    const ObservedPath& first = link.paths[0];
    if (first.is_from_tensor() && link.options.unknowns.clock) {
      solution.pose.clock_m = usual_clock_m(solution.pose, first.station, first.wrap_m);
    }
    Fix fix = own;
    fix.doubt = Doubt::none;
    set_solution(link, solution, fix);
    return fix;
  }

  /// The evidence is of the pose with the map, which is the fix's only if that `is_moved`.
  void label(const LinkEvidence& evidence, bool is_moved, Fix& fix) const {
    for (MappedPath& path : fix.paths) {
      path.surface = -1;
    }
    for (const LinkEvidence::Bounce& bounce : evidence.bounces) {
      MappedPath& path = fix.paths[bounce.ray];
      const int index = fit_->index_of(bounce.plane);
      if (index < 0 || !path.point) {
        continue;
      }
      const Vector3& point = *path.point;
      const double length_m = (point - evidence.station).norm() + (point - fix.position).norm();
      if (is_moved ||
          std::abs(fit_->map().planes[index].height(point)) < on_plane_share * length_m) {
        path.surface = index;
      }
    }
  }

  const SceneLinks& links_;
  const Monitor& monitor_;
  std::vector<std::size_t> sample_;  // ascending
  std::optional<MapFit> fit_;        // absent while there is no plane
  std::size_t solves_;
  std::atomic<std::size_t> solved_ = 0;
};

}  // namespace

std::optional<SharedMap> share_map(const SceneLinks& links, const Monitor& monitor) {
  return MapSharing(links, monitor).run();
}

}  // namespace scatterloc
