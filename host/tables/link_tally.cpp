#include "host/tables/link_tally.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "host/base/text_table.hpp"
#include "host/methods/ml/ml_method.hpp"
#include "host/tables/link_advice.hpp"

namespace scatterloc {
namespace {

/// Among many links, a few raise a doubt by chance.
constexpr double least_doubting_share = 0.1;
constexpr double few_ok_share = 0.5;

std::string printable(std::string text) {
  std::ranges::replace_if(
      text, [](unsigned char c) { return c < ' '; }, ' ');
  return text;
}

}  // namespace

void LinkTally::add(const LinkRecord& record, const Fix& fix) {
  ++count_;
  ++statuses_[fix.status];
  capped_ += fix.path_cap > 0 ? 1 : 0;
  path_cap_ = std::max(path_cap_, fix.path_cap);
  if (fix.doubt != Doubt::none) {
    ++doubts_[fix.doubt];
  }
  if (record.rx) {
    outcomes_.push_back({fix.ok() ? (fix.position - *record.rx).norm() : INFINITY, record.los});
  }
  if (rows_.size() == most_rows_) {
    return;
  }
  const auto cell = [&](double value, int decimals) {
    return fix.ok() && !std::isnan(value) ? fmt::format("{:.{}f}", value, decimals) : "-";
  };
  rows_.push_back({printable(record.link), std::string(to_string(fix.status)),
                   cell(fix.position.x(), 3), cell(fix.position.y(), 3), cell(fix.position.z(), 3),
                   cell(fix.sigma_m.value_or(NAN), 4), std::to_string(fix.paths_used)});
  if (unknowns_.clock) {
    rows_.back().push_back(cell(1e9 * fix.clock_offset_m / speed_of_light, 3));
  }
  if (unknowns_.heading) {
    rows_.back().push_back(cell(to_degrees(fix.heading_rad), 2));
  }
}

std::vector<LinkTally::Score> LinkTally::scores() const {
  std::vector<Score> scores;
  using Group = std::pair<const char*, std::optional<bool>>;
  for (const auto& [name, los] :
       {Group{"all", {}}, {"with a direct path", true}, {"without", false}}) {
    std::vector<double> errors_m;
    for (const Outcome& outcome : outcomes_) {
      if (!los || outcome.los == los) {
        errors_m.push_back(outcome.error_m);
      }
    }
    if (errors_m.empty() || (los && errors_m.size() == outcomes_.size())) {
      continue;
    }
    std::ranges::sort(errors_m);
    const auto below = [&](double limit_m) {
      return std::ranges::lower_bound(errors_m, limit_m) - errors_m.begin();
    };
    const auto ok = below(infinity);
    scores.push_back({name, std::ssize(errors_m), ok, below(0.1), below(1),
                      ok > 0 ? (errors_m[(ok - 1) / 2] + errors_m[ok / 2]) / 2 : no_value});
  }
  return scores;
}

std::string LinkTally::score_text() const {
  TextTable rows{{"against the truth", "links", "ok", "within 0.1 m", "within 1 m", "ok, over 1 m",
                  "median of ok, m"}};
  for (const Score& score : scores()) {
    const auto share = [&](std::int64_t count) {
      return fmt::format("{:.1f}%", 100.0 * count / score.links);
    };
    rows.push_back({score.group, std::to_string(score.links), std::to_string(score.ok),
                    share(score.within_10_cm), share(score.within_1_m),
                    std::to_string(score.ok - score.within_1_m),
                    score.ok > 0 ? fmt::format("{:.4f}", score.median_m) : "-"});
  }
  return format_table(rows, 1);
}

void LinkTally::write_score(const TableTarget& target) const {
  TableWriter table(target, {"group", "links", "ok", "within_10_cm", "within_1_m", "median_m"});
  for (const Score& score : scores()) {
    table.text(score.group).integer(score.links).integer(score.ok).integer(score.within_10_cm);
    table.integer(score.within_1_m).number(score.median_m).end_row();
  }
  table.commit();
}

std::string LinkTally::links(std::size_t some) const {
  return count_ == 1 ? std::string("the link") : fmt::format("{} of {} links", some, count_);
}

std::optional<std::string> LinkTally::path_cap_warning() const {
  return capped_ > 0 ? std::optional(scatterloc::path_cap_warning(path_cap_, links(capped_)))
                     : std::nullopt;
}

std::string LinkTally::advice(bool from_tensors) const {
  const auto by_count = [](const auto& entry) { return entry.second; };
  if (!doubts_.empty()) {
    const auto& [doubt, count] = *std::ranges::max_element(doubts_, {}, by_count);
    if (count >= least_doubting_share * count_) {
      return fmt::format("for {}, {}", links(count), advice_on(doubt, from_tensors));
    }
  }
  std::map<FixStatus, std::size_t> failures = statuses_;
  const std::size_t ok = failures[FixStatus::ok];
  failures.erase(FixStatus::ok);
  if (failures.empty() || ok >= few_ok_share * count_) {
    return "";
  }
  const FixStatus status = std::ranges::max_element(failures, {}, by_count)->first;
  const std::string remedy = advice_on(status, unknowns_, from_tensors);
  return remedy.empty() ? "" : fmt::format("no position for {}: {}", links(count_ - ok), remedy);
}

std::string LinkTally::text() const {
  TextTable rows{{"link", "status", "x", "y", "z", "sigma_m", "paths_used"}};
  if (unknowns_.clock) {
    rows.front().emplace_back("clock_offset_ns");
  }
  if (unknowns_.heading) {
    rows.front().emplace_back("heading_deg");
  }
  rows.insert(rows.end(), rows_.begin(), rows_.end());
  std::string text = format_table(rows, 2);
  if (count_ > rows_.size()) {
    text += fmt::format("... and {} more\n", count_ - rows_.size());
  }
  std::vector<std::string> counts;
  counts.reserve(statuses_.size());
  for (const auto& [status, count] : statuses_) {
    counts.push_back(fmt::format("{} {}", count, to_string(status)));
  }
  text += fmt::format("\n{} link{}: {}\n", count_, count_ == 1 ? "" : "s", fmt::join(counts, ", "));
  return outcomes_.empty() ? text : text + "\n" + score_text();
}

}  // namespace scatterloc
