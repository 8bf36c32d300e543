#pragma once

#include <cstdint>
#include <vector>

namespace scatterloc {

struct Interval {
  double low = 0;
  double high = 0;
};

/// The first three moments of squared errors, updated one trial at a time.
class SquaredErrors {
 public:
  void add(double squared_error);

  std::uint64_t count() const { return count_; }

  /// NaN without trials.
  double rmse() const;

  /// A 95% interval for the RMSE; NaN with fewer than two trials. Squared errors are skewed, so the
  /// Student interval for their mean goes through Hall's cubic transformation (J. R. Statist.
  /// Soc. B 54, 1992), which removes the first-order effect of skewness on coverage.
  Interval interval() const;

 private:
  std::uint64_t count_ = 0;
  double mean_ = 0;
  double second_ = 0;  // sums of powers of the deviations from the mean
  double third_ = 0;
};

/// Two estimators' squared errors on the same trials, in bounded memory.
class PairedErrors {
 public:
  /// A trial's number may come again, as at another position. Such pairs share their random
  /// numbers, so the interval takes them as one.
  void add(std::uint64_t trial, double squared_error, double reference_squared_error);

  /// The RMSE over the reference's; NaN without pairs.
  double ratio() const;

  /// A 95% interval for it; NaN with fewer than two trials. It is Student's for the ratio's
  /// logarithm, with the variance from the jackknife.
  Interval interval() const;

 private:
  struct Sums {
    double own = 0, reference = 0;
    bool is_used = false;
  };

  Sums total_;
  std::vector<Sums> groups_;  // which the jackknife leaves out in turn
};

}  // namespace scatterloc
