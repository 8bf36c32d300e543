#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "host/formats/table_writer.hpp"
#include "host/position/fix.hpp"
#include "host/scene/link.hpp"
#include "host/tables/link_records.hpp"

namespace scatterloc {

/// What `locate` and `estimate` print: the first links, the count of each status and, where the
/// truth is known, the score.
class LinkTally {
 public:
  LinkTally(Unknowns unknowns, std::size_t most_rows)
      : unknowns_(unknowns), most_rows_(most_rows) {}

  void add(const LinkRecord& record, const Fix& fix);
  std::size_t count() const { return count_; }
  std::string text() const;

  /// Which option to try, if many links share a doubt or few are `ok`; otherwise empty.
  std::string advice(bool from_tensors) const;

  /// Absent unless some links stopped at their cap of paths.
  std::optional<std::string> path_cap_warning() const;

  /// The score as a table; it has no rows where no truth is known.
  void write_score(const TableTarget& target) const;

 private:
  struct Outcome {
    double error_m;  // infinite without a position
    std::optional<bool> los;
  };

  struct Score {
    const char* group;
    std::int64_t links, ok, within_10_cm, within_1_m;
    double median_m;  // of those that are ok
  };

  std::vector<Score> scores() const;
  std::string score_text() const;
  std::string links(std::size_t some) const;  // such as "3 of 10 links"

  Unknowns unknowns_;
  std::size_t most_rows_;
  std::size_t count_ = 0;
  std::size_t capped_ = 0;
  int path_cap_ = 0;
  std::vector<std::vector<std::string>> rows_;
  std::map<FixStatus, std::size_t> statuses_;
  std::map<Doubt, std::size_t> doubts_;
  std::vector<Outcome> outcomes_;
};

}  // namespace scatterloc
