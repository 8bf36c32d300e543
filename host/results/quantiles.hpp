#pragma once

#include <cstdint>
#include <vector>

namespace scatterloc {

/// Values to hold at once, over all searches that run together.
inline constexpr std::size_t buffered_quantile_values = std::size_t{2} << 20;

/// So many, from 0 to 1.
std::vector<double> even_probabilities(int count);

/// Exact quantiles of non-negative floats in bounded memory. Values that fit the buffer take one
/// pass. More take three, each of which fixes further bits of the wanted order statistics:
///
///     do { for (float value : values) search.add(value); } while (search.next_pass());
class QuantileSearch {
 public:
  QuantileSearch(std::vector<double> probabilities, std::size_t buffer_size);

  /// `value` may be infinite. With more `copies` than the buffer holds, three passes are taken.
  void add(float value, std::uint64_t copies = 1);

  /// Ends a pass. Returns whether the same values must be added again.
  bool next_pass();

  /// Linear between order statistics, as in NumPy and R; empty if there were no values.
  const std::vector<double>& quantiles() const { return quantiles_; }

 private:
  /// An order statistic: its leading bits so far, and its rank among the values that share them.
  struct Target {
    std::uint32_t prefix = 0;
    std::uint64_t rank = 0;
  };

  void count(std::uint32_t bits, std::uint64_t copies);
  void choose_targets();
  void select_in_buffer();
  void narrow_targets();
  void interpolate();

  std::vector<double> probabilities_;
  std::size_t buffer_size_;
  std::vector<std::uint32_t> buffer_;
  std::uint64_t total_ = 0;
  int pass_ = 0;
  std::vector<Target> targets_;             // two for each probability
  std::vector<std::uint32_t> prefixes_{0};  // the targets', ascending and distinct
  std::vector<std::uint64_t> counts_;       // by prefix, then by the next digit
  std::vector<double> quantiles_;
};

}  // namespace scatterloc
