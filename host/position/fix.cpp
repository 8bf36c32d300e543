#include "host/position/fix.hpp"

#include <algorithm>

namespace scatterloc {
namespace {

/// Paths too few to speak for a clock offset still each give one. By chance, one link in six has
/// it within this factor of the median.
bool share_a_clock_offset(std::span<const Fix> fixes) {
  constexpr double agreeing_factor = 1.5;
  constexpr double least_share = 0.7;
  constexpr std::ptrdiff_t fewest_links = 5;
  std::vector<double> offsets_m;
  for (const Fix& fix : fixes) {
    if (fix.leads.clock_m) {
      offsets_m.push_back(*fix.leads.clock_m);
    }
  }
  std::ranges::sort(offsets_m);
  const auto agreeing = std::ranges::count_if(offsets_m, [&](double offset_m) {
    const double ratio = offset_m / offsets_m[offsets_m.size() / 2];
    return ratio > 1 / agreeing_factor && ratio < agreeing_factor;
  });
  const auto solved =
      std::ranges::count_if(fixes, [](const Fix& fix) { return fix.ok() || fix.leads.clock_m; });
  return agreeing >= fewest_links && agreeing >= least_share * solved;
}

}  // namespace

std::string_view to_string(FixStatus status) {
  constexpr std::array<std::string_view, 10> names{
      "ok",        "no_signal",    "too_few_paths", "no_direct_path", "degenerate",
      "ambiguous", "inconsistent", "line_array",    "no_position",    "not_finite"};
  static_assert(names.size() == static_cast<std::size_t>(FixStatus::not_finite) + 1);
  return names[static_cast<std::size_t>(status)];
}

Doubt common_doubt(std::span<const Fix> fixes) {
  // An alternative pays for its freedom, so by chance it leads in about one link of twenty.
  constexpr int fewest_links = 2;
  constexpr double least_share = 0.4;
  constexpr double least_summed_lead = 8;
  Doubt commonest = Doubt::none;
  double most = least_summed_lead;
  for (const Doubt doubt : {Doubt::clock, Doubt::heading, Doubt::orientation, Doubt::noise}) {
    int count = 0;
    double sum = 0;
    for (const Fix& fix : fixes) {
      const double lead = fix.leads[doubt].value_or(0);
      count += lead > 0;
      sum += std::max(lead, 0.0);
    }
    if (count >= fewest_links && count >= least_share * fixes.size() && sum > most) {
      commonest = doubt;
      most = sum;
    }
  }
  return commonest == Doubt::none && share_a_clock_offset(fixes) ? Doubt::clock : commonest;
}

void apply_common_doubt(Doubt doubt, Fix& fix) {
  if (fix.ok() && fix.leads[doubt]) {
    fix = withdrawn(fix, doubt);
  }
}

Fix withdrawn(const Fix& fix, Doubt doubt) {
  Fix result{.status = FixStatus::inconsistent, .doubt = doubt, .path_cap = fix.path_cap};
  for (const MappedPath& path : fix.paths) {
    result.paths.push_back({path.ray});
  }
  return result;
}

Ray corrected(const Ray& ray, double clock_offset_m, double heading_rad) {
  return {ray.departure, turn_about_z(ray.arrival, heading_rad), ray.length_m - clock_offset_m,
          ray.gain};
}

}  // namespace scatterloc
