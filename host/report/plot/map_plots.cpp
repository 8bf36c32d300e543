#include "host/report/plot/map_plots.hpp"

#include <fmt/core.h>

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

namespace scatterloc::report {

void MapLayer::add_outline(const std::array<Vector3, 4>& corners) {
  points.insert(points.end(), corners.begin(), corners.end());
  points.insert(points.end(), {corners.front(), Vector3::Constant(no_value)});
}

bool MapView::sees_edge_on(const Vector3& normal) const {
  constexpr double largest_tilt = 0.35;  // the sine of about 20 degrees
  return std::abs(normal[3 - across - upward]) < largest_tilt;
}

Scale map_axis(const std::vector<MapLayer>& layers, int coordinate) {
  std::vector<double> kept;
  for (const MapLayer& layer : layers) {
    if (layer.style.mark == Mark::spots || !layer.sets_view) {
      continue;
    }
    std::vector<double> values;
    for (const Vector3& point : layer.points) {
      if (point.allFinite()) {
        values.push_back(point[coordinate]);
      }
    }
    if (layer.style.mark == Mark::dots && !values.empty()) {
      std::ranges::sort(values);
      const double low = values[values.size() / 10];
      const double high = values[values.size() - 1 - values.size() / 10];
      const double reach = 1.5 * (high - low) + 1;
      std::erase_if(values, [&](double v) { return v < low - reach || v > high + reach; });
    }
    kept.insert(kept.end(), values.begin(), values.end());
  }
  Scale axis{.label = std::string(1, "xyz"[coordinate]) + " (m)"};
  if (!kept.empty()) {
    const auto [low, high] = std::ranges::minmax(kept);
    const double margin = 0.06 * (high - low) + 0.5;
    axis.min = low - margin;
    axis.max = high + margin;
  }
  return axis;
}

Plot map_plot(const std::string& title, const std::vector<MapLayer>& layers, MapView view) {
  Plot plot{title, map_axis(layers, view.across), map_axis(layers, view.upward), true};
  plot.large = true;
  for (const MapLayer& layer : layers) {
    Trace& trace = plot.traces.emplace_back(layer.style);
    Eigen::AlignedBox3d box;
    for (const Vector3& point : layer.points) {
      trace.points.push_back({point[view.across], point[view.upward]});
      if (point.allFinite()) {
        box.extend(point);
      }
    }
    if (!layer.tag.empty() && !box.isEmpty()) {
      const Vector3 middle = box.center();
      plot.annotations.push_back(
          {middle[view.across], middle[view.upward], layer.tag, layer.style.color});
    }
  }
  return plot;
}

std::vector<Plot> map_plots(const std::string& title, const std::vector<MapLayer>& layers) {
  return {map_plot(title, layers, from_above), map_plot(title, layers, from_the_side)};
}

std::string triple(const Vector3& v) {
  const auto rounded = [&](int axis) { return std::round(100 * v[axis]) / 100 + 0.0; };  // never -0
  return fmt::format("{:.2f}, {:.2f}, {:.2f}", rounded(0), rounded(1), rounded(2));
}

std::array<Vector3, 4> corners_of(const SurfaceModel& surface) {
  const auto corner = [&](double u, double v) {
    return to_vector(surface.center + u * surface.edge_u + v * surface.edge_v);
  };
  return {corner(-.5, -.5), corner(.5, -.5), corner(.5, .5), corner(-.5, .5)};
}

std::vector<PlotPoint> distribution(std::vector<double> sample, double share_with_value) {
  constexpr std::size_t most_steps = 400;
  std::erase_if(sample, [](double value) { return std::isnan(value); });
  if (sample.empty()) {
    return {};
  }
  std::ranges::sort(sample);
  std::vector<PlotPoint> curve{{sample.front(), 0}};
  const std::size_t steps = std::min(most_steps, sample.size());
  for (std::size_t step = 1; step <= steps; ++step) {
    const std::size_t count = step * sample.size() / steps;
    curve.push_back({sample[count - 1], share_with_value * count / sample.size()});
  }
  return curve;
}

}  // namespace scatterloc::report
