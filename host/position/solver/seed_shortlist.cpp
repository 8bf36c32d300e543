#include "host/position/solver/seed_shortlist.hpp"

#include <algorithm>
#include <cmath>

namespace scatterloc {
namespace {

/// More than a step of the seeds' heading grid, so that neighbours on it count as one.
constexpr double same_heading_rad = 0.2;

/// Seeds within the noise of each other would converge to the same fit.
constexpr double same_seed_sigmas = 2;

/// Keeps impossible seeds off a shortlist that still has room.
constexpr double least_seed_score = -1e3;

/// Once a seed is this far beyond chance, a better one would have been among the first. Every path
/// adds to what chance can score.
constexpr double decisive_base_score = 40;
constexpr double decisive_score_per_path = 3.5;

/// Seeds with a direct path come first, and their number grows with the paths. The search does not
/// stop before so many, which gives sets of bounces a chance to compete.
constexpr int fewest_seeds = 60;
constexpr std::size_t fewest_seeds_per_path = 2;

/// Seeds are many, so they are scored on the best paths alone. A tensor's are the costlier, and
/// their ranks the more telling.
constexpr std::size_t screened_paths = 24;
constexpr std::size_t screened_tensor_paths = 14;

/// If three in four paths fit a pose, two of the best four nearly always do. Twice as many tell
/// the seeds apart.
constexpr std::size_t brief_seed_paths = 4;
constexpr std::size_t brief_screened_paths = 8;

/// A seed that trails the best by this much on those paths alone is no rival to a pose that
/// settles.
constexpr double brief_score_margin = 15;

/// What a seed errs by if its paths lack an angle.
constexpr double incomplete_seed_angle_rad = to_radians(1);

/// The best seeds for one noise level, no two of them at the same place.
class Shortlist {
 public:
  Shortlist(const RankedPath& best, const PathNoise& noise)
      : station_(best.station), noise_(best.total_noise(noise)) {}

  void offer(const Hypothesis& seed, double score) {
    if (!(score > (entries_.size() < shortlist_size ? least_seed_score : entries_.back().first))) {
      return;
    }
    const double radius_m =
        same_seed_sigmas *
        (noise_.angle_rad * (seed.pose.position - station_).norm() + noise_.range_m);
    const auto twin = std::ranges::find_if(
        entries_, [&](const auto& entry) { return coincide(entry.second, seed, radius_m); });
    if (twin == entries_.end()) {
      entries_.emplace_back(score, seed);
    } else if (score > twin->first) {
      *twin = {score, seed};
    }
    std::ranges::stable_sort(entries_, std::greater{},
                             [](const auto& entry) { return entry.first; });
    entries_.resize(std::min(entries_.size(), shortlist_size));
  }

  /// Drops the seeds whose scores are so far below the best.
  void keep_within(double margin) {
    const double least = entries_.empty() ? 0 : entries_.front().first - margin;
    std::erase_if(entries_, [least](const auto& entry) { return entry.first < least; });
  }

  std::vector<Hypothesis> seeds() const {
    std::vector<Hypothesis> seeds;
    seeds.reserve(entries_.size());
    for (const auto& entry : entries_) {
      seeds.push_back(entry.second);
    }
    return seeds;
  }

 private:
  Vector3 station_;
  PathNoise noise_;
  std::vector<std::pair<double, Hypothesis>> entries_;
};

}  // namespace

bool coincide(const Hypothesis& a, const Hypothesis& b, double radius_m) {
  return a.direct == b.direct && a.uses_map == b.uses_map &&
         (a.pose.position - b.pose.position).norm() < radius_m &&
         std::abs(wrap_angle(a.pose.heading_rad() - b.pose.heading_rad())) < same_heading_rad;
}

double seed_angle_rad(const RankedPaths& ranked, const PosePrior& prior) {
  const RankedPath& best = ranked.paths[0];
  const bool is_blend = best.is_from_tensor() && best.missing_count() == 1;
  return std::hypot(prior.turn_rad, is_blend ? incomplete_seed_angle_rad : 0);
}

std::vector<std::vector<Hypothesis>> shortlist_seeds(const RankedPaths& ranked,
                                                     const SearchSpace& space,
                                                     std::span<const int> levels, Seeding seeding) {
  const bool is_brief = seeding == Seeding::brief;
  const std::size_t usual =
      ranked.paths[0].is_from_tensor() ? screened_tensor_paths : screened_paths;
  const std::size_t count = std::min(ranked.paths.size(), is_brief ? brief_screened_paths : usual);
  const double decisive_score = decisive_base_score + decisive_score_per_path * count;
  std::vector<PathMixture> mixtures;
  std::vector<Shortlist> shortlists;
  PathNoise coarsest;
  for (const int level : levels) {
    PathNoise noise = space.grid.noise(level);
    noise.angle_rad = std::hypot(noise.angle_rad, seed_angle_rad(ranked, space.prior));
    coarsest = noise.angle_rad > coarsest.angle_rad ? noise : coarsest;
    mixtures.emplace_back(ranked, space.prior, noise);
    shortlists.emplace_back(ranked.paths[0], noise);
  }
  std::vector<BounceMiss> misses;
  double best = 0;
  int seed_count = 0;
  const SeedConsumer score_seed = [&](const Hypothesis& seed) {
    const PoseFrame pose(seed.pose);
    misses.clear();
    for (const RankedPath& path : std::span(ranked.paths).first(count)) {
      misses.push_back(nearest_bounce(path, pose, coarsest));
    }
    for (std::size_t k = 0; k < levels.size(); ++k) {
      const Hypothesis whole =
          ranked.station_count > 1 ? mixtures[k].with_direct_paths(seed) : seed;
      const double score = mixtures[k].quick_score(whole, pose, misses);
      shortlists[k].offer(whole, score);
      best = std::max(best, score);
    }
    return ++seed_count < fewest_seeds + static_cast<int>(fewest_seeds_per_path * count) ||
           best < decisive_score;
  };
  if (is_brief) {
    for_each_seed(ranked.first(brief_seed_paths), space.prior, score_seed);
    for (Shortlist& shortlist : shortlists) {
      shortlist.keep_within(brief_score_margin);
    }
  } else {
    for_each_seed(ranked, space.prior, score_seed);
  }
  std::vector<std::vector<Hypothesis>> seeds(shortlists.size());
  std::ranges::transform(shortlists, seeds.begin(), &Shortlist::seeds);
  return seeds;
}

}  // namespace scatterloc
