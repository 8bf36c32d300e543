#pragma once

#include <functional>
#include <vector>

#include "host/config/grid.hpp"
#include "kernels/common/backend.hpp"

namespace scatterloc {

/// A TrialOutput that owns its contents. What the request did not ask for is empty.
struct RecordedTrial {
  std::uint64_t trial = 0;
  std::size_t snr_index = 0;
  std::vector<TruePath> paths;
  ReceiverOffsets offsets{};
  double noise_variance = 0;
  double slope_energy = 0;
  ChannelTensor tensor;
  Decomposition decomposition;

  /// One of `paths` as the receiver sees it, so with its clock offset and heading and both
  /// arrays' turns. The gain is physical, which needs the tensor's scale, and at subcarrier index
  /// 0.
  Ray observed_ray(const Scene& scene, const TruePath& path) const;
};

/// All results of a request, by trial and then by SNR. Throws if one is missing or comes twice.
std::vector<RecordedTrial> record_trials(Backend& backend, const BatchRequest& request);

/// `config` with `point` as its only grid point, and the extra axes' values as plain keys.
Config narrowed_to(const Config& config, const GridPoint& point);

/// About the most that drawn trials may take while they wait for their use.
inline constexpr std::uint64_t held_bytes = std::uint64_t{128} << 20;

/// How many trials of this size draw_trials holds at once, at most.
std::uint64_t most_trials_held(std::uint64_t trial_bytes);

/// Hands trials 0 to config.sweep.trials - 1 to `consume`, in order and on the calling thread, in
/// bounded memory. An exception from it ends the drawing.
void draw_trials(const Config& config, const GridPoint& point, Backend& backend,
                 const std::function<void(const RecordedTrial&)>& consume);

}  // namespace scatterloc
