#include "host/position/solver/assumptions.hpp"

#include <algorithm>
#include <cmath>

#include "host/position/tolerances.hpp"

namespace scatterloc {
namespace {

/// Log odds against an alternative. A clock offset is the commonest oversight; a turn can make
/// multiple bounces fit by chance.
constexpr double clock_log_odds = 6;
constexpr double other_log_odds = 10;

/// A smaller offset, as a share of the shortest path, is as likely a path's own error.
constexpr double least_offset_share = 0.03;

/// Below this lead the paths do not speak for an alternative at all.
constexpr double least_lead = 1;

/// Covers a careless mounting and a forgotten downtilt.
constexpr double alternative_turn_rad = to_radians(5);

/// An alternative that moves the receiver by less than so many predicted errors changes nothing.
constexpr double harmless_sigmas = 2;

/// More noise explains whatever any other alternative does, if less well, so it has to lead them.
constexpr double noise_handicap = 3;

struct Alternative {
  Doubt doubt;
  SearchSpace space;
};

std::vector<Alternative> alternatives_to(const RankedPaths& ranked, const SearchSpace& space) {
  // What was learnt of the noise holds only if the assumptions do.
  SearchSpace unlearnt = space;
  std::ranges::transform(space.condition_weights, default_condition_weights(space.grid),
                         unlearnt.condition_weights.begin(),
                         [](double learnt, double usual) { return (learnt + usual) / 2; });
  std::vector<Alternative> alternatives;
  const auto add = [&](Doubt doubt) -> SearchSpace& {
    return alternatives.emplace_back(Alternative{doubt, unlearnt}).space;
  };
  if (!space.prior.unknowns.clock) {
    add(Doubt::clock).prior.unknowns.clock = true;
  }
  const bool can_turn = !space.prior.planar || !space.prior.unknowns.heading;
  if (can_turn && space.prior.turn_rad < alternative_turn_rad / 2) {
    add(Doubt::orientation).prior.turn_rad = alternative_turn_rad;
  }
  if (!space.prior.unknowns.heading && ranked.sees_heading) {
    add(Doubt::heading).prior.unknowns.heading = true;
  }
  if (space.grid.is_stated()) {
    SearchSpace& noisier = add(Doubt::noise);
    noisier.grid = NoiseGrid();
    noisier.condition_weights = default_condition_weights(noisier.grid);
  }
  return alternatives;
}

/// How far the receiver could be from the assumed position if the alternative holds. A turn may be
/// the transmitter's, which swings the whole scene.
double shift_m(const RankedPaths& ranked, const PoseCandidate& assumed, Doubt doubt,
               const PoseJudgement& other) {
  const Pose& before = assumed.hypothesis.pose;
  const Pose& after = other.centre->candidate.hypothesis.pose;
  Vector3 turn_rad = after.turn_rad - before.turn_rad;
  turn_rad[0] = doubt == Doubt::clock ? 0 : wrap_angle(turn_rad[0]);
  const double range_m = (after.position - ranked.paths[0].station).norm();
  return std::sqrt((after.position - before.position).squaredNorm() +
                   square(range_m) * turn_rad.squaredNorm() + other.variance_m2);
}

}  // namespace

AssumptionCheck weigh_assumptions(const RankedPaths& ranked, const SearchSpace& space,
                                  const AssumedSolution& assumed) {
  const PoseJudgement& judgement = assumed.judgement;
  std::vector<Hypothesis> starts;
  if (judgement.centre != nullptr) {
    starts.push_back(judgement.centre->candidate.hypothesis);
  }
  const double sigma_m = std::sqrt(judgement.variance_m2);
  AssumptionCheck check;
  double best_log_odds = 0;
  for (const auto& [kind, other_space] : alternatives_to(ranked, space)) {
    if (assumed.is_ample && kind == Doubt::heading) {
      continue;  // nearby, it is one of the small turns
    }
    const SearchResult other =
        search_poses(ranked, other_space, starts, assumed.is_ample ? Seeding::none : Seeding::full);
    const double lead = other.located_log_evidence - assumed.search.log_evidence -
                        (kind == Doubt::noise ? noise_handicap : 0);
    if (other.candidates.empty()) {
      continue;
    }
    const PoseJudgement verdict = judge_poses(ranked, other_space.prior, other.candidates);
    if (kind == Doubt::heading && verdict.status != FixStatus::ok) {
      continue;  // at some heading, any bounce off a wall passes for a direct path
    }
    const double moved_m = judgement.status == FixStatus::ok
                               ? shift_m(ranked, judgement.centre->candidate, kind, verdict)
                               : infinity;
    if (moved_m < harmless_sigmas * sigma_m) {
      continue;
    }
    check.leads[kind] = lead;
    const PoseCandidate& found = verdict.centre->candidate;
    const bool is_offset = kind == Doubt::clock && std::abs(found.hypothesis.pose.clock_m) >
                                                       least_offset_share * found.reach_m;
    if (is_offset && !found.is_open) {
      check.leads.clock_m = found.hypothesis.pose.clock_m;
    }
    const double log_odds = lead - (is_offset ? clock_log_odds : other_log_odds);
    if (log_odds > best_log_odds) {
      check.doubt = kind;
      best_log_odds = log_odds;
    } else if (lead > least_lead && moved_m < infinity) {
      check.variance_m2 += square(moved_m) / (1 + std::exp(-log_odds));
    }
  }
  return check;
}

}  // namespace scatterloc
