#include "host/position/solver/pose_search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>

#include "host/position/solver/map_seeds.hpp"
#include "host/position/solver/seed_shortlist.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// Two fits this close are one maximum. The cap, a share of the reach, keeps a loose fit from
/// absorbing distinct ones.
constexpr double same_fit_sigmas = 0.5;
constexpr double widest_same_fit_share = 0.05;

/// Odds of 6e-6 cannot change a status, and a level with odds of 1 in 150 is not worth expanding.
constexpr double negligible_log_ratio = 12;  // for a candidate, against the best at its level
constexpr double unlikely_log_ratio = 5;     // for a level, against the best level

/// A seed knows nothing of a small turn, and little of a missing angle. So its fit starts at a
/// noise level that covers them, and steps down by this factor.
constexpr double annealing_factor = 3;

/// In a brief search, a seed within this share of the reach of a fit would only find it again.
constexpr double brief_basin_share = 0.1;

/// A seed on the map rests on one or two paths, so its fit starts at so many times their noise.
constexpr double map_seed_noise_factor = 2;

/// Below any real log evidence, yet finite, so that differences of two stay numbers.
constexpr double no_log_evidence = -1e9;

double log_sum(double a, double b) {
  return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
}

struct Level {
  std::vector<PoseCandidate> candidates;
  LogEvidence unexplained{};
  LogEvidence posterior{};  // of its conditions, not normalised
  bool is_expanded = false;

  double best_posterior() const { return std::ranges::max(posterior); }
};

class Search {
 public:
  /// A seed within `basin_share` of the reach of a fit is not fitted.
  Search(const RankedPaths& ranked, const SearchSpace& space, double basin_share)
      : ranked_(ranked),
        grid_(space.grid),
        prior_(space.prior),
        weights_(space.condition_weights),
        basin_share_(basin_share) {}

  /// Takes seeds down to a level from one that covers what they do not know.
  void anneal(int index, std::vector<Hypothesis>& seeds) const {
    PathNoise noise = grid_.noise(index);
    const double finest_rad = std::max(noise.angle_rad, ranked_.own_angle_rad);
    for (noise.angle_rad = seed_angle_rad(ranked_, prior_); noise.angle_rad > finest_rad;
         noise.angle_rad /= annealing_factor) {
      const PathMixture mixture(ranked_, prior_, noise);
      std::vector<PoseCandidate> candidates;
      fit_new(mixture, seeds, candidates);
      seeds = hypotheses_of(candidates);
    }
  }

  /// Fits the seeds at a level, and merges them with the candidates that it has.
  void visit(int index, std::span<const Hypothesis> seeds) {
    const PathMixture mixture(ranked_, prior_, grid_.noise(index));
    Level& level = levels_[index];
    fit_new(mixture, seeds, level.candidates);
    level.unexplained = mixture.unexplained_evidence();
    for (std::size_t kind = 0; kind < scene_odds.size(); ++kind) {
      double evidence = level.unexplained[kind];
      for (const PoseCandidate& candidate : level.candidates) {
        evidence = log_sum(evidence, candidate.nominal[kind]);
      }
      level.posterior[kind] =
          evidence - log_normaliser(kind) + std::log(weights_[condition_index(index, kind)]);
    }
  }

  /// Carries the candidates from each likely level to its neighbours, the likeliest first.
  void spread() {
    while (const auto index = next_to_expand()) {
      Level& level = levels_[*index];
      level.is_expanded = true;
      const std::vector<Hypothesis> seeds = hypotheses_of(level.candidates);
      for (const int neighbour : grid_.neighbours(*index)) {
        const auto found = levels_.find(neighbour);
        if (found == levels_.end() || !found->second.is_expanded) {
          visit(neighbour, seeds);
        }
      }
    }
  }

  /// Adds the candidates that rest on the map. Those that do not stay, as their rivals.
  void use_map() {
    const int index = std::ranges::max_element(levels_, {}, [](const auto& entry) {
                        return entry.second.best_posterior();
                      })->first;
    const PathNoise noise = grid_.noise(index);
    const double angle_rad =
        map_seed_noise_factor * std::max(noise.angle_rad, ranked_.own_angle_rad);
    const PathMixture coarse(
        ranked_, prior_,
        {std::hypot(angle_rad, prior_.turn_rad), map_seed_noise_factor * noise.range_m});
    std::vector<Hypothesis> found = hypotheses_of(levels_[index].candidates);
    std::vector<Hypothesis> seeds = seeds_on_map(ranked_, prior_, noise, found);
    for (Hypothesis& seed : seeds) {
      seed = coarse.with_direct_paths(seed);
    }
    std::vector<PoseCandidate> candidates;
    fit_new(coarse, seeds, candidates);
    seeds = hypotheses_of(candidates);
    if (!found.empty()) {
      seeds.emplace_back(found.front()).uses_map = true;
    }
    visit(index, seeds);
    for (auto& entry : levels_) {
      entry.second.is_expanded = false;
    }
    spread();
  }

  SearchResult result() const {
    const double best = best_posterior();
    SearchResult result{
        .condition_posterior = std::vector<double>(condition_index(grid_.size(), 0)),
        .located_log_evidence = no_log_evidence,
        .log_evidence = no_log_evidence};
    double total = 0;
    for (const auto& [index, level] : levels_) {
      for (const double posterior : level.posterior) {
        total += std::exp(posterior - best);
      }
    }
    for (const auto& [index, level] : levels_) {
      const std::size_t first = result.candidates.size();
      for (const PoseCandidate& candidate : level.candidates) {
        result.candidates.push_back({candidate, grid_.noise(index)});
      }
      for (std::size_t kind = 0; kind < scene_odds.size(); ++kind) {
        const double weight = std::exp(level.posterior[kind] - best) / total;
        result.condition_posterior[condition_index(index, kind)] = weight;
        double located = no_log_evidence;
        for (const PoseCandidate& candidate : level.candidates) {
          located = log_sum(located, candidate.conservative[kind]);
        }
        const double evidence = log_sum(located, level.unexplained[kind]);
        const double log_weight =
            std::log(weights_[condition_index(index, kind)]) - log_normaliser(kind);
        result.located_log_evidence = log_sum(result.located_log_evidence, located + log_weight);
        result.log_evidence = log_sum(result.log_evidence, evidence + log_weight);
        for (WeightedCandidate& weighted : std::span(result.candidates).subspan(first)) {
          weighted.probability +=
              weight * std::exp(weighted.candidate.conservative[kind] - evidence);
        }
      }
    }
    return result;
  }

 private:
  static std::vector<Hypothesis> hypotheses_of(std::span<const PoseCandidate> candidates) {
    std::vector<Hypothesis> hypotheses(candidates.size());
    std::ranges::transform(candidates, hypotheses.begin(), &PoseCandidate::hypothesis);
    return hypotheses;
  }

  void fit_new(const PathMixture& mixture, std::span<const Hypothesis> seeds,
               std::vector<PoseCandidate>& candidates) const {
    for (const Hypothesis& seed : seeds) {
      const auto attracts = [&](const PoseCandidate& held) {
        return coincide(held.hypothesis, seed, basin_share_ * held.reach_m);
      };
      if (!holds(candidates, seed) && std::ranges::none_of(candidates, attracts)) {
        if (const auto candidate = mixture.fit(seed)) {
          candidates.push_back(*candidate);
        }
      }
    }
    prune(candidates);
  }

  static bool holds(std::span<const PoseCandidate> candidates, const Hypothesis& hypothesis) {
    return std::ranges::any_of(candidates, [&](const PoseCandidate& held) {
      return coincide(held.hypothesis, hypothesis,
                      std::min(same_fit_sigmas * std::sqrt(held.variance_m2),
                               widest_same_fit_share * held.reach_m));
    });
  }

  /// Drops repeats, which would count twice, and candidates too weak to matter.
  static void prune(std::vector<PoseCandidate>& candidates) {
    const auto strength = [](const PoseCandidate& candidate) {
      return candidate.conservative[middle_scene];
    };
    std::ranges::stable_sort(candidates, std::greater{}, strength);
    std::vector<PoseCandidate> kept;
    for (const PoseCandidate& candidate : candidates) {
      const bool matters = kept.empty() ||
                           candidate.nominal[middle_scene] > kept.front().nominal[middle_scene] ||
                           strength(candidate) > strength(kept.front()) - negligible_log_ratio;
      if (matters && kept.size() < shortlist_size && !holds(kept, candidate.hypothesis)) {
        kept.push_back(candidate);
      }
    }
    candidates = std::move(kept);
  }

  /// Turns the paths' odds into probabilities.
  double log_normaliser(std::size_t kind) const {
    double product = 1;
    for (const RankedPath& path : ranked_.paths) {
      product *= 1 + scene_odds[kind] * path.single_odds;
    }
    return std::log(product);
  }

  double best_posterior() const {
    double best = std::numeric_limits<double>::lowest();
    for (const auto& [index, level] : levels_) {
      best = std::max(best, level.best_posterior());
    }
    return best;
  }

  std::optional<int> next_to_expand() const {
    std::optional<int> next;
    double threshold = best_posterior() - unlikely_log_ratio;
    for (const auto& [index, level] : levels_) {
      if (!level.is_expanded && level.best_posterior() > threshold) {
        next = index;
        threshold = level.best_posterior();
      }
    }
    return next;
  }

  const RankedPaths& ranked_;
  const NoiseGrid& grid_;
  PosePrior prior_;
  std::span<const double> weights_;
  double basin_share_;
  std::map<int, Level> levels_;
};

}  // namespace

std::vector<double> default_condition_weights(const NoiseGrid& grid) {
  std::vector<double> weights;
  for (int level = 0; level < grid.size(); ++level) {
    weights.insert(weights.end(), scene_odds.size(), grid.plausibility(level));
  }
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  std::ranges::for_each(weights, [total](double& weight) { weight /= total; });
  return weights;
}

int likeliest_level(const SearchSpace& space) {
  const std::vector<double>& weights = space.condition_weights;
  return (std::ranges::max_element(weights) - weights.begin()) / scene_odds.size();
}

SearchResult search_poses(const RankedPaths& ranked, const SearchSpace& space,
                          std::span<const Hypothesis> starts, Seeding seeding) {
  SCATTERLOC_EXPECT(!ranked.paths.empty() && ranked.paths.size() <= searched_paths);
  SCATTERLOC_EXPECT(space.condition_weights.size() == condition_index(space.grid.size(), 0));
  std::vector<int> levels = space.grid.ladder();
  const int likeliest = likeliest_level(space);
  if (std::ranges::count(levels, likeliest) == 0) {
    levels.push_back(likeliest);
  }
  std::vector<std::vector<Hypothesis>> seeds =
      seeding == Seeding::none
          ? std::vector(levels.size(), std::vector(starts.begin(), starts.end()))
          : shortlist_seeds(ranked, space, levels, seeding);
  Search search(ranked, space, seeding == Seeding::brief ? brief_basin_share : 0);
  for (std::size_t k = 0; k < levels.size(); ++k) {
    search.visit(levels[k], starts);
    search.anneal(levels[k], seeds[k]);
    search.visit(levels[k], seeds[k]);
  }
  search.spread();
  if (ranked.map != nullptr) {
    search.use_map();
  }
  return search.result();
}

}  // namespace scatterloc
