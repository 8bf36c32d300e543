#pragma once

#include <array>
#include <string>
#include <vector>

#include "host/report/plot/plot.hpp"
#include "host/scene/geometry.hpp"
#include "kernels/common/channel_model.hpp"

namespace scatterloc::report {

struct MapLayer {
  Trace style;  // without points
  std::vector<Vector3> points;
  bool sets_view = true;
  std::string tag;  // a few characters, written at the middle of the points

  /// Adds a closed line, apart from those before it.
  void add_outline(const std::array<Vector3, 4>& corners);
};

/// The two coordinates that a view shows.
struct MapView {
  int across = 0, upward = 1;

  /// Whether a plane with this unit normal is seen nearly edge-on, as a wall is from above.
  bool sees_edge_on(const Vector3& normal) const;
};

inline constexpr MapView from_above{0, 1}, from_the_side{0, 2};

/// Limits along one coordinate. They hold all lines and landmarks, but are not widened for spots or
/// for stray dots, which would shrink the rest.
Scale map_axis(const std::vector<MapLayer>& layers, int coordinate);

/// The layers to scale.
Plot map_plot(const std::string& title, const std::vector<MapLayer>& layers, MapView view);

/// From above and from the side.
std::vector<Plot> map_plots(const std::string& title, const std::vector<MapLayer>& layers);

/// For a table: "1.50, 0.00, -2.25".
std::string triple(const Vector3& v);

/// A surface's corners.
std::array<Vector3, 4> corners_of(const SurfaceModel& surface);

/// The distribution function of a sample. It rises to `share_with_value`, so the
/// curve ends below 1 if some cases gave no value. Long samples are thinned.
std::vector<PlotPoint> distribution(std::vector<double> sample, double share_with_value = 1);

}  // namespace scatterloc::report
