#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <span>
#include <stdexcept>
#include <vector>

#include "kernels/cuda/fit/matrix.hpp"

namespace scatterloc::gpu {

/// The kinds of memory that a request uses. Only `resident` outlasts its round.
enum class Region { input, output, scratch, resident };
inline constexpr int region_count = 4;

/// Where one request's part of a region starts. Only inputs and outputs have a twin on the host.
struct Place {
  std::byte* device = nullptr;
  std::byte* host = nullptr;
};

using Places = std::array<Place, region_count>;
using RegionBytes = std::array<std::size_t, region_count>;

/// An answer in pinned memory, and where its caller wants it.
struct Delivery {
  void* to;
  const void* from;
  std::size_t bytes;
};

/// Lays out one request's memory, and returns device pointers. Without places it only counts.
class Placer {
 public:
  Placer() = default;
  Placer(const Places& places, std::vector<Delivery>& deliveries)
      : places_(places), deliveries_(&deliveries) {}

  const RegionBytes& bytes() const { return bytes_; }

  /// An input that fill(T* values) writes.
  template <typename T, typename Fill>
  T* input(std::size_t count, const Fill& fill) {
    const Place place = take(Region::input, count * sizeof(T));
    if (place.host != nullptr && count > 0) {
      fill(reinterpret_cast<T*>(place.host));
    }
    return reinterpret_cast<T*>(place.device);
  }

  /// `T` is the device's name for the type of the values.
  template <typename T, typename Given>
  T* input(std::span<Given> values) {
    static_assert(sizeof(T) == sizeof(Given));
    return input<T>(values.size(),
                    [&](void* to) { std::memcpy(to, values.data(), values.size_bytes()); });
  }

  /// The device may also use `spare` entries past the end.
  template <typename T, typename Given>
  T* output(std::span<Given> values, std::size_t spare = 0) {
    static_assert(sizeof(T) == sizeof(Given));
    const Place place = take(Region::output, (values.size() + spare) * sizeof(T));
    if (place.host != nullptr && !values.empty()) {
      deliveries_->push_back({values.data(), place.host, values.size_bytes()});
    }
    return reinterpret_cast<T*>(place.device);
  }

  /// The next input or output is an operand of cuBLAS. The request's size stays the same wherever
  /// its place is.
  void align_for_products(Region region) {
    const auto index = static_cast<int>(region);
    if (const std::byte* start = places_[index].device; start != nullptr) {
      const std::byte* next = start + bytes_[index] - unused_[index];
      unused_[index] += reinterpret_cast<std::uintptr_t>(next) % product_alignment;
    }
    bytes_[index] += product_alignment;
  }

  template <typename T>
  T* array(std::size_t count, Region region = Region::scratch) {
    return reinterpret_cast<T*>(take(region, count * sizeof(T)).device);
  }

  template <typename T>
  Matrix<T> matrix(std::int64_t rows, std::int64_t columns, Region region = Region::scratch) {
    if (rows * columns > std::numeric_limits<int>::max()) {
      throw std::runtime_error(
          "a matrix of this fit has more than 2^31 entries, which is too many for the GPU; lower "
          "ml.max_paths, or use --backend cpu");
    }
    return {array<T>(rows * columns, region), static_cast<int>(rows), static_cast<int>(columns)};
  }

 private:
  /// The rounding of cuBLAS can depend on an operand's alignment, up to that of an allocation.
  static constexpr int product_alignment = 256;

  /// What is copied starts on a sector of the GPU's cache. The rest may be such an operand.
  static constexpr int alignment_in(Region region) {
    return region == Region::input || region == Region::output ? 32 : product_alignment;
  }

  Place take(Region region, std::size_t bytes) {
    const Place& start = places_[static_cast<int>(region)];
    std::size_t& used = bytes_[static_cast<int>(region)];
    const std::size_t at = used - unused_[static_cast<int>(region)];
    const Place place{start.device != nullptr ? start.device + at : nullptr,
                      start.host != nullptr ? start.host + at : nullptr};
    used += divide_up(bytes, alignment_in(region)) * alignment_in(region);
    return place;
  }

  Places places_{};
  RegionBytes bytes_{};
  RegionBytes unused_{};  // of those that were counted for alignment
  std::vector<Delivery>* deliveries_ = nullptr;
};

}  // namespace scatterloc::gpu
