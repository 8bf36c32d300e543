#include "host/locate/receiver_vote.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/locate/receiver_guesses.hpp"

namespace scatterloc {
namespace {

// Log odds, in nats.
constexpr double least_evidence = 1;  // of the winner over "all paths are outliers"
constexpr double least_margin = 4;    // of the winner over any other answer
constexpr double clear_margin = 15;
constexpr double early_penalty = 5;  // for a strong outlier that arrives before the direct path
constexpr double beyond_wrap_penalty = 7;  // for a range above the unambiguous length

// Chi-squared values that chance exceeds about once in 500 times.
constexpr double bounce_gate = 12.5;
constexpr double direct_gate = 19;

constexpr std::size_t screening_paths = 14;
constexpr int finalists = 8;

double softplus(double x) {
  return x > 30 ? x : std::log1p(std::exp(x));
}

struct Candidate {
  Receiver receiver;
  double score = 0;  // the log likelihood ratio against "all paths are outliers"
  std::vector<Explanation> paths;
  Matrix5 information = Matrix5::Identity();
  double evidence = 0;  // the score with the receiver integrated out
};

bool far_apart(const LinkSetup& link, const Receiver& a, const Matrix5& information,
               const Receiver& b) {
  const Vector3 apart = b.position - a.position;
  const Matrix3 covariance = information.llt().solve(Matrix5::Identity()).topLeftCorner<3, 3>();
  return apart.norm() > 0.01 * (a.position - link.tx_position).norm() &&
         apart.squaredNorm() > 16 * covariance.trace();
}

class Election {
 public:
  /// `paths` is sorted by descending energy.
  Election(const LinkSetup& link, std::span<const Measurement> paths)
      : link_(link), geometry_(link), paths_(paths) {
    // An outlier is uniform over both arrays' fields of view and the lengths that occur.
    const double unambiguous_m = link.radio.unambiguous_length_m();
    double spread_m = 0;
    for (const Measurement& path : paths) {
      spread_m += std::abs(std::remainder(path.length_m - paths[0].length_m, unambiguous_m));
    }
    const double share =
        std::clamp(4 * spread_m / static_cast<double>(paths.size()) / unambiguous_m,
                   std::min(0.25, 2.0 / link.radio.subcarriers), 1.0);
    const auto view = [](const AntennaArray& array) {
      return std::min(pi * square(array.phase_step()), square(2 * pi));
    };
    log_outlier_density_ = -std::log(view(link.tx) * view(link.rx) * 2 * pi * share);
  }

  Candidate assess(const Receiver& receiver, std::size_t path_count) const {
    const PathGeometry geometry = geometry_.with(receiver);
    Candidate candidate{receiver};
    Explanation best_direct;
    std::size_t direct_path = 0;
    double direct_gain = 0;
    for (std::size_t p = 0; p < std::min(path_count, paths_.size()); ++p) {
      const Explanation bounce = explain_as_bounce(paths_[p], geometry);
      const double penalty = is_early(paths_[p], geometry) ? early_share(p) * early_penalty : 0;
      const double as_bounce = softplus(log_odds(bounce) + penalty) - penalty;
      candidate.score += as_bounce;
      candidate.paths.push_back(bounce);
      const Explanation direct = explain_as_direct(paths_[p], geometry);
      if (log_odds(direct) - as_bounce > direct_gain) {
        direct_gain = log_odds(direct) - as_bounce;
        best_direct = direct;
        direct_path = p;
      }
    }
    if (direct_gain > 0) {
      candidate.score += direct_gain;
      candidate.paths[direct_path] = best_direct;
    }
    if (geometry.distance_m() > link_.radio.unambiguous_length_m()) {
      candidate.score -= beyond_wrap_penalty;
    }
    return candidate;
  }

  /// Iteratively reweighted least squares from `start`.
  Candidate improve(const Receiver& start) const {
    Candidate best = assess(start, paths_.size());
    for (int iteration = 0;; ++iteration) {
      const Vector5 pull = sum_testimony(best);
      const Vector5 step = best.information.llt().solve(pull);
      if (iteration == 10 || !(step.dot(pull) > 0.3)) {
        break;
      }
      Candidate next = assess(best.receiver.moved(step), paths_.size());
      if (!(next.score > best.score)) {
        break;
      }
      best = std::move(next);
    }
    const Vector5 prior = prior_precision(best.receiver);
    const Matrix5 root = best.information.llt().matrixL();
    best.evidence = best.score + std::log(prior.cwiseSqrt().cwiseQuotient(root.diagonal()).prod());
    return best;
  }

  /// The best few distinct guesses, improved.
  void add_finalists(std::span<const Receiver> guesses, std::vector<Candidate>& field) const {
    std::vector<std::pair<double, Receiver>> ranked;
    for (const Receiver& guess : guesses) {
      const double score = assess(guess, screening_paths).score;
      if (std::isfinite(score)) {
        ranked.emplace_back(score, guess);
      }
    }
    std::ranges::stable_sort(ranked, std::greater(), [](const auto& entry) { return entry.first; });
    int added = 0;
    for (const auto& [score, guess] : ranked) {
      if (added == finalists ||
          score < std::min(ranked[0].first / 2, ranked[0].first - 2 * clear_margin)) {
        break;
      }
      const bool known =
          std::ranges::any_of(field, [&, &at = guess, &its = score](const Candidate& other) {
            return other.score > its && (other.receiver.position - at.position).norm() <
                                            0.03 * (at.position - link_.tx_position).norm();
          });
      if (!known) {
        field.push_back(improve(guess));
        ++added;
      }
    }
    std::erase_if(field, [](const Candidate& c) { return !std::isfinite(c.evidence); });
    std::ranges::stable_sort(field, std::greater(), &Candidate::evidence);
  }

  /// The first of `field`, judged against the rest.
  Verdict declare(const std::vector<Candidate>& field) const {
    if (field.empty()) {
      return {.paths = std::vector<Explanation>(paths_.size())};
    }
    const Candidate& winner = field[0];
    Verdict verdict{FixStatus::ok, false, winner.receiver, winner.information, winner.paths};
    const PathGeometry geometry = geometry_.with(winner.receiver);
    int constraints = 0;
    for (std::size_t p = 0; p < paths_.size(); ++p) {
      Explanation& path = verdict.paths[p];
      if (log_odds(path) < -2 || !is_credible(paths_[p], path, geometry, winner.information)) {
        path.role = PathRole::unexplained;
      }
      constraints += path.role == PathRole::direct          ? 5
                     : path.role == PathRole::single_bounce ? 2
                                                            : 0;
    }
    double margin = winner.evidence;
    bool contested = false;
    for (const Candidate& rival : field) {
      if (far_apart(link_, winner.receiver, winner.information, rival.receiver)) {
        margin = std::min(margin, winner.evidence - rival.evidence);
        contested = contested || winner.evidence - rival.evidence < least_margin;
      }
    }
    const int unknowns = 3 + int{link_.unknowns.clock} + int{link_.unknowns.heading};
    const double variance =
        winner.information.llt().solve(Matrix5::Identity()).diagonal().head<3>().sum();
    if (constraints <= unknowns || winner.evidence < least_evidence) {
      const bool enough = 2 * std::ssize(paths_) > unknowns;
      verdict.status = enough ? FixStatus::inconsistent : FixStatus::too_few_paths;
    } else if (variance > square(largest_relative_sigma * geometry.distance_m())) {
      verdict.status = FixStatus::degenerate;
    } else if (contested) {
      verdict.status = FixStatus::ambiguous;
    }
    verdict.settled = verdict.status == FixStatus::ok && margin > clear_margin;
    return verdict;
  }

 private:
  double log_odds(const Explanation& path) const { return path.log_density - log_outlier_density_; }

  /// Only a path that has wrapped in delay can seem to arrive before the direct one.
  bool is_early(const Measurement& path, const PathGeometry& geometry) const {
    const double distance_m = geometry.distance_m();
    const double lead_m = distance_m + geometry.receiver().clock_m - path.length_m;
    const double wrapped_m = lead_m - path.unambiguous_m * std::floor(lead_m / path.unambiguous_m);
    return wrapped_m > 5 * path.sigma_length_m + 0.02 * distance_m &&
           wrapped_m < std::min(distance_m, 0.75 * path.unambiguous_m);
  }

  /// A path that long would be weak, so a weak one is less of a surprise.
  double early_share(std::size_t path) const {
    return std::clamp(1 + std::log10(paths_[path].energy / paths_[0].energy) / 3, 0.2, 1.0);
  }

  /// A Gaussian as wide as what is known beforehand: nothing but the order of the range.
  Vector5 prior_precision(const Receiver& receiver) const {
    const double range_m = (receiver.position - link_.tx_position).norm();
    Vector5 sigma = Vector5::Constant(range_m);
    sigma[3] = link_.radio.unambiguous_length_m() / std::sqrt(2 * pi);
    sigma[4] = std::sqrt(2 * pi);
    return sigma.cwiseAbs2().cwiseInverse();
  }

  /// Fills the candidate's information and returns the pull on its receiver.
  Vector5 sum_testimony(Candidate& candidate) const {
    const PathGeometry geometry = geometry_.with(candidate.receiver);
    candidate.information = prior_precision(candidate.receiver).asDiagonal();
    Vector5 pull = Vector5::Zero();
    for (std::size_t p = 0; p < paths_.size(); ++p) {
      const Explanation& path = candidate.paths[p];
      if (log_odds(path) > -10) {
        const double weight = robust_weight(path) / (1 + std::exp(-log_odds(path)));
        const Testimony said = testimony(paths_[p], path, geometry);
        candidate.information += weight * said.information;
        pull += weight * said.pull;
      }
    }
    return pull;
  }

  const LinkSetup& link_;
  PathGeometry geometry_;
  std::span<const Measurement> paths_;
  double log_outlier_density_;
};

/// So many paths agree that no subset of them could outvote the rest.
bool is_landslide(const Verdict& verdict) {
  const auto agreeing = std::ranges::count_if(
      verdict.paths, [](const Explanation& path) { return path.role != PathRole::unexplained; });
  return verdict.settled && agreeing >= 8 && 4 * agreeing >= 3 * std::ssize(verdict.paths);
}

}  // namespace

Verdict vote(const LinkSetup& link, std::span<const Measurement> paths,
             const std::optional<Receiver>& incumbent, bool unopposed) {
  std::vector<int> order(paths.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](int p) { return paths[p].energy; });
  std::vector<Measurement> sorted;
  sorted.reserve(paths.size());
  for (const int p : order) {
    sorted.push_back(paths[p]);
  }

  const Election election(link, sorted);
  std::vector<Candidate> field;
  if (incumbent) {
    field.push_back(election.improve(*incumbent));
  }
  if (!unopposed) {
    election.add_finalists(likely_receivers(link, sorted), field);
  }
  Verdict verdict = election.declare(field);
  if (!unopposed && !is_landslide(verdict)) {
    election.add_finalists(possible_receivers(link, sorted), field);
    verdict = election.declare(field);
  }

  const std::vector<Explanation> by_energy = verdict.paths;
  for (std::size_t i = 0; i < order.size(); ++i) {
    verdict.paths[order[i]] = by_energy[i];
  }
  return verdict;
}

bool differs(const LinkSetup& link, const Verdict& verdict, const Receiver& other) {
  return far_apart(link, verdict.receiver, verdict.information, other);
}

bool is_credible(const Measurement& path, const Explanation& explanation,
                 const PathGeometry& geometry, const Matrix5& information) {
  if (explanation.role == PathRole::unexplained) {
    return false;
  }
  const double gate = explanation.role == PathRole::direct ? direct_gate : bounce_gate;
  if (explanation.misfit < gate) {
    return true;
  }
  const Testimony said = testimony(path, explanation, geometry);
  const double yielded = said.pull.dot((information + said.information).llt().solve(said.pull));
  return explanation.misfit - yielded < gate;
}

}  // namespace scatterloc
