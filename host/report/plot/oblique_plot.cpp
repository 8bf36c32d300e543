#include "host/report/plot/oblique_plot.hpp"

#include <fmt/core.h>

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "host/report/plot/axis_range.hpp"

namespace scatterloc::report {
namespace {

using Box = Eigen::AlignedBox3d;

// Far enough from any side to show walls along both x and y, and high enough to see over them.
constexpr double turn_deg = 28;
constexpr double elevation_deg = 30;

/// The viewer stands toward +x and -y. The result's x and y are on the page, and z is the depth.
Matrix3 camera_for(const Box& box) {
  const double turn = to_radians(box.sizes().x() >= box.sizes().y() ? turn_deg : 90 - turn_deg);
  return (Eigen::AngleAxisd(to_radians(elevation_deg - 90), Vector3::UnitX()) *
          Eigen::AngleAxisd(-turn, Vector3::UnitZ()))
      .toRotationMatrix();
}

/// The floor's grid and the three axes of the box, as layers in space.
std::vector<MapLayer> axes_of(const Box& box) {
  constexpr int most_ticks = 10;
  const double longest_m = box.sizes().maxCoeff();
  const double gap_m = 0.045 * box.sizes().head<2>().norm();  // from an axis to its numbers
  const Vector3 apart = Vector3::Constant(no_value);
  const Vector3 front(box.max().x(), box.min().y(), box.min().z());
  const std::array<Vector3, 3> starts{box.min(), front, box.min()};
  const std::array<Vector3, 3> outward{-Vector3::UnitY(), Vector3::UnitX(), Vector3(-0.6, -0.6, 0)};
  MapLayer grid{{"", Mark::hairline, Color::grey, 0, 2}};
  MapLayer edges{{"", Mark::hairline, Color::black}};
  std::vector<MapLayer> texts;
  const auto write = [&](const Vector3& at, const std::string& text) {
    texts.push_back({{"", Mark::hairline, Color::black}, {at}, true, text});
  };
  for (int axis = 0; axis < 3; ++axis) {
    const Vector3 along = box.sizes()[axis] * Vector3::Unit(axis);
    const Vector3 out = gap_m * outward[axis];
    edges.points.insert(edges.points.end(), {starts[axis], starts[axis] + along, apart});
    const int count = std::max(4, static_cast<int>(most_ticks * box.sizes()[axis] / longest_m) + 2);
    for (const double value : linear_ticks({box.min()[axis], box.max()[axis]}, count)) {
      Vector3 tick = starts[axis];
      tick[axis] = value;
      edges.points.insert(edges.points.end(), {tick, tick + out / 4, apart});
      write(tick + out, fmt::format("{:.8g}", value));
      if (axis < 2) {
        grid.points.insert(grid.points.end(),
                           {tick, tick - box.sizes()[1 - axis] * outward[axis], apart});
      }
    }
    write(axis < 2 ? Vector3(starts[axis] + along / 2 + 2.6 * out)
                   : Vector3(starts[axis] + along + 0.7 * gap_m * Vector3::UnitZ()),
          fmt::format("{} (m)", "xyz"[axis]));
  }
  texts.insert(texts.begin(), {grid, edges});
  return texts;
}

}  // namespace

Plot oblique_plot(const std::string& title, const std::vector<MapLayer>& layers) {
  Box box;
  for (int axis = 0; axis < 3; ++axis) {
    const Scale scale = map_axis(layers, axis);
    box.min()[axis] = scale.min;
    box.max()[axis] = scale.max;
  }
  if (!box.sizes().allFinite()) {
    return {};
  }
  std::vector<MapLayer> seen = axes_of(box);
  for (MapLayer layer : layers) {
    std::erase_if(layer.points,
                  [&](const Vector3& p) { return p.allFinite() && !box.contains(p); });
    seen.push_back(std::move(layer));
  }
  const Matrix3 camera = camera_for(box);
  for (MapLayer& layer : seen) {
    for (Vector3& point : layer.points) {
      point = camera * (point - box.center());
    }
  }
  Plot plot = map_plot(title, seen, from_above);
  plot.has_frame = false;
  plot.x.label = "x and y (m)";
  plot.y.label = "z (m)";
  return plot;
}

}  // namespace scatterloc::report
