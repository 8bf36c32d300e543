#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/scene/link.hpp"
#include "kernels/common/channel_model.hpp"

namespace scatterloc {

/// A rough rectangle. The side that the transmitter lights scatters.
struct Surface {
  std::string name;
  Vector3 center = Vector3::Zero();
  Vector3 normal = Vector3::UnitZ();     // either sign, any length
  std::array<double, 2> size_m{20, 20};  // along z x normal (x if level), then across
  int scatter_points = 100;
  std::optional<double> scattering;  // its own S; otherwise the grid point's
  std::optional<double> alpha;       // likewise
  double reflection = 1;             // Gamma
  bool specular = false;             // adds the mirror path, where it meets the rectangle
};

/// The paper's facade and ground.
std::vector<Surface> paper_surfaces();

/// A link and the truth around it. The defaults are the paper's scene.
struct Scene {
  LinkSetup link;
  Vector3 rx_position{0, 0, 2};
  std::vector<Surface> surfaces = paper_surfaces();
  Sampling sampling = Sampling::rejection;
  SnrReference snr_reference = SnrReference::signal;
  /// Where link.unknowns says so, each trial draws a clock offset in [0, clock_range_s) and a
  /// heading within +- heading_range_deg.
  double clock_range_s = 100e-9;
  double heading_range_deg = 20;
};

/// The axes of a sweep that change the noiseless channel.
struct Propagation {
  double scattering = 0.6;
  double alpha = 10;
  bool los = false;
};

}  // namespace scatterloc
