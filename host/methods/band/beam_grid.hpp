#pragma once

#include <array>
#include <vector>

#include "host/scene/link.hpp"
#include "kernels/common/band_requests.hpp"
#include "kernels/common/response_model.hpp"

namespace scatterloc {

/// Beams at both ends in all directions of `ml`'s search grid, or of one so many times as fine.
class BeamGrid {
 public:
  explicit BeamGrid(const LinkSetup& link, int fineness = 1);
  BeamGrid(const BeamGrid&) = delete;  // the axes refer to the weights
  BeamGrid& operator=(const BeamGrid&) = delete;

  std::span<const band::BeamAxis> axes() const { return axes_; }
  double directions() const;

 private:
  std::array<AlignedVector<Complex>, end_count> weights_;
  std::vector<band::BeamAxis> axes_;
};

}  // namespace scatterloc
