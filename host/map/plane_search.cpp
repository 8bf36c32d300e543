#include "host/map/plane_search.hpp"

#include <Eigen/Geometry>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <random>
#include <set>

namespace scatterloc {
namespace {

/// Heights over a plane, in deviations: its own points, the flanks from which the density of others
/// is judged, and what is too near it to start another plane.
constexpr double core_sigmas = 2;
constexpr double member_sigmas = 3;
constexpr double near_flank_sigmas = 9;
constexpr double far_flank_sigmas = 39;
constexpr double held_sigmas = 4;

/// A mirror's two tilts: chance exceeds it once in 250 times.
constexpr double mirror_tilt_chi2 = 11;

/// A height that is less certain, as a share of the path's length, has flanks outside the scene.
constexpr double widest_height_share = 0.02;

/// Both rays of a path lie in a plane through its two ends, so errors along them mimic one.
constexpr double least_clearance_share = 0.01;

/// A scene's points crowd into layers that are no surfaces, but seldom by more than this.
constexpr double least_contrast = 4;

/// What it takes for a plane of one kind of bounce to be believed.
struct BounceKind {
  bool is_mirrored;
  double free_places;       // that a plane could be put through
  double least_background;  // in places, since empty flanks do not prove that there is none
  double least_score;       // a log likelihood ratio; triples give many more planes to choose from
};
constexpr BounceKind mirror_kind{true, 1, 0.1, 8};
constexpr BounceKind diffuse_kind{false, 3, 0.3, 12};

/// A plane that is already believed needs only this score for bounces of the other kind.
constexpr double least_second_score = 4;

/// Planes tried in each round, and the best of them that are refitted.
constexpr std::size_t mirror_trials = 600;
constexpr std::size_t diffuse_trials = 150;
constexpr std::size_t refitted_trials = 8;
constexpr int refit_steps = 6;

/// A trial's further places are the nearest among up to 2 to this power, so that some are close.
constexpr unsigned neighbour_octaves = 6;

/// Degrees of freedom of the Student distribution by which a refit weighs the points.
constexpr double refit_freedom = 4;

/// Holds a tilt that points along a line leave open.
constexpr double open_tilt_precision = 10;

/// A sighting's misses from a plane as independent errors, in deviations: the height, and a
/// mirror's two tilts.
struct PlaneMiss {
  Vector3 miss = Vector3::Zero();
  Matrix3 by_plane = Matrix3::Zero();

  double height() const { return std::abs(miss[0]); }
};

bool faces(const KnownPlane& plane, const Sighting& sighting) {
  return std::min(plane.height(sighting.station), plane.height(sighting.receiver)) >
         least_clearance_share * sighting.length_m;
}

std::optional<PlaneMiss> diffuse_miss(const KnownPlane& plane, const Sighting& sighting) {
  const Vector3 lean = sighting.covariance * plane.normal();
  const double variance_m2 = lean.dot(plane.normal());
  if (!(variance_m2 < square(widest_height_share * sighting.length_m)) || !faces(plane, sighting)) {
    return std::nullopt;
  }
  const double height_m = plane.height(sighting.point);
  PlaneMiss found;
  found.miss[0] = height_m / std::sqrt(variance_m2);
  // Taken at the point's place on the plane, the slope allows for the variance's own change.
  found.by_plane.row(0) =
      plane.levers(sighting.point - height_m / variance_m2 * lean) / std::sqrt(variance_m2);
  return found;
}

std::optional<PlaneMiss> mirror_miss(const KnownPlane& plane, const Sighting& sighting) {
  const Vector3 seen = sighting.mirror_frame.transpose() * plane.normal();
  const Matrix3& covariance = sighting.mirror_covariance;
  if (seen.z() <= 0 ||
      seen.head<2>().squaredNorm() > mirror_tilt_chi2 * covariance.diagonal().head<2>().sum() ||
      !faces(plane, sighting)) {
    return std::nullopt;
  }
  // Gaussian elimination conditions the second tilt on the first, and the height on both.
  Vector3 miss(-seen.x(), -seen.y(), plane.height(sighting.point));
  Matrix3 slopes = Matrix3::Zero();
  slopes.topLeftCorner<2, 2>() =
      -sighting.mirror_frame.leftCols<2>().transpose() * plane.frame.leftCols<2>();
  slopes.row(2) = plane.levers(sighting.point);
  Matrix3 rest = covariance;
  PlaneMiss found;
  for (int k = 0; k < 3; ++k) {
    found.miss[2 - k] = miss[k] / std::sqrt(rest(k, k));
    found.by_plane.row(2 - k) = slopes.row(k) / std::sqrt(rest(k, k));
    for (int later = k + 1; later < 3; ++later) {
      const double coupling = rest(later, k) / rest(k, k);
      miss[later] -= coupling * miss[k];
      slopes.row(later) -= coupling * slopes.row(k);
      rest.row(later) -= coupling * rest.row(k);
    }
  }
  const bool fits = found.miss.tail<2>().squaredNorm() < mirror_tilt_chi2 &&
                    rest(2, 2) < square(widest_height_share * sighting.length_m) && rest(2, 2) > 0;
  return fits ? std::optional(found) : std::nullopt;
}

/// Its normal is on the side of the sighting's station.
KnownPlane plane_through(const Sighting& sighting, const Vector3& across) {
  const bool is_away = across.dot(sighting.station - sighting.point) < 0;
  const Vector3 normal = (is_away ? -across : across).normalized();
  KnownPlane plane{sighting.point};
  plane.frame << sideways(normal), normal.cross(sideways(normal)), normal;
  return plane;
}

struct PlaneTrial {
  KnownPlane plane;
  double score = 0;
};

/// Sightings or places, as bounces of one kind.
class Bounces {
 public:
  struct Entry {
    const Sighting* sighting;
    double share;  // of its place
    std::size_t place;
  };

  Bounces(const BounceKind& kind, std::vector<Entry> entries)
      : kind_(kind), entries_(std::move(entries)) {}

  std::vector<Entry>& entries() { return entries_; }

  std::optional<PlaneMiss> miss_of(const KnownPlane& plane, const Sighting& sighting) const {
    return kind_.is_mirrored ? mirror_miss(plane, sighting) : diffuse_miss(plane, sighting);
  }

  /// The log likelihood ratio of the count in the core, as a Poisson count, over the flanks' rate.
  double score(const KnownPlane& plane) const {
    double core = -kind_.free_places;
    double near = 0;
    double far = 0;
    for (const Entry& entry : entries_) {
      if (const auto found = miss_of(plane, *entry.sighting)) {
        const double height = found->height();
        core += height < core_sigmas ? entry.share : 0;
        near += height > member_sigmas && height < near_flank_sigmas ? entry.share : 0;
        far += height > member_sigmas && height < far_flank_sigmas ? entry.share : 0;
      }
    }
    const double background =
        kind_.least_background + core_sigmas * std::max(near / (near_flank_sigmas - member_sigmas),
                                                        far / (far_flank_sigmas - member_sigmas));
    const double score =
        core > background ? core * std::log(core / background) - core + background : 0;
    // Without the contrast, a trial is still worth refitting.
    return core > least_contrast * background ? score : std::min(score, least_second_score / 2);
  }

  /// The best of the trials once refitted, if it is to be believed.
  std::optional<PlaneTrial> best_of(std::span<const KnownPlane> planes) const {
    std::vector<PlaneTrial> trials;
    trials.reserve(planes.size());
    for (const KnownPlane& plane : planes) {
      trials.push_back({plane, score(plane)});
    }
    std::ranges::stable_sort(trials, std::greater(), &PlaneTrial::score);
    trials.resize(std::min(trials.size(), refitted_trials));
    std::optional<PlaneTrial> best;
    for (PlaneTrial& trial : trials) {
      for (int step = 0; step < refit_steps; ++step) {
        trial.plane = refitted(trial.plane);
      }
      trial.score = score(trial.plane);
      best = trial.score > (best ? best->score : kind_.least_score) ? trial : best;
    }
    return best;
  }

 private:
  /// One step of reweighted least squares.
  KnownPlane refitted(const KnownPlane& plane) const {
    Matrix3 information = open_tilt_precision * Matrix3::Identity();
    Vector3 slope = Vector3::Zero();
    for (const Entry& entry : entries_) {
      const auto found = miss_of(plane, *entry.sighting);
      if (found && found->height() < held_sigmas) {
        const double weight = 1 / (refit_freedom + found->miss.squaredNorm());
        information += weight * found->by_plane.transpose() * found->by_plane;
        slope += weight * found->by_plane.transpose() * found->miss;
      }
    }
    return plane.moved(-information.inverse() * slope);
  }

  BounceKind kind_;
  std::vector<Entry> entries_;
};

class PlaneSearch {
 public:
  explicit PlaneSearch(std::span<const Sighting> sightings)
      : sightings_(sightings),
        places_(find_places(sightings)),
        mirrors_(mirror_kind, {}),
        spots_(diffuse_kind, {}) {
    for (std::size_t k = 0; k < places_.size(); ++k) {
      spots_.entries().push_back({&places_[k].merged, 1, k});
      for (const std::size_t member : places_[k].sightings) {
        mirrors_.entries().push_back({&sightings[member], 1.0 / places_[k].sightings.size(), k});
      }
    }
  }

  /// The best plane of what is left. It may have too few members.
  std::optional<FoundPlane> next() {
    const std::optional<PlaneTrial> mirror = mirrors_.best_of(mirror_planes());
    const std::optional<PlaneTrial> rough = spots_.best_of(diffuse_planes());
    if (!mirror && !rough) {
      return std::nullopt;
    }
    const bool is_mirror = mirror && (!rough || mirror->score > rough->score);
    FoundPlane found{is_mirror ? mirror->plane : rough->plane, {}};
    if (mirrors_.score(found.plane) > least_second_score) {
      take_mirrored(found);
    }
    if (!is_mirror || spots_.score(found.plane) > least_second_score) {
      take_diffuse(found);
    }
    hold(found.plane);
    return found;
  }

  /// What lies about a plane could only give another that is nearly the same.
  void hold(const KnownPlane& plane) {
    for (Bounces* bounces : {&mirrors_, &spots_}) {
      std::erase_if(bounces->entries(), [&](const Bounces::Entry& entry) {
        const Sighting& seen = *entry.sighting;
        return faces(plane, seen) &&
               square(plane.height(seen.point)) <
                   square(held_sigmas) * plane.normal().dot(seen.covariance * plane.normal());
      });
    }
  }

 private:
  const Sighting& draw(Bounces& bounces) {
    return *bounces.entries()[random_() % bounces.entries().size()].sighting;
  }

  std::vector<KnownPlane> mirror_planes() {
    std::vector<KnownPlane> planes;
    const std::size_t count = mirrors_.entries().size();
    for (std::size_t k = 0; k < std::min(count, mirror_trials); ++k) {
      const Sighting& seen =
          count > mirror_trials ? draw(mirrors_) : *mirrors_.entries()[k].sighting;
      planes.push_back(plane_through(seen, seen.mirror_frame.col(2)));
    }
    return planes;
  }

  /// Through three places, and also upright through two and level through one, as most planes are.
  std::vector<KnownPlane> diffuse_planes() {
    std::vector<KnownPlane> planes;
    for (std::size_t k = 0; k < diffuse_trials && !spots_.entries().empty(); ++k) {
      const Sighting& first = draw(spots_);
      const Vector3 second = step_to_neighbour(first, k);
      for (const Vector3& across : {second.cross(step_to_neighbour(first, k)),
                                    second.cross(Vector3::UnitZ()), Vector3(0, 0, 1)}) {
        if (across.squaredNorm() > 0) {
          planes.push_back(plane_through(first, across));
        }
      }
    }
    return planes;
  }

  Vector3 step_to_neighbour(const Sighting& from, std::size_t trial) {
    Vector3 nearest = Vector3::Zero();
    for (unsigned k = 0; k < 1U << (trial % neighbour_octaves); ++k) {
      const Vector3 step = draw(spots_).point - from.point;
      if (nearest.isZero(0) || (!step.isZero(0) && step.norm() < nearest.norm())) {
        nearest = step;
      }
    }
    return nearest;
  }

  void take_mirrored(FoundPlane& found) {
    std::set<std::size_t> places;
    std::erase_if(mirrors_.entries(), [&](const Bounces::Entry& entry) {
      const auto miss = mirror_miss(found.plane, *entry.sighting);
      const bool is_member = miss && miss->height() < member_sigmas;
      if (is_member) {
        found.members.push_back({index_of(entry), true});
        places.insert(entry.place);
      }
      return is_member;
    });
    std::erase_if(spots_.entries(),
                  [&](const auto& entry) { return places.contains(entry.place); });
  }

  void take_diffuse(FoundPlane& found) {
    for (const Bounces::Entry& entry : mirrors_.entries()) {
      const auto miss = diffuse_miss(found.plane, *entry.sighting);
      if (miss && miss->height() < member_sigmas) {
        found.members.push_back({index_of(entry), false});
      }
    }
  }

  std::size_t index_of(const Bounces::Entry& entry) const {
    return entry.sighting - sightings_.data();
  }

  std::span<const Sighting> sightings_;
  std::vector<Place> places_;
  Bounces mirrors_;  // the sightings that no plane holds
  Bounces spots_;    // the places likewise
  std::mt19937 random_;
};

}  // namespace

std::vector<FoundPlane> search_planes(std::span<const Sighting> sightings,
                                      std::span<const KnownPlane> known) {
  PlaneSearch search(sightings);
  for (const KnownPlane& plane : known) {
    search.hold(plane);
  }
  std::vector<FoundPlane> planes;
  for (std::size_t round = known.size(); round < most_planes; ++round) {
    std::optional<FoundPlane> found = search.next();
    if (!found) {
      break;
    }
    std::set<std::size_t> links;
    for (const FoundPlane::Member& member : found->members) {
      links.insert(sightings[member.sighting].link);
    }
    if (std::ssize(links) >= fewest_links_on_plane) {
      planes.push_back(*std::move(found));
    }
  }
  return planes;
}

}  // namespace scatterloc
