#include "host/config/grid.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <set>

#include "host/base/spelling.hpp"
#include "host/config/keys.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc {
namespace {

constexpr std::size_t max_name_bytes = 200;

/// Each of `points` with each of `values`, which vary fastest.
template <typename Item, typename Values, typename Set>
void multiply(std::vector<Item>& points, const Values& values, const Set& set) {
  std::vector<Item> product;
  for (const Item& point : points) {
    for (const auto& value : values) {
      set(product.emplace_back(point), value);
    }
  }
  points = std::move(product);
}

/// In the order of value_indices.
std::vector<std::size_t> list_lengths(const SweepPlan& plan) {
  std::vector<std::size_t> lengths;
  std::ranges::transform(plan.axes, std::back_inserter(lengths),
                         [](const Axis& axis) { return axis.values.size(); });
  lengths.insert(lengths.end(), {plan.los.size(), plan.scattering.size(), plan.alpha.size()});
  return lengths;
}

std::vector<Series> list_estimators(const SweepPlan& plan) {
  std::vector<Series> estimators;
  const MethodTable table;
  for (const std::string& method : plan.all_methods()) {
    for (const Selection selection : table[method].selections_among(plan.selections)) {
      estimators.push_back({.method = method, .selection = selection});
    }
  }
  return estimators;
}

std::string describe_propagation(const Propagation& propagation) {
  return fmt::format("los {}, S {}, alpha {}", to_label({propagation.los}), propagation.scattering,
                     propagation.alpha);
}

std::string describe_axes(const SweepPlan& plan, const GridPoint& point) {
  std::string text;
  for (std::size_t i = 0; i < plan.axes.size(); ++i) {
    text += fmt::format(", {} {}", plan.axes[i].key, to_short_label(point.axis_values[i]));
  }
  return text;
}

void check_size(const SweepPlan& plan) {
  double count = 1;
  for (const auto& [key, size] : {std::pair{"snr_db", plan.snr_db.size()},
                                  {"scattering", plan.scattering.size()},
                                  {"alpha", plan.alpha.size()},
                                  {"los", plan.los.size()},
                                  {"selection", std::min<std::size_t>(plan.selections.size(), 1)},
                                  {"method", list_estimators(plan).size()}}) {
    if (size == 0) {
      throw InputError(fmt::format("sweep.{}: the list is empty; give at least one value", key));
    }
    count *= static_cast<double>(size);
  }
  for (const Axis& axis : plan.axes) {
    count *= static_cast<double>(axis.values.size());
  }
  if (count > max_series) {
    throw InputError(
        fmt::format("sweep: {} grid points times estimators are past the limit of {}; shorten the "
                    "lists, or split the run",
                    count, max_series));
  }
}

/// Names label rows of the tables, so each must differ from those `taken`.
void check_name(const std::string& key, const std::string& name, std::set<std::string>& taken) {
  const auto is_control = [](unsigned char c) { return c < 0x20 || c == 0x7F; };
  if (name.empty() || name.size() > max_name_bytes || std::ranges::any_of(name, is_control)) {
    throw InputError(
        fmt::format("{}: give a name of 1 to {} bytes on one line", key, max_name_bytes));
  }
  if (!taken.insert(name).second) {
    throw InputError(
        fmt::format("{}: \"{}\" already labels other results; choose another name", key, name));
  }
}

void check_names(const Config& config) {
  std::set<std::string> taken{"all"};
  for (std::size_t i = 0; i < config.scene.surfaces.size(); ++i) {
    check_name(fmt::format("surface[{}].name", i), config.scene.surfaces[i].name, taken);
  }
  taken.clear();
  std::ranges::copy(built_in_names(), std::inserter(taken, taken.end()));
  for (const std::string& name : config.sweep.external) {
    check_name("sweep.external", name, taken);
  }
}

Config with_axes_set(const Config& config, const GridPoint& point) {
  Config result = config;
  for (std::size_t i = 0; i < config.sweep.axes.size(); ++i) {
    set_axis(result, config.sweep.axes[i], point.axis_values.at(i));
  }
  return result;
}

}  // namespace

std::vector<GridPoint> list_channels(const SweepPlan& plan) {
  std::vector<GridPoint> points(1);
  for (const Axis& axis : plan.axes) {
    multiply(points, axis.values, [](GridPoint& p, const Value& v) { p.axis_values.push_back(v); });
  }
  multiply(points, plan.los, [](GridPoint& p, bool los) { p.propagation.los = los; });
  multiply(points, plan.scattering, [](GridPoint& p, double s) { p.propagation.scattering = s; });
  multiply(points, plan.alpha, [](GridPoint& p, double alpha) { p.propagation.alpha = alpha; });
  return points;
}

std::vector<std::size_t> value_indices(const SweepPlan& plan, std::size_t channel) {
  std::vector<std::size_t> indices = list_lengths(plan);
  for (std::size_t list = indices.size(); list-- > 0;) {
    const std::size_t length = indices[list];
    indices[list] = channel % length;
    channel /= length;
  }
  return indices;
}

std::vector<Series> list_series(const SweepPlan& plan) {
  const std::vector<Series> estimators = list_estimators(plan);
  std::vector<GridPoint> channels = list_channels(plan);
  std::vector<Series> series;
  for (std::size_t channel = 0; channel < channels.size(); ++channel) {
    for (const double snr_db : plan.snr_db) {
      channels[channel].snr_db = snr_db;
      for (const Series& estimator : estimators) {
        series.push_back({channels[channel], estimator.method, estimator.selection, channel});
      }
    }
  }
  return series;
}

Config config_at(const Config& config, const GridPoint& point) {
  Config result = with_axes_set(config, point);
  if (!config.sweep.axes.empty()) {
    result.hardware.resolve(result.scene.link);
  }
  return result;
}

std::optional<Config> try_config_at(const Config& config, const GridPoint& point) {
  try {
    return config_at(config, point);
  } catch (const InputError&) {
    return std::nullopt;
  }
}

std::string describe(const SweepPlan& plan, const GridPoint& point) {
  return fmt::format("{}, {} dB{}", describe_propagation(point.propagation), point.snr_db,
                     describe_axes(plan, point));
}

std::string describe_channel(const SweepPlan& plan, const GridPoint& point) {
  return describe_propagation(point.propagation) + describe_axes(plan, point);
}

void validate_plan(const Config& config) {
  check_size(config.sweep);
  check_names(config);
}

bool moves_receiver(const Axis& axis) {
  return std::ranges::any_of(split(axis.key, '+'), [](const std::string& key) {
    return key == "rx.position" || key.starts_with("rx.position[");
  });
}

SweepPlan pooled_plan(SweepPlan plan) {
  std::erase_if(plan.axes, moves_receiver);
  return plan;
}

std::vector<std::size_t> pooled_channels(const SweepPlan& plan) {
  const std::vector<std::size_t> lengths = list_lengths(plan);
  std::vector<std::size_t> pooled{0};
  for (std::size_t list = 0; list < lengths.size(); ++list) {
    const bool is_pooled = list < plan.axes.size() && moves_receiver(plan.axes[list]);
    std::vector<std::size_t> values(lengths[list]);
    std::iota(values.begin(), values.end(), 0);
    multiply(pooled, values, [&](std::size_t& channel, std::size_t value) {
      channel = is_pooled ? channel : channel * lengths[list] + value;
    });
  }
  return pooled;
}

Vector3 receiver_at(const Config& config, const GridPoint& point) {
  return with_axes_set(config, point).scene.rx_position;
}

}  // namespace scatterloc
