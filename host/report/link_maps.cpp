#include "host/report/link_maps.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "host/report/grid_view.hpp"
#include "host/report/plot/markup.hpp"
#include "host/report/plot/oblique_plot.hpp"
#include "host/report/plot/svg_layers.hpp"

namespace scatterloc::report {
namespace {

constexpr std::size_t few_links = 10;  // each gets a large marker
constexpr std::size_t most_large_markers = 50;
constexpr std::size_t most_drawn_planes = 200;
constexpr std::size_t most_numbered_planes = 30;
constexpr std::size_t most_error_lines = 300;

void append(std::vector<MapLayer>& layers, const std::vector<MapLayer>& more) {
  layers.insert(layers.end(), more.begin(), more.end());
}

Tile disc_at(const Vector3& position, double value) {
  return {position.x(), position.x(), position.y(), position.y(), value};
}

}  // namespace

void LinkMaps::add_station(const Vector3& station) {
  constexpr std::size_t most_known = 100'000;  // beyond them, one may be sampled twice
  const std::array key{station.x(), station.y(), station.z()};
  if (station.allFinite() && !known_stations_.contains(key)) {
    stations_.add(station);
    if (known_stations_.size() < most_known) {
      known_stations_.insert(key);
    }
  }
}

void LinkMaps::add(const Fix& fix, const std::optional<Vector3>& truth) {
  ++links_;
  if (!fix.ok()) {
    if (truth) {
      unsolved_.add(*truth);
    }
    return;
  }
  receivers_.add({fix.position, fix.sigma_m.value_or(no_value), truth});
  for (const MappedPath& path : fix.paths) {
    if (path.point) {
      points_.add({*path.point, path.surface});
    }
  }
}

/// Without a view, for the oblique one.
std::vector<MapLayer> LinkMaps::plane_layers(std::optional<MapView> view) const {
  std::vector<MapLayer> layers;
  for (std::size_t i = 0; planes_ && i < std::min(planes_->size(), most_drawn_planes); ++i) {
    const MapPlane& plane = (*planes_)[i];
    const Mark mark = !view                              ? Mark::area
                      : view->sees_edge_on(plane.normal) ? Mark::wall
                                                         : Mark::hairline;
    MapLayer& layer =
        layers.emplace_back(MapLayer{{"", mark, nth_color(i), 0, mark == Mark::hairline ? 1 : 0}});
    layer.add_outline(plane.corners());
    layer.tag = i < most_numbered_planes ? std::to_string(i) : "";
  }
  return layers;
}

/// Without a shared map each link numbers its own clusters, so only a lone link's get colours.
std::vector<MapLayer> LinkMaps::point_layers() const {
  const bool has_planes = planes_ && !planes_->empty();
  std::map<int, std::vector<Vector3>> by_surface;
  for (const auto& [at, surface] : points_.items()) {
    by_surface[has_planes || links_ == 1 ? surface : -1].push_back(at);
  }
  std::vector<MapLayer> layers;
  const bool has_colors = has_planes || by_surface.size() > by_surface.count(-1);
  for (const auto& [surface, points] : by_surface) {
    Trace style{has_planes ? "" : fmt::format("surface {}", surface), Mark::dots,
                nth_color(surface)};
    if (surface < 0) {
      style = has_colors ? Trace{"on no surface", Mark::dots, Color::grey}
                         : Trace{"scatter points", Mark::dots, Color::orange};
    }
    layers.push_back({style, points, !has_planes});
  }
  return layers;
}

std::size_t LinkMaps::receiver_marker_count() const {
  return std::min<std::size_t>(receivers_.seen(), planes_ ? 400 : 1000);
}

std::vector<MapLayer> LinkMaps::receiver_layers() const {
  const Mark mark = links_ <= few_links ? Mark::landmarks : Mark::dots;
  const bool colors_are_taken = planes_ || links_ == 1;
  MapLayer found{{"estimated position", mark, colors_are_taken ? Color::black : Color::blue}};
  MapLayer truth{{"true position", mark, Color::black, 4}};
  for (const Receiver& receiver : spread_evenly(receivers_.items(), receiver_marker_count())) {
    found.points.push_back(receiver.position);
    if (receiver.truth) {
      truth.points.push_back(*receiver.truth);
    }
  }
  return links_ <= few_links || receivers_.seen() == 0 ? std::vector{truth, found, unsolved_layer()}
                                                       : std::vector{found};
}

MapLayer LinkMaps::unsolved_layer() const {
  const Mark mark = unsolved_.seen() <= most_large_markers || receivers_.seen() == 0
                        ? Mark::landmarks
                        : Mark::spots;
  return {{"not located", mark, Color::vermilion, 8}, unsolved_.items()};
}

MapLayer LinkMaps::station_layer() const {
  const Mark mark = stations_.seen() <= most_large_markers ? Mark::landmarks : Mark::dots;
  return {{"transmitter", mark, Color::black, 2}, stations_.items()};
}

void LinkMaps::write_scene(Page& page) const {
  page.section("Map");
  if (planes_) {
    page.paragraph(
        planes_->empty()
            ? "The shared map has no surface: no plane is seen by enough links."
            : "The surfaces that the links share, numbered as in map.csv, each with its scatter "
              "points in its colour. One seen edge-on is a thick line, and any other a dashed "
              "outline. A rectangle is only the part of a surface that the paths met. Points far "
              "from all surfaces are not in view.");
  }
  const std::size_t markers = receiver_marker_count();
  if (receivers_.seen() > markers || points_.is_partial() || stations_.is_partial()) {
    page.paragraph(fmt::format(
        "A sample: {} of {} positions{} and {} of {} scatter points. positions.csv and "
        "points.csv hold them all.",
        markers, receivers_.seen(),
        stations_.is_partial() ? fmt::format(", {} transmitters", stations_.items().size()) : "",
        points_.items().size(), points_.seen()));
  }
  const auto layers_for = [&](std::optional<MapView> view) {
    std::vector<MapLayer> layers = point_layers();
    append(layers, receiver_layers());
    const std::vector<MapLayer> planes = plane_layers(view);
    layers.insert(view ? layers.end() : layers.begin(), planes.begin(), planes.end());
    layers.push_back(station_layer());
    return layers;
  };
  if (planes_ && !planes_->empty()) {
    page.figures({map_plot("The map from above", layers_for(from_above), from_above),
                  oblique_plot("The map in three dimensions", layers_for(std::nullopt))});
    write_planes(page);
  } else {
    page.figures(map_plots("Positions and scatter points", layers_for(from_above)));
  }
}

void LinkMaps::write_planes(Page& page) const {
  Table table{planes_->size() > most_drawn_planes
                  ? fmt::format("The first {} of {} surfaces, which are those drawn",
                                most_drawn_planes, planes_->size())
                  : "The map's surfaces",
              {"surface", "centre (m)", "normal", "size (m)", "σ of the\noffset (m)",
               "σ of the\nnormal (°)", "points", "links"}};
  for (std::size_t i = 0; i < std::min(planes_->size(), most_drawn_planes); ++i) {
    const MapPlane& plane = (*planes_)[i];
    table.rows.push_back({std::to_string(i), triple(plane.center), triple(plane.normal),
                          fmt::format("{:.1f} × {:.1f}", plane.size_m[0], plane.size_m[1]),
                          three_digits(plane.offset_sigma_m),
                          three_digits(to_degrees(plane.normal_sigma_rad)),
                          std::to_string(plane.points), std::to_string(plane.links)});
  }
  if (planes_->size() > most_numbered_planes) {
    page.folded_table(table);
  } else {
    page.table(table);
  }
}

Plot LinkMaps::error_map(const std::string& title, const std::string& label,
                         std::vector<Tile> discs, const std::vector<MapLayer>& further) const {
  // Both maps have one view: that of the receivers, wherever they truly are, and the stations.
  MapLayer receivers{{.mark = Mark::dots}, unsolved_.items()};
  for (const Receiver& receiver : receivers_.items()) {
    receivers.points.push_back(receiver.truth.value_or(receiver.position));
  }
  std::vector<MapLayer> layers{receivers};
  MapLayer walls{{"wall", Mark::line, Color::grey}};
  for (const MapLayer& plane : plane_layers(from_above)) {
    if (plane.style.mark == Mark::wall) {
      walls.points.insert(walls.points.end(), plane.points.begin(), plane.points.end());
    }
  }
  walls.sets_view = false;
  MapLayer near_ends{{.mark = Mark::line}};  // of walls, so that a room is seen whole
  const Scale x = map_axis({receivers}, 0), y = map_axis({receivers}, 1);
  const double reach_m = 0.3 * std::max(x.max - x.min, y.max - y.min);
  std::ranges::copy_if(walls.points, std::back_inserter(near_ends.points), [&](const Vector3& end) {
    return std::max({x.min - end.x(), end.x() - x.max, y.min - end.y(), end.y() - y.max}) < reach_m;
  });
  layers.insert(layers.end(), {near_ends, walls});
  for (MapLayer layer : further) {
    layer.sets_view = false;
    layers.push_back(std::move(layer));
  }
  layers.push_back(station_layer());
  Plot plot = map_plot(title, layers, from_above);
  plot.traces.erase(plot.traces.begin(), plot.traces.begin() + 2);  // they only set the view
  plot.heat = {std::move(discs), {label}};
  return plot;
}

std::vector<Plot> LinkMaps::error_maps() const {
  std::vector<Tile> predicted, actual;
  std::multimap<double, const Receiver*, std::greater<>> by_error;
  for (const Receiver& receiver : receivers_.items()) {
    if (!std::isnan(receiver.sigma_m)) {
      predicted.push_back(disc_at(receiver.position, receiver.sigma_m));
    }
    if (receiver.truth) {
      actual.push_back(disc_at(*receiver.truth, (receiver.position - *receiver.truth).norm()));
      by_error.emplace(actual.back().value, &receiver);
    }
  }
  MapLayer lines{{"to the estimate", Mark::hairline, Color::black}};
  auto worst = by_error.begin();
  for (std::size_t i = 0; i < std::min(by_error.size(), most_error_lines); ++i, ++worst) {
    lines.points.insert(lines.points.end(), {*worst->second->truth, worst->second->position,
                                             Vector3::Constant(no_value)});
  }
  std::vector<Plot> plots;
  if (!predicted.empty()) {
    plots.push_back(
        error_map("Estimated positions", "predicted error, sigma_m (m)", predicted, {}));
  }
  if (!actual.empty()) {
    plots.push_back(
        error_map("True positions", "true error (m)", actual, {lines, unsolved_layer()}));
  }
  share_log_colors(plots);
  return plots;
}

std::string LinkMaps::describe_error_maps() const {
  return fmt::format("{} has the colour of its error, and larger errors lie on top.",
                     receivers_.is_partial()
                         ? fmt::format("Each of a random {} of the {} positions",
                                       receivers_.items().size(), receivers_.seen())
                         : "Each position");
}

}  // namespace scatterloc::report
