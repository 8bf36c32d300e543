#pragma once

#include <cstddef>
#include <random>
#include <vector>

namespace scatterloc::report {

/// A uniform sample of a stream (reservoir sampling), the same for the same stream.
template <typename T>
class Sample {
 public:
  explicit Sample(std::size_t capacity) : capacity_(capacity) {}

  void add(const T& item) {
    ++seen_;
    if (items_.size() < capacity_) {
      items_.push_back(item);
    } else if (const std::size_t slot = random_() % seen_; slot < capacity_) {
      items_[slot] = item;
    }
  }

  const std::vector<T>& items() const { return items_; }
  std::size_t seen() const { return seen_; }
  bool is_partial() const { return seen_ > items_.size(); }

 private:
  std::size_t capacity_;
  std::size_t seen_ = 0;
  std::vector<T> items_;
  std::mt19937_64 random_;
};

}  // namespace scatterloc::report
