#include "host/results/quantiles.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace scatterloc {
namespace {

// Non-negative floats sort as their bits do, which make three digits.
constexpr int digit_bits = 11;
constexpr int pass_count = 3;
constexpr std::size_t digit_count = std::size_t{1} << digit_bits;

}  // namespace

std::vector<double> even_probabilities(int count) {
  std::vector<double> probabilities(count);
  for (int i = 0; i < count; ++i) {
    probabilities[i] = i / (count - 1.0);
  }
  return probabilities;
}

QuantileSearch::QuantileSearch(std::vector<double> probabilities, std::size_t buffer_size)
    : probabilities_(std::move(probabilities)), buffer_size_(buffer_size) {}

void QuantileSearch::add(float value, std::uint64_t copies) {
  const auto bits = std::bit_cast<std::uint32_t>(std::abs(value));
  total_ += pass_ == 0 ? copies : 0;
  if (pass_ == 0 && total_ <= buffer_size_) {
    buffer_.insert(buffer_.end(), copies, bits);
  } else if (pass_ < pass_count) {
    count(bits, copies);
  }
}

void QuantileSearch::count(std::uint32_t bits, std::uint64_t copies) {
  const std::uint32_t leading = bits >> (digit_bits * (pass_count - 1 - pass_));
  const std::uint32_t prefix = leading >> digit_bits;
  std::size_t row = 0;
  for (const std::uint32_t each : prefixes_) {
    row += each < prefix ? 1 : 0;  // a binary search would mispredict its branches
  }
  if (row < prefixes_.size() && prefixes_[row] == prefix) {
    counts_.resize(prefixes_.size() * digit_count);
    counts_[row * digit_count + leading % digit_count] += copies;
  }
}

bool QuantileSearch::next_pass() {
  if (pass_ == pass_count || total_ == 0) {
    return false;
  }
  if (pass_ == 0) {
    choose_targets();
  }
  if (total_ <= buffer_size_) {
    select_in_buffer();
  } else {
    narrow_targets();
  }
  if (pass_ == pass_count) {
    interpolate();
  }
  return pass_ < pass_count;
}

void QuantileSearch::choose_targets() {
  for (const double probability : probabilities_) {
    const auto below = static_cast<std::uint64_t>(probability * static_cast<double>(total_ - 1));
    targets_.push_back({.rank = below});
    targets_.push_back({.rank = std::min(below + 1, total_ - 1)});
  }
}

void QuantileSearch::select_in_buffer() {
  std::ranges::sort(buffer_);
  for (Target& target : targets_) {
    target.prefix = buffer_[target.rank];
  }
  pass_ = pass_count;
}

void QuantileSearch::narrow_targets() {
  for (const std::uint32_t bits : std::exchange(buffer_, {})) {
    count(bits, 1);
  }
  for (Target& target : targets_) {
    const std::size_t row = std::ranges::lower_bound(prefixes_, target.prefix) - prefixes_.begin();
    std::uint32_t digit = 0;
    for (; target.rank >= counts_.at(row * digit_count + digit); ++digit) {
      target.rank -= counts_[row * digit_count + digit];
    }
    target.prefix = target.prefix << digit_bits | digit;
  }
  prefixes_.clear();
  std::ranges::transform(targets_, std::back_inserter(prefixes_), &Target::prefix);
  std::ranges::sort(prefixes_);
  prefixes_.erase(std::unique(prefixes_.begin(), prefixes_.end()), prefixes_.end());
  counts_.clear();
  ++pass_;
}

void QuantileSearch::interpolate() {
  for (std::size_t i = 0; i < probabilities_.size(); ++i) {
    const double position = probabilities_[i] * static_cast<double>(total_ - 1);
    const double below = std::bit_cast<float>(targets_[2 * i].prefix);
    const double above = std::bit_cast<float>(targets_[2 * i + 1].prefix);
    const double fraction = position - std::floor(position);
    // Rounding may put 0.67 * 300 a hair past 201, which must not reach an infinite neighbour.
    const bool is_below =
        std::isinf(above) && (fraction < 1e-14 * position || position == 0 || below == above);
    quantiles_.push_back(is_below ? below : below + fraction * (above - below));
  }
}

}  // namespace scatterloc
