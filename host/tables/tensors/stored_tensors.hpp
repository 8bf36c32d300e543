#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "host/base/monitor.hpp"
#include "host/formats/arrays/numeric_array.hpp"
#include "host/tables/tensors/axis_match.hpp"

namespace scatterloc {

/// The tensors of a user's array, with their axes put in this project's order, one station and
/// polarisation picked, and the snapshots averaged. It holds one slab of the array at a time, so
/// read the tensors in order.
class StoredTensors {
 public:
  /// Throws InputError if the array is real (but for a last axis of two parts), empty or of another
  /// shape. `advice` ends the message about the shape.
  StoredTensors(std::unique_ptr<NumericArray> array, const TensorShape& shape,
                const TensorLayout& layout, const std::string& advice);

  const std::string& name() const { return slab_.name; }
  std::int64_t size() const { return size_; }

  /// In C order, until the next call. Throws InputError, with the place, if a value is not finite.
  std::span<const std::complex<double>> read(std::int64_t index);

  /// What was assumed in reading the array.
  void tell_assumptions(const Monitor& monitor) const;

  /// Warns if the snapshots of a tensor that was read cancel in their average.
  void tell_of_drift(const Monitor& monitor) const;

  /// Warns if the last axis was taken for the two parts, but what was read does not look like them.
  void tell_of_parts(const Monitor& monitor) const;

 private:
  bool is_averaged() const;
  void check_picks() const;
  std::int64_t start_of(std::int64_t index) const;
  std::span<const std::complex<double>> in_slab(std::int64_t index) const;
  void gather(std::int64_t index, std::int64_t snapshot,
              std::vector<std::complex<double>>& values) const;
  void average_snapshots(std::int64_t index);
  void load_slab(std::int64_t first);
  [[noreturn]] void fail_at(std::int64_t index, std::int64_t place_in_slab) const;

  bool doubts_parts_;  // of a real array, until a real part is negative
  std::unique_ptr<NumericArray> array_;
  TensorShape shape_;
  TensorLayout layout_;
  AxisMatch axes_;
  StoredExtents extents_{};
  std::optional<std::size_t> trial_axis_;
  std::int64_t size_ = 1;
  std::optional<std::int64_t> first_drifting_;

  std::int64_t slab_first_ = 0, slab_size_ = 0;  // in tensors
  ArrayInfo slab_;
  std::vector<std::complex<double>> slab_values_, tensor_values_;
};

}  // namespace scatterloc
