#include "host/position/solver/ranked_paths.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

constexpr std::size_t direct_candidates = 3;  // noise and spurious paths can reorder the shortest

/// Allows for a right angle rounded to four decimals of a radian.
constexpr double largest_level_slope = 1e-5;

/// A direct path is the shortest, unless noise or a spurious path has come before it.
constexpr double shortest_direct_odds = 1.5;
constexpr double later_direct_odds = 0.5;

/// A bounce costs power, so a direct path seldom has under half that of another, and a path far
/// above the rest is likelier to be direct.
constexpr double weak_lead_db = -3;
constexpr double weak_direct_factor = 0.1;
constexpr double strong_lead_db = 8;
constexpr double strong_direct_factor = 3;

/// Beside a path that leads by this much, the others may be no more than its side lobes and noise.
constexpr double dominant_lead_db = 25;
constexpr double dominant_factor = 10;

/// Rounding makes equal powers, as when none are given, fall back on the length.
constexpr double steps_per_db = 1e3;

/// Every bounce costs power but need not add much length, so power counts for more.
constexpr std::size_t power_rank_weight = 2;

/// The shortest path bounds the distance however weak it is, so it stays near the top.
constexpr std::size_t worst_rank_of_shortest = 8;

/// The odds of a single bounce fall with the rank. With an exponent above 1 their sum is bounded,
/// so a long list of weak paths cannot outweigh the first few.
constexpr double first_single_odds = 4;
constexpr double single_odds_rank_scale = 3;
constexpr double single_odds_exponent = 1.5;

/// Of the paths within 10 dB of a station's strongest, the earliest is the one that a user vouches
/// for. The odds leave room for angles that plainly contradict it.
constexpr double vouched_loss_db = 10;
constexpr double vouched_direct_odds = 1e5;

/// Keeps the scene's scale above zero when the lengths are all equal.
constexpr double least_spread_m = 1e-3;

using PathPointers = std::vector<const ObservedPath*>;

bool is_repeat(const ObservedPath& a, const ObservedPath& b, const PathNoise& noise) {
  SCATTERLOC_EXPECT(noise.angle_rad > 0 && noise.range_m > 0);
  constexpr double limit = 2 * 11;  // a difference has twice the variance; 95% of chi-squared(5)
  const double range = square((a.length_m - b.length_m) / noise.range_m);
  if (!(range < limit) || a.station != b.station) {
    return false;
  }
  const double apart = (a.departures[0].direction - b.departures[0].direction).squaredNorm() +
                       (a.arrivals[0].direction - b.arrivals[0].direction).squaredNorm();
  return range + apart / square(noise.angle_rad) < limit;
}

bool is_level(const ObservedPath& path) {
  return !path.is_from_tensor() &&
         std::abs(path.departures[0].direction.z()) < largest_level_slope &&
         std::abs(path.arrivals[0].direction.z()) < largest_level_slope;
}

/// Grouped by station, and shortest first within each.
PathPointers distinct_paths(std::span<const ObservedPath> paths) {
  constexpr PathNoise rounding{1e-7, 1e-7};  // below any measurement: only repeats are this close
  constexpr std::size_t look_back = 64;      // bounds the work when many lengths are equal
  PathPointers sorted;
  sorted.reserve(paths.size());
  for (const ObservedPath& path : paths) {
    sorted.push_back(&path);
  }
  // The order is total, so that the result does not depend on the order of the input.
  std::ranges::sort(sorted, {}, [](const ObservedPath* path) {
    const Vector3& from = path->station;
    const Vector3& out = path->departures[0].direction;
    const Vector3& back = path->arrivals[0].direction;
    return std::array{from.x(), from.y(), from.z(), path->length_m, -path->power, out.x(),
                      out.y(),  out.z(),  back.x(), back.y(),       back.z()};
  });
  PathPointers distinct;
  for (const ObservedPath* path : sorted) {
    const auto recent = std::span(distinct).last(std::min(distinct.size(), look_back));
    if (std::ranges::none_of(
            recent, [&](const ObservedPath* seen) { return is_repeat(*path, *seen, rounding); })) {
      distinct.push_back(path);
    }
  }
  return distinct;
}

double direct_odds(bool is_shortest, double lead_db) {
  const double by_length = is_shortest ? shortest_direct_odds : later_direct_odds;
  if (lead_db < weak_lead_db) {
    return by_length * weak_direct_factor / (lead_db < -dominant_lead_db ? dominant_factor : 1);
  }
  return by_length * (lead_db > strong_lead_db ? strong_direct_factor : 1) *
         (lead_db > dominant_lead_db ? dominant_factor : 1);
}

template <typename Key>
std::vector<std::size_t> order_by(std::size_t count, Key key) {
  std::vector<std::size_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, key);
  return order;
}

/// The paths of one station, best first.
std::vector<RankedPath> rank_station(std::span<const ObservedPath* const> by_length,
                                     bool assume_direct) {
  const std::size_t count = by_length.size();
  std::vector<double> loss_db(count);
  std::ranges::transform(by_length, loss_db.begin(), [](const ObservedPath* path) {
    return std::round(-10 * steps_per_db * std::log10(path->power)) / steps_per_db;
  });
  const auto by_power = order_by(count, [&](std::size_t i) { return loss_db[i]; });
  const std::size_t strongest = by_power.front();
  std::size_t vouched = assume_direct ? 0 : count;
  while (vouched < count && loss_db[vouched] > loss_db[strongest] + vouched_loss_db) {
    ++vouched;
  }
  std::vector<std::size_t> rank_sum(count);
  for (std::size_t rank = 0; rank < count; ++rank) {
    const std::size_t i = by_power[rank];
    const std::size_t capped = i == 0 ? std::min(rank, worst_rank_of_shortest) : rank;
    rank_sum[i] = i == vouched ? 0 : 1 + power_rank_weight * capped + i;
  }

  std::vector<RankedPath> ranked;
  for (const std::size_t i : order_by(count, [&](std::size_t k) { return rank_sum[k]; })) {
    const double rank = ranked.size();
    RankedPath& path = ranked.emplace_back(RankedPath{
        *by_length[i],
        first_single_odds / std::pow(1 + rank / single_odds_rank_scale, single_odds_exponent)});
    if (assume_direct) {
      path.is_vouched = i == vouched;
      path.direct_odds = path.is_vouched ? vouched_direct_odds : 0;
    } else if (i < direct_candidates || i == strongest) {
      const double rival_db =
          i != strongest ? loss_db[strongest] : (count > 1 ? loss_db[by_power[1]] : infinity);
      path.direct_odds = direct_odds(i == 0, rival_db - loss_db[i]);
      path.stands_out = rival_db - loss_db[i] > strong_lead_db;
    }
  }
  return ranked;
}

double quantile_of(std::vector<double> values, double share) {
  const auto place = values.begin() + static_cast<std::ptrdiff_t>(share * values.size());
  std::ranges::nth_element(values, place);
  return *place;
}

/// The scales are those of the searched paths, which a long tail of weak ones does not move.
void add_scales(RankedPaths& ranked) {
  constexpr double spread_quantile = 0.75;  // of a few paths, only the longest may be a freak
  constexpr double better_quantile = 0.25;
  std::vector<double> lengths_m;
  std::vector<double> angles_rad;
  ranked.shortest_m = infinity;
  for (const RankedPath& path : ranked.paths) {
    ranked.shortest_m = std::min(ranked.shortest_m, path.length_m);
    ranked.strongest_power = std::max(ranked.strongest_power, path.power);
    if (lengths_m.size() < searched_paths) {
      lengths_m.push_back(path.length_m);
      angles_rad.push_back(path.own_noise.angle_rad);
    }
  }
  ranked.median_m = quantile_of(lengths_m, 0.5);
  ranked.spread_m =
      std::max(quantile_of(lengths_m, spread_quantile) - ranked.shortest_m, least_spread_m);
  ranked.own_angle_rad = quantile_of(angles_rad, better_quantile);
}

}  // namespace

bool indistinguishable(const ObservedPath& a, const ObservedPath& b, const PathNoise& noise) {
  return is_repeat(a, b, a.total_noise(noise));
}

RankedPaths RankedPaths::first(std::size_t count) const {
  const auto part = std::span(paths).first(std::min(count, paths.size()));
  return {*this, {part.begin(), part.end()}};
}

RankedPaths rank_paths(std::span<const ObservedPath> paths, bool assume_direct) {
  const PathPointers distinct = distinct_paths(paths);
  RankedPaths ranked;
  if (distinct.empty()) {
    return ranked;
  }
  ranked.planar = std::ranges::all_of(distinct, [&](const ObservedPath* path) {
    return is_level(*path) && path->station.z() == distinct[0]->station.z();
  });
  ranked.station_count = count_stations(paths);
  for (auto first = distinct.begin(); first != distinct.end();) {
    const auto last = std::find_if(first, distinct.end(), [&](const ObservedPath* path) {
      return path->station != (*first)->station;
    });
    std::ranges::move(rank_station({first, last}, assume_direct), std::back_inserter(ranked.paths));
    first = last;
  }
  std::ranges::stable_sort(ranked.paths, std::greater(), &RankedPath::single_odds);

  for (std::size_t i = 0; i < ranked.paths.size(); ++i) {
    RankedPath& path = ranked.paths[i];
    path.direct_odds = i < searched_paths ? path.direct_odds : 0;
    path.constraint_count = std::max(0, 2 - path.missing_count());
    const Bearing& arrival = path.arrivals[0];
    ranked.sees_heading |= arrival.kind == Bearing::Kind::cone
                               ? arrival.axis.head<2>().norm() > largest_level_slope
                               : arrival.kind != Bearing::Kind::none;
    if (ranked.planar) {
      path.departures[0].direction.z() = path.arrivals[0].direction.z() = 0;
      path.constraint_count = std::min(path.constraint_count, 1);
      if (arrival.kind == Bearing::Kind::azimuth) {  // in a plane, that is all of a direction
        path.arrivals[0] = {arrival.direction};
      }
    }
  }
  add_scales(ranked);
  return ranked;
}

}  // namespace scatterloc
