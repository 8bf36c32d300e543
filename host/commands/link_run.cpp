#include "host/commands/link_run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "host/report/map_report.hpp"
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
  return names;
}

std::string shortfall(std::size_t done, std::size_t total) {
  return fmt::format(
      "Incomplete: the run was interrupted, and its results cover only the first {} of {} links.",
      done, total);
}

class LinkResults {
 public:
  LinkResults(const LinkRun& run, LinkTables* memory)
      : path_(run.output.folder),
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
  bool commit(std::size_t done, std::size_t total, const Monitor& monitor) {
    if (!folder_ || (done < total && folder_->holds_complete_results())) {
      return false;
    }
    folder_->withdraw_results(monitor);
    positions_.commit();
    points_.commit();
    if (paths_) {
      paths_->commit();
      surfaces_->commit();
    }
    if (done < total) {
      report_->mark_incomplete(total);
    }
    monitor.warn_of(report_->write(path_));
    if (done < total) {
      folder_->mark_incomplete(shortfall(done, total) + "\nRun it again with --overwrite.");
    } else {
      folder_->mark_complete();
    }
    return true;
  }

 private:
  std::filesystem::path path_;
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
  const auto pass_on = [&] {
    doubt = doubt ? doubt : common_doubt(waiting);
    for (Fix& fix : waiting) {
      apply_common_doubt(*doubt, fix);
      const LinkRecord record = run.record_of(tally.count());
      if (run.stations_of) {
        results.add_stations(run.stations_of(tally.count()));
      }
      tally.add(record, fix);
      results.add(record, fix);
    }
    waiting.clear();
  };
  run.prepare();
  for (std::size_t first = 0; first < run.link_count && !monitor.is_stopped();
       first += run.round_size) {
    Round round(first, std::min(run.round_size, run.link_count - first), run.link_count, monitor);
    run.work(round);
    for (std::size_t k = 0; k < round.size() && round.fix(k); ++k) {
      waiting.push_back(*round.fix(k));
      if (doubt || waiting.size() == links_to_judge_doubts) {
        pass_on();
      }
    }
  }
  pass_on();
  monitor.end();
  if (tally.count() == 0) {
    return {.total = run.link_count};
  }
  const std::size_t done = tally.count();
  const bool is_written = results.commit(done, run.link_count, monitor);
  if (const std::string advice = tally.advice(run.estimated_paths.has_value()); !advice.empty()) {
    monitor.warn(advice);
  }
  tally.write_score(table_target({}, "", memory, &LinkTables::score));
  const std::string caveat = done < run.link_count ? shortfall(done, run.link_count) + "\n" : "";
  return {tally.text() + caveat, done, run.link_count, is_written};
}

}  // namespace scatterloc::commands
