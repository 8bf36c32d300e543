#include "host/commands/link_run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "host/map/shared_map.hpp"
#include "host/report/map_report.hpp"
#include "host/tables/map_files.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/common/parallel.hpp"

namespace scatterloc::commands {
namespace {

constexpr std::size_t rows_shown_beside_tables = 20;

/// Whether a doubt is common is judged by so many of the first links, however they fall in rounds.
constexpr std::size_t links_to_judge_doubts = 32;

std::vector<std::string> result_names(const LinkRun& run) {
  std::vector<std::string> names{"positions.csv", "points.csv", "report.html"};
  if (run.estimated_paths) {
    names.insert(names.end(), {"paths.csv", "surfaces.csv"});
  }
  if (run.shared_map) {
    names.insert(names.end(), {"map.csv", "map.ply"});
  }
  return names;
}

std::string shortfall(const LinkOutcome& outcome) {
  if (outcome.done == outcome.total) {
    return "Incomplete: the run was interrupted before the shared map, so each link stands alone.";
  }
  return fmt::format(
      "Incomplete: the run was interrupted, and its results cover only the first {} of {} links{}.",
      outcome.done, outcome.total, outcome.lacks_map ? ", without the shared map" : "");
}

/// With a shared map, solving each link alone is the first half of the work, and the map the
/// second.
Monitor half_of(const Monitor& monitor, std::size_t links, bool is_second) {
  return {
      .on_progress =
          [&monitor, links, is_second](const Progress& progress) {
            const std::uint64_t done = links * progress.done / progress.total;
            monitor.report({is_second ? links + done : done, 2 * links, is_second ? links : done});
          },
      .should_stop = monitor.should_stop};
}

std::optional<SharedMap> map_links(const LinkRun& run, std::span<Fix> fixes, bool may_move,
                                   const Monitor& monitor) {
  const auto as_kept = [&](std::size_t link) {
    return fixes[link].observed ? *fixes[link].observed : ObservedLink();
  };
  return share_map({fixes, run.observe ? run.observe : as_kept, may_move},
                   half_of(monitor, fixes.size(), true));
}

void describe_map(const SharedMap& map, const Monitor& monitor) {
  if (map.planes.empty()) {
    monitor.warn(
        "the shared map has no plane: it takes five located links, at different places in one "
        "scene, that see the same surface. Any surfaces in the results are each link's own");
    return;
  }
  monitor.note(fmt::format(
      "the shared map has {} plane{}; it moved {} position{} and located {} more link{}",
      map.planes.size(), map.planes.size() == 1 ? "" : "s", map.moved, map.moved == 1 ? "" : "s",
      map.gained, map.gained == 1 ? "" : "s"));
  if (map.foreign_share > 0) {
    monitor.warn(
        "many links contradict the shared map, as if they were of other scenes, so it was trusted "
        "less; give each scene a run of its own");
  }
}

class LinkResults {
 public:
  LinkResults(const LinkRun& run, LinkTables* memory)
      : path_(run.output.folder),
        map_target_(table_target(path_, "map.csv", memory, &LinkTables::map)),
        folder_(open_results(run.output, result_names(run), run.inputs)),
        positions_(table_target(path_, "positions.csv", memory, &LinkTables::positions),
                   run.unknowns, run.estimates_turn),
        points_(table_target(path_, "points.csv", memory, &LinkTables::points)) {
    if (run.estimated_paths) {
      paths_.emplace(table_target(path_, "paths.csv", memory, &LinkTables::paths),
                     *run.estimated_paths);
      surfaces_.emplace(table_target(path_, "surfaces.csv", memory, &LinkTables::surfaces));
    }
    if (folder_) {
      report_.emplace(run.source, run.settings);
    }
  }

  /// Before the first link. Both must outlive the commit.
  void set_map(const SharedMap& map, std::span<const Fix> fixes) {
    map_ = &map;
    mapped_fixes_ = fixes;
    if (report_) {
      report_->set_map(map.planes);
    }
  }

  void add(const LinkRecord& record, const Fix& fix) {
    positions_.add(record.link, fix);
    points_.add(record.link, fix);
    if (paths_) {
      for (const MappedPath& path : fix.paths) {
        paths_->add(record.link, path.ray);
      }
      surfaces_->add(record.link, fix);
    }
    if (report_) {
      report_->add(record.link, record.tx, fix, record.rx);
    }
  }

  void add_stations(std::span<const Vector3> stations) {
    for (std::size_t i = 0; report_ && i < stations.size(); ++i) {
      report_->add_station(stations[i]);
    }
  }

  /// Returns whether files were written.
  bool commit(const LinkOutcome& outcome, const Monitor& monitor) {
    if (!folder_ || (!outcome.is_complete() && folder_->holds_complete_results())) {
      commit_map();
      return false;
    }
    folder_->withdraw_results(monitor);
    positions_.commit();
    points_.commit();
    if (paths_) {
      paths_->commit();
      surfaces_->commit();
    }
    commit_map();
    if (!outcome.is_complete()) {
      report_->mark_incomplete(outcome.total);
    }
    monitor.warn_of(report_->write(path_));
    if (!outcome.is_complete()) {
      folder_->mark_incomplete(shortfall(outcome) + "\nRun it again with --overwrite.");
    } else {
      folder_->mark_complete();
    }
    return true;
  }

 private:
  void commit_map() const {
    if (map_ != nullptr) {
      write_map_table(map_target_, map_->planes);
    }
    if (map_ != nullptr && folder_) {
      write_map_mesh(path_ / "map.ply", map_->planes, mapped_fixes_);
    }
  }

  std::filesystem::path path_;
  TableTarget map_target_;
  const SharedMap* map_ = nullptr;
  std::span<const Fix> mapped_fixes_;
  std::unique_ptr<ResultFolder> folder_;
  PositionTable positions_;
  PointTable points_;
  std::optional<PathTable> paths_;
  std::optional<SurfaceTable> surfaces_;
  std::optional<MapReport> report_;
};

}  // namespace

void Round::for_each(const std::function<void(std::size_t)>& work) const {
  for_each_in_order(size(), [&](std::size_t k) {
    const bool stopped = monitor_.is_stopped();
    if (!stopped) {
      work(k);
    }
    return !stopped;
  });
}

void Round::finish(std::size_t k, Fix fix) {
  fixes_[k] = std::move(fix);
  monitor_.report({++done_, total_});
}

LinkOutcome run_links(const LinkRun& run, const Monitor& monitor, LinkTables* memory) {
  SCATTERLOC_EXPECT(run.round_size > 0);
  monitor.start(run.unit);
  LinkResults results(run, memory);
  const bool is_kept = memory != nullptr || !run.output.folder.empty();
  LinkTally tally(run.unknowns, is_kept ? rows_shown_beside_tables : run.link_count);
  std::vector<Fix> waiting;
  std::optional<Doubt> doubt = run.independent ? std::optional(Doubt::none) : std::nullopt;
  const auto apply_doubt = [&] {
    const std::size_t judged = std::min(waiting.size(), links_to_judge_doubts);
    doubt = doubt ? doubt : common_doubt(std::span(waiting).first(judged));
    std::ranges::for_each(waiting, [&](Fix& fix) { apply_common_doubt(*doubt, fix); });
  };
  const auto pass_on = [&] {
    for (const Fix& fix : waiting) {
      const LinkRecord record = run.record_of(tally.count());
      if (run.stations_of) {
        results.add_stations(run.stations_of(tally.count()));
      }
      tally.add(record, fix);
      results.add(record, fix);
    }
  };
  run.prepare();
  const Monitor counting = run.shared_map ? half_of(monitor, run.link_count, false) : monitor;
  for (std::size_t first = 0; first < run.link_count && !monitor.is_stopped();
       first += run.round_size) {
    Round round(first, std::min(run.round_size, run.link_count - first), run.link_count, counting);
    run.work(round);
    for (std::size_t k = 0; k < round.size() && round.fix(k); ++k) {
      waiting.push_back(*round.fix(k));
      if (!run.shared_map && (doubt || waiting.size() == links_to_judge_doubts)) {
        apply_doubt();
        pass_on();
        waiting.clear();
      }
    }
  }
  apply_doubt();
  const std::optional<SharedMap> map = run.shared_map && waiting.size() == run.link_count
                                           ? map_links(run, waiting, doubt == Doubt::none, monitor)
                                           : std::nullopt;
  if (map) {
    results.set_map(*map, waiting);
  }
  pass_on();
  monitor.end();
  if (tally.count() == 0) {
    return {.total = run.link_count};
  }
  LinkOutcome outcome{
      .done = tally.count(), .total = run.link_count, .lacks_map = run.shared_map && !map};
  outcome.is_written = results.commit(outcome, monitor);
  if (map) {
    describe_map(*map, monitor);
  }
  if (const std::string advice = tally.advice(run.estimated_paths.has_value()); !advice.empty()) {
    monitor.warn(advice);
  }
  tally.write_score(table_target({}, "", memory, &LinkTables::score));
  outcome.text = tally.text() + (outcome.is_complete() ? "" : shortfall(outcome) + "\n");
  return outcome;
}

}  // namespace scatterloc::commands
