#include "host/tables/tensors/stored_tensors.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/formats/arrays/joined_arrays.hpp"
#include "host/tables/tensors/layout_advice.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc {
namespace {

/// Snapshots of noise alone correlate by about 1 / sqrt(entries). So many times that is a channel.
constexpr double channel_correlation_sigmas = 5;

/// The average of one channel keeps all of the power that its snapshots have in common.
constexpr double least_kept_power_share = 0.5;

/// Where a tensor's entries stand in a slab: origin + sum(m[r] * step[r]).
struct Strides {
  std::int64_t origin = 0;
  std::array<std::int64_t, stored_mode_count> step{};
};

Strides strides_in(const ArrayInfo& slab, std::span<const std::optional<std::size_t>> axes,
                   const TensorLayout& layout, const StoredExtents& shape) {
  Strides strides;
  for (std::size_t k = 0; k < axes.size(); ++k) {
    std::int64_t stride = axes[k] ? slab.stride(*axes[k]) : 0;
    for (auto mode = layout.axes[k].rbegin(); mode != layout.axes[k].rend(); ++mode) {
      const bool backward = layout.reversed[*mode];
      strides.origin += backward ? (shape[*mode] - 1) * stride : 0;
      strides.step[*mode] = backward ? -stride : stride;
      strides.origin += layout.picked[*mode].value_or(0) * strides.step[*mode];
      stride *= shape[*mode];
    }
  }
  return strides;
}

/// Calls `visit` with each entry's place, in C order.
template <int Mode = 0, typename Visit>
void for_each_place(const TensorShape& shape, const Strides& strides, std::int64_t place,
                    const Visit& visit) {
  if constexpr (Mode == mode_count) {
    visit(place);
  } else {
    for (int m = 0; m < shape[Mode]; ++m) {
      for_each_place<Mode + 1>(shape, strides, place + m * strides.step[Mode], visit);
    }
  }
}

bool is_finite_entry(std::complex<double> value) {
  return std::isfinite(value.real()) && std::isfinite(value.imag());
}

std::unique_ptr<NumericArray> as_complex(std::unique_ptr<NumericArray> array) {
  const ArrayInfo& info = array->info();
  if (!complex_shape(info)) {
    throw InputError(fmt::format(
        "{}: the array is real-valued, but a channel is complex: directions and delays are in its "
        "phases. Its shape is {}. Save real + 1j * imag, or the two parts as a last axis of 2; if "
        "they are two arrays of one file, name them with --variable REAL,IMAGINARY",
        info.name, shape_text(info.shape)));
  }
  return info.is_complex ? std::move(array) : join_last_axis(std::move(array));
}

}  // namespace

StoredTensors::StoredTensors(std::unique_ptr<NumericArray> array, const TensorShape& shape,
                             const TensorLayout& layout, const std::string& advice)
    : doubts_parts_(!array->info().is_complex),
      array_(as_complex(std::move(array))),
      shape_(shape),
      layout_(layout),
      slab_(array_->info()) {
  const std::optional<AxisMatch> match = match_axes(slab_.shape, layout, shape);
  if (!match) {
    throw InputError(
        fmt::format("{}: {}{}{}{}", slab_.name, slab_.note.empty() ? "" : slab_.note + "; ",
                    mismatch_text(slab_.shape, layout, shape), advice.empty() ? "" : " ", advice));
  }
  axes_ = *match;
  extents_ = matched_extents(slab_.shape, axes_, layout, shape);
  trial_axis_ =
      axes_[std::ranges::find_if(layout.axes, &std::vector<int>::empty) - layout.axes.begin()];
  size_ = trial_axis_ ? slab_.shape[*trial_axis_] : 1;
  if (slab_.size() == 0) {
    throw InputError(fmt::format("{}: there are no tensors: its shape is {}", slab_.name,
                                 shape_text(slab_.shape)));
  }
  if (slab_.size() / size_ > max_slab_entries) {
    throw InputError(fmt::format(
        "{}: one trial, with its snapshots, stations and polarisations, is past the limit of {} "
        "entries; average or pick them before saving",
        slab_.name, max_slab_entries));
  }
  check_picks();
  if (trial_axis_ && trial_axis_ == slab_.streamed_axis) {
    slab_.slab_entries = std::min(slab_.slab_entries, usual_slab_entries);
  }
}

bool StoredTensors::is_averaged() const {
  return extents_[snapshot_mode] > 1 && !layout_.picked[snapshot_mode];
}

void StoredTensors::check_picks() const {
  for (int mode = mode_count; mode < stored_mode_count; ++mode) {
    const std::optional<std::int64_t>& pick = layout_.picked[mode];
    if (pick ? *pick >= extents_[mode] : mode != snapshot_mode && extents_[mode] > 1) {
      throw InputError(slab_.name + ": " + pick_advice(mode, extents_[mode], layout_));
    }
  }
}

void StoredTensors::tell_assumptions(const Monitor& monitor) const {
  if (!slab_.note.empty()) {
    monitor.note(slab_.name + ": " + slab_.note);
  }
  if (is_averaged()) {
    monitor.note(fmt::format("{}: each tensor is the average of {} snapshots", slab_.name,
                             extents_[snapshot_mode]));
  }
  tell_of_element_order(array_->info(), layout_, shape_, monitor);
}

void StoredTensors::tell_of_drift(const Monitor& monitor) const {
  if (first_drifting_) {
    monitor.warn(fmt::format(
        "{}: the snapshots of tensor {}, counting from 0, turn in phase, so their average loses "
        "most of the signal and the position may be wrong. Align their phases, or pick one with "
        "snapshot=0 in --axes",
        slab_.name, *first_drifting_));
  }
}

void StoredTensors::tell_of_parts(const Monitor& monitor) const {
  if (doubts_parts_) {
    monitor.warn(fmt::format(
        "{}: no real part is negative, which is unlike a channel, so the position may be wrong. If "
        "the parts are unsigned, subtract their offset; if the last axis holds magnitude and "
        "phase, save magnitude * exp(1j * phase)",
        slab_.name));
  }
}

void StoredTensors::load_slab(std::int64_t first) {
  const std::int64_t trial_entries = array_->info().size() / size_;
  const std::int64_t count =
      std::clamp<std::int64_t>(slab_.slab_entries / trial_entries, 1, size_ - first);
  if (trial_axis_) {
    slab_.shape[*trial_axis_] = count;
  } else if (slab_.shape.empty()) {
    throw InputError(fmt::format("{}: holds one number, not an array", slab_.name));
  }
  slab_size_ = 0;
  slab_values_.resize(count * trial_entries);
  array_->read(trial_axis_ ? Slab{*trial_axis_, first, count} : Slab{0, 0, slab_.shape[0]},
               slab_values_);
  doubts_parts_ = doubts_parts_ && std::ranges::none_of(slab_values_, [](const auto& value) {
                    return value.real() < 0;
                  });
  slab_first_ = first;
  slab_size_ = count;
}

void StoredTensors::fail_at(std::int64_t index, std::int64_t place_in_slab) const {
  std::vector<std::int64_t> indices;
  indices.reserve(slab_.shape.size());
  for (std::size_t axis = 0; axis < slab_.shape.size(); ++axis) {
    indices.push_back(axis == trial_axis_ ? index
                                          : place_in_slab / slab_.stride(axis) % slab_.shape[axis]);
  }
  const std::complex<double> value = slab_values_[place_in_slab];
  throw InputError(fmt::format(
      "{}: tensor {} holds {} at index [{}], counting from 0; repair or remove that tensor",
      slab_.name, index,
      std::isnan(value.real()) || std::isnan(value.imag()) ? "NaN" : "an infinite value",
      fmt::join(indices, ", ")));
}

std::int64_t StoredTensors::start_of(std::int64_t index) const {
  return trial_axis_ ? (index - slab_first_) * slab_.stride(*trial_axis_) : 0;
}

/// Empty unless the slab holds it in C order and all finite. That spares a wide band a large copy.
std::span<const std::complex<double>> StoredTensors::in_slab(std::int64_t index) const {
  const Strides strides = strides_in(slab_, axes_, layout_, extents_);
  for (int mode = 0; mode < mode_count; ++mode) {
    if (shape_[mode] > 1 && strides.step[mode] != shape_.stride(mode)) {
      return {};
    }
  }
  const auto values =
      std::span(slab_values_).subspan(start_of(index) + strides.origin, shape_.size());
  return std::ranges::all_of(values, is_finite_entry) ? values : values.first(0);
}

void StoredTensors::gather(std::int64_t index, std::int64_t snapshot,
                           std::vector<std::complex<double>>& values) const {
  const Strides strides = strides_in(slab_, axes_, layout_, extents_);
  const std::int64_t start = start_of(index);
  values.resize(shape_.size());
  auto next = values.begin();
  for_each_place(shape_, strides, start + strides.origin + snapshot * strides.step[snapshot_mode],
                 [&](std::int64_t place) {
                   const std::complex<double> value = slab_values_[place];
                   if (!is_finite_entry(value)) {
                     fail_at(index, place);
                   }
                   *next++ = value;
                 });
}

void StoredTensors::average_snapshots(std::int64_t index) {
  const std::int64_t count = extents_[snapshot_mode];
  const double weight = 1.0 / count;
  tensor_values_.assign(shape_.size(), 0);
  std::vector<std::complex<double>> snapshot, previous(shape_.size());
  double power = 0;
  double common_power = 0;  // of neighbours, whatever the phase between them
  for (std::int64_t k = 0; k < count; ++k) {
    gather(index, k, snapshot);
    std::complex<double> correlation;
    for (std::size_t e = 0; e < snapshot.size(); ++e) {
      tensor_values_[e] += weight * snapshot[e];
      power += weight * std::norm(snapshot[e]);
      correlation += snapshot[e] * std::conj(previous[e]);
    }
    common_power += std::abs(correlation) / (count - 1);
    std::swap(snapshot, previous);
  }
  double kept_power = 0;
  for (const std::complex<double>& value : tensor_values_) {
    kept_power += std::norm(value);
  }
  if (!first_drifting_ && kept_power < least_kept_power_share * common_power &&
      common_power > channel_correlation_sigmas * power / std::sqrt(shape_.size())) {
    first_drifting_ = index;
  }
}

std::span<const std::complex<double>> StoredTensors::read(std::int64_t index) {
  if (index < slab_first_ || index >= slab_first_ + slab_size_) {
    load_slab(index);
  }
  if (is_averaged()) {
    average_snapshots(index);
  } else if (const auto values = in_slab(index); !values.empty()) {
    return values;
  } else {
    gather(index, 0, tensor_values_);
  }
  return tensor_values_;
}

}  // namespace scatterloc
