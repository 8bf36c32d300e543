#pragma once

#include <atomic>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "host/base/monitor.hpp"
#include "host/commands/result_folder.hpp"
#include "host/position/observed_link.hpp"
#include "host/tables/link_tally.hpp"
#include "host/tables/paths/link_tables.hpp"

// What `locate` and `estimate` have in common.

namespace scatterloc::commands {

/// Their results in memory. `locate` leaves `paths` and `surfaces` without columns, and
/// `map` has them only with a shared map.
struct LinkTables {
  MemoryTable positions, paths, points, surfaces, score, map;
};

struct LinkOutcome {
  std::string text;  // the first links, the count of each status and the score
  std::size_t done = 0;
  std::size_t total = 0;  // more than `done` after a stop, which keeps the links so far
  /// Whether the folder has them. After a stop it keeps any complete results that it had instead.
  bool is_written = false;
  bool lacks_map = false;  // a shared map was asked for, and a stop came before it

  bool is_complete() const { return done == total && !lacks_map; }
};

/// Consecutive links that are worked on together. `k` counts within the round.
class Round {
 public:
  Round(std::size_t first, std::size_t size, std::size_t total, const Monitor& monitor)
      : first_(first), total_(total), monitor_(monitor), fixes_(size), done_(first) {}

  std::size_t first() const { return first_; }
  std::size_t size() const { return fixes_.size(); }

  /// Calls `work` for each k on all threads, until the monitor stops it.
  void for_each(const std::function<void(std::size_t k)>& work) const;

  /// Any thread may call it.
  void finish(std::size_t k, Fix fix);

  const std::optional<Fix>& fix(std::size_t k) const { return fixes_[k]; }

 private:
  std::size_t first_, total_;
  const Monitor& monitor_;
  std::vector<std::optional<Fix>> fixes_;
  std::atomic<std::size_t> done_;
};

struct LinkRun {
  Output output;
  InputFiles inputs;     // which no result may replace
  std::string source;    // what the report calls the input
  std::string settings;  // for the report
  std::string unit;      // what the progress counts, such as "links"
  std::size_t link_count = 0;
  Unknowns unknowns;
  bool estimates_turn = false;
  bool independent = false;  // then no link's doubt bears on another
  /// If given, the paths are estimates, and paths.csv and surfaces.csv are written too.
  std::optional<Observed> estimated_paths;
  std::function<LinkRecord(std::size_t link)> record_of;
  /// Optional: the transmitter of each of a link's paths, where they differ.
  std::function<std::span<const Vector3>(std::size_t link)> stations_of;
  bool shared_map = false;
  /// For a shared map, unless the fixes keep what the solver was given.
  std::function<ObservedLink(std::size_t link)> observe;

  std::size_t round_size = 1;
  std::function<void()> prepare;  // once the folder is claimed
  std::function<void(Round&)> work;
};

/// Works through the links a round at a time, which bounds the memory and keeps their order. The
/// results go to the folder, to `memory`, or to both. For a shared map, they wait for all links.
LinkOutcome run_links(const LinkRun& run, const Monitor& monitor, LinkTables* memory);

}  // namespace scatterloc::commands
