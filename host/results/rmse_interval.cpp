#include "host/results/rmse_interval.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "kernels/common/portable.hpp"

namespace scatterloc {
namespace {

/// Up to so many trials the jackknife leaves out one at a time, and beyond that groups of them.
constexpr std::uint64_t jackknife_groups = 1024;

/// The 97.5% point of Student's t, past the table by its expansion in 1 / freedom.
double student_quantile(std::uint64_t freedom) {
  constexpr std::array<double, 5> table{12.7062, 4.3027, 3.1824, 2.7764, 2.5706};
  if (freedom <= table.size()) {
    return table[freedom - 1];
  }
  const double inverse = 1 / static_cast<double>(freedom);
  return 1.959964 + inverse * (2.372271 + inverse * (2.822499 + inverse * 2.555850));
}

}  // namespace

void SquaredErrors::add(double squared_error) {
  const auto before = static_cast<double>(count_++);
  const double deviation = squared_error - mean_;
  const double shift = deviation / (before + 1);
  const double gain = deviation * shift * before;
  mean_ += shift;
  third_ += shift * (gain * (before - 1) - 3 * second_);
  second_ += gain;
}

double SquaredErrors::rmse() const {
  return count_ > 0 ? std::sqrt(mean_) : no_value;
}

Interval SquaredErrors::interval() const {
  if (count_ < 2) {
    return {no_value, no_value};
  }
  const auto n = static_cast<double>(count_);
  const double deviation = std::sqrt(second_ / (n - 1));
  const double skewness = second_ > 0 ? third_ / second_ / std::sqrt(second_ / n) : 0;
  // With u = (sample mean - mean) / deviation, sqrt(n) g(u) is close to Student's t, where
  // g(u) = u + s u^2 / 3 + s^2 u^3 / 27 + s / (6 n) for skewness s.
  const auto bound = [&](double t) {
    const double shifted = t / std::sqrt(n) - skewness / (6 * n);
    const double root = std::cbrt(1 + skewness * shifted);
    const double u = 3 * shifted / (root * root + root + 1);
    return std::sqrt(std::max(0.0, mean_ - deviation * u));
  };
  const double t = student_quantile(count_ - 1);
  return {bound(t), bound(-t)};
}

void PairedErrors::add(std::uint64_t trial, double squared_error, double reference_squared_error) {
  const std::size_t group = trial % jackknife_groups;
  groups_.resize(std::max(groups_.size(), group + 1));
  for (Sums* sums : {&total_, &groups_[group]}) {
    *sums = {sums->own + squared_error, sums->reference + reference_squared_error, true};
  }
}

double PairedErrors::ratio() const {
  if (total_.reference == 0) {
    return total_.own > 0 ? infinity : no_value;
  }
  return std::sqrt(total_.own / total_.reference);
}

Interval PairedErrors::interval() const {
  std::vector<double> log_ratios;
  for (const Sums& group : groups_) {
    if (group.is_used) {
      log_ratios.push_back(
          (std::log(total_.own - group.own) - std::log(total_.reference - group.reference)) / 2);
    }
  }
  if (log_ratios.size() < 2 || !std::isfinite(std::log(ratio()))) {
    return {no_value, no_value};
  }
  const auto n = static_cast<double>(log_ratios.size());
  const double mean = std::accumulate(log_ratios.begin(), log_ratios.end(), 0.0) / n;
  double variance = 0;
  for (const double log_ratio : log_ratios) {
    variance += square(log_ratio - mean) * (n - 1) / n;
  }
  if (!std::isfinite(variance)) {  // one trial holds all of an estimator's error
    return {0, infinity};
  }
  const double factor = std::exp(student_quantile(log_ratios.size() - 1) * std::sqrt(variance));
  return {ratio() / factor, ratio() * factor};
}

}  // namespace scatterloc
