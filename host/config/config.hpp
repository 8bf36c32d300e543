#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "host/base/value.hpp"
#include "host/config/hardware.hpp"
#include "host/methods/method_table.hpp"
#include "host/scene/scene.hpp"

namespace scatterloc {

/// A list that its copies share. The configuration is copied for each grid point, and an axis may
/// list thousands of positions.
class AxisValues {
 public:
  AxisValues(Value::List values = {})
      : values_(std::make_shared<const Value::List>(std::move(values))) {}

  const Value::List& list() const { return *values_; }
  auto begin() const { return values_->begin(); }
  auto end() const { return values_->end(); }
  std::size_t size() const { return values_->size(); }
  bool empty() const { return values_->empty(); }

 private:
  std::shared_ptr<const Value::List> values_;
};

/// A configuration key swept over `values`. Keys joined by '+' take each value together.
struct Axis {
  std::string key;
  AxisValues values;
};

/// The [sweep] table: the grid is the product of all its lists.
struct SweepPlan {
  std::vector<double> snr_db{-10, -5, 0, 5, 10};
  std::vector<double> scattering{0.6};
  std::vector<double> alpha{0, 10, 20};
  std::vector<bool> los{false};
  std::vector<Axis> axes;
  std::vector<std::string> methods = default_sweep_methods();
  std::vector<Selection> selections{Selection::all};  // for the methods that select paths
  std::vector<std::string> external;                  // estimators that a program supplies
  std::uint64_t trials = 100;
  std::uint64_t seed = 1;
  /// Above 0, a series ends once its position RMSE's interval is narrower than this share of it.
  double stop_width = 0;
  std::uint64_t min_trials = 100;  // before it may end so
  std::uint64_t bound_trials = 8;  // the first so many trials of a point get position_peb_m

  /// `methods`, then `external`.
  std::vector<std::string> all_methods() const {
    std::vector<std::string> names = methods;
    names.insert(names.end(), external.begin(), external.end());
    return names;
  }
};

/// Everything that decides a run's results. load_config makes one from TOML.
struct Config {
  Scene scene;
  SweepPlan sweep;
  MethodOptions options;
  Hardware hardware;  // load_config and config_at resolve it into scene.link
};

inline constexpr std::uint64_t max_trials = 1'000'000'000'000;
inline constexpr std::size_t max_series = 100'000;  // grid points times estimators

}  // namespace scatterloc
