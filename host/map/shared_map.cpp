#include "host/map/shared_map.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <atomic>
#include <cmath>

#include "host/map/map_fit.hpp"
#include "host/map/map_surfaces.hpp"
#include "host/map/plane_search.hpp"

namespace scatterloc {
namespace {

/// The planes are searched for among so many links. More would not sharpen them beyond the errors
/// that all links have in common.
constexpr std::size_t most_searched_links = 512;

/// The second search has the better poses that the first one's planes gave.
constexpr int search_rounds = 2;

/// Two positions further apart than this, in their joint errors, are not one answer.
constexpr double other_answer_sigmas = 3;

/// The solver's word against the description of a link stands, whatever the map.
bool is_doubted(const Fix& fix) {
  return fix.doubt != Doubt::none && fix.doubt != Doubt::power && fix.doubt != Doubt::direct_path;
}

/// Whether an alternative to the user's assumptions has fitted the link better than they did.
bool leans_to_alternative(const Fix& fix) {
  return std::ranges::any_of(fix.leads.leads, [](const auto& lead) { return lead > 0.0; });
}

/// A link's own position stays unless the map gives a sharper one, or shows it to be another.
bool is_better(const Fix& placed, const Fix& own) {
  if (!own.ok()) {
    return true;
  }
  const double own_m = own.sigma_m.value_or(infinity);
  return *placed.sigma_m < own_m || (placed.position - own.position).norm() >
                                        other_answer_sigmas * std::hypot(own_m, *placed.sigma_m);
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
    for (std::size_t k = 0; k < placed.size(); ++k) {
      Fix& fix = links_.fixes[k];
      if (placed[k]) {
        ++(fix.ok() ? result.improved : result.gained);
        fix = *std::move(placed[k]);
      }
      label(evidence[k], fix);
    }
    result.planes = outline_planes(fit_ ? fit_->map() : KnownMap(), evidence, links_.fixes);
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

  /// The link's new fix, if it is to have one.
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
    return is_better(fix, own) ? std::optional(std::move(fix)) : std::nullopt;
  }

  void label(const LinkEvidence& evidence, Fix& fix) const {
    for (MappedPath& path : fix.paths) {
      path.surface = -1;
    }
    for (const LinkEvidence::Bounce& bounce : evidence.bounces) {
      MappedPath& path = fix.paths[bounce.ray];
      path.surface = fit_ && path.point ? fit_->index_of(bounce.plane) : -1;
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
