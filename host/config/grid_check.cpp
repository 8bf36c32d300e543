#include "host/config/grid_check.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "host/base/slow_step.hpp"
#include "host/config/doubts.hpp"
#include "host/scene/impossible_scene.hpp"
#include "host/scene/validate.hpp"
#include "kernels/common/parallel.hpp"

namespace scatterloc {
namespace {

/// Between two looks at the monitor: a fraction of a second.
constexpr std::size_t scenes_per_thread = 32;

/// What the check of one channel's scene found.
struct SceneVerdict {
  std::vector<std::string> warnings;
  std::string error;            // empty if it can be simulated
  std::string reason;           // the same in short
  bool refuses_values = false;  // the error is no ImpossibleScene
};

SceneVerdict check_scene(const Config& config, const GridPoint& point) {
  try {
    const Config here = config_at(config, point);
    std::vector<std::string> warnings = validate(here.scene, point.propagation);
    std::ranges::move(rank_doubts(here), std::back_inserter(warnings));
    return {std::move(warnings)};
  } catch (const ImpossibleScene& error) {
    return {.error = error.what(), .reason = error.reason};
  } catch (const InputError& error) {
    const std::string message = error.what();
    const std::string without_remedy = message.substr(0, message.find("; "));
    return {.error = message, .reason = without_remedy, .refuses_values = true};
  }
}

/// Hands `consume` the verdict on each of `channels`, in order and on the caller's thread.
void check_scenes(const Config& config, std::span<const GridPoint> points,
                  std::span<const std::size_t> channels, const Monitor& monitor,
                  const std::function<void(std::size_t, const SceneVerdict&)>& consume) {
  SlowStep step(monitor, "checking the grid's scenes", channels.size());
  std::vector<SceneVerdict> batch(scenes_per_thread * tbb::this_task_arena::max_concurrency());
  for (std::size_t i = 0; i < channels.size(); ++i) {
    step.advance();
    if (monitor.is_stopped()) {
      throw Interrupted("interrupted");
    }
    if (i % batch.size() == 0) {
      for_each_in_order(std::min(batch.size(), channels.size() - i), [&](std::size_t k) {
        batch[k] = check_scene(config, points[channels[i + k]]);
        return true;
      });
    }
    consume(channels[i], batch[i % batch.size()]);
  }
}

void skip_channel(const SweepPlan& plan, SkippedPoint channel, std::vector<SkippedPoint>& skipped) {
  for (const double snr_db : plan.snr_db) {
    channel.point.snr_db = snr_db;
    skipped.push_back(channel);
  }
}

/// Gathers the verdicts on a whole grid.
class GridVerdict {
 public:
  GridVerdict(const SweepPlan& plan, std::span<const GridPoint> points)
      : plan_(plan), points_(points) {}

  void add(std::size_t channel, const SceneVerdict& verdict) {
    for (const std::string& text : verdict.warnings) {
      const auto [known, is_new] =
          warning_of_key_.emplace(text.substr(0, text.find(':')), warnings_.size());
      if (is_new) {
        warnings_.push_back({channel, text});
      }
      ++warnings_[known->second].count;
    }
    if (!verdict.error.empty()) {
      errors_.push_back({channel, verdict.error});
      skip_channel(plan_, {points_[channel], channel, verdict.reason}, skipped_);
    }
    if (!verdict.refuses_values) {
      std::ranges::copy(values_of(channel), std::inserter(accepted_, accepted_.end()));
    }
  }

  GridCheck finish() {
    for (const Finding& error : errors_) {
      if (!std::ranges::all_of(values_of(error.channel),
                               [&](const ListItem& value) { return accepted_.contains(value); })) {
        throw InputError(placed(error));
      }
    }
    if (errors_.size() == points_.size()) {
      throw InputError(placed(errors_.front()) +
                       (points_.size() > 1 ? "; no other point of the grid can exist either" : ""));
    }
    GridCheck check{.skipped = std::move(skipped_)};
    for (const Finding& warning : warnings_) {
      check.warnings.push_back(placed(warning));
    }
    return check;
  }

 private:
  using ListItem = std::pair<std::size_t, std::size_t>;  // which list, and which of its values

  struct Finding {
    std::size_t channel;  // the first that has it
    std::string text;
    std::size_t count = 0;  // of the channels that have such a warning
  };

  std::vector<ListItem> values_of(std::size_t channel) const {
    std::vector<ListItem> values;
    for (const std::size_t index : value_indices(plan_, channel)) {
      values.emplace_back(values.size(), index);
    }
    return values;
  }

  /// What holds at the first point mostly holds at all, so only later ones are named.
  std::string placed(const Finding& finding) const {
    if (finding.channel == 0 && plan_.axes.empty()) {
      return finding.text;
    }
    return fmt::format("{} (at {}){}", finding.text,
                       describe_channel(plan_, points_[finding.channel]),
                       finding.count > 1 ? fmt::format("; {} of the {} scenes have such a warning",
                                                       finding.count, points_.size())
                                         : "");
  }

  const SweepPlan& plan_;
  std::span<const GridPoint> points_;
  std::vector<Finding> warnings_, errors_;
  std::map<std::string, std::size_t> warning_of_key_;
  std::set<ListItem> accepted_;
  std::vector<SkippedPoint> skipped_;
};

}  // namespace

GridCheck check_grid(const Config& config, const Monitor& monitor) {
  validate_plan(config);
  const std::vector<GridPoint> points = list_channels(config.sweep);
  std::vector<std::size_t> channels(points.size());
  std::iota(channels.begin(), channels.end(), 0);
  GridVerdict grid(config.sweep, points);
  check_scenes(config, points, channels, monitor,
               [&](std::size_t channel, const SceneVerdict& scene) { grid.add(channel, scene); });
  return grid.finish();
}

std::vector<SkippedPoint> skipped_among(const Config& config, std::span<const std::size_t> channels,
                                        const Monitor& monitor) {
  const std::vector<GridPoint> points = list_channels(config.sweep);
  std::vector<SkippedPoint> skipped;
  check_scenes(config, points, channels, monitor,
               [&](std::size_t channel, const SceneVerdict& scene) {
                 if (!scene.error.empty()) {
                   skip_channel(config.sweep, {points[channel], channel, scene.reason}, skipped);
                 }
               });
  return skipped;
}

bool is_skipped(std::span<const SkippedPoint> skipped, std::size_t channel) {
  return std::ranges::binary_search(skipped, channel, {}, &SkippedPoint::channel);
}

std::string describe_skipped(const SweepPlan& plan, std::span<const SkippedPoint> skipped) {
  constexpr std::size_t most_reasons = 4;
  std::map<std::string, std::size_t> counts;
  for (const SkippedPoint& each : skipped) {
    ++counts[each.reason];
  }
  std::vector<std::pair<std::string, std::size_t>> commonest(counts.begin(), counts.end());
  std::ranges::stable_sort(commonest, std::greater{}, [](const auto& each) { return each.second; });
  std::vector<std::string> reasons;
  for (std::size_t i = 0; i < std::min(commonest.size(), most_reasons); ++i) {
    const auto& [reason, count] = commonest[i];
    reasons.push_back(counts.size() == 1 ? reason : fmt::format("{} ({})", reason, count));
  }
  return fmt::format("{} of {} grid points cannot exist and {} skipped: {}{}", skipped.size(),
                     list_channels(plan).size() * plan.snr_db.size(),
                     skipped.size() == 1 ? "is" : "are", fmt::join(reasons, "; "),
                     counts.size() > most_reasons ? "; and other reasons" : "");
}

}  // namespace scatterloc
