#include "host/report/heat_maps.hpp"

#include <fmt/format.h>

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <set>

#include "host/report/plot/svg_layers.hpp"
#include "host/report/position_tiles.hpp"
#include "host/scene/surface_model.hpp"

namespace scatterloc::report {
namespace {

// For each of the two sections. A tile takes about 20 bytes.
constexpr std::size_t most_heat_maps = 24;
constexpr std::size_t most_tiles = 80'000;
constexpr std::size_t most_pairs = 15;  // those of six axes

/// A grid point on a heat map. It is skipped if it has no cells.
struct Site {
  Tile tile;
  std::vector<const Cell*> cells;
};

/// Maps of one slice: `blank` with the sites filled in.
struct Sheet {
  std::string title;
  Plot blank;
  std::vector<Site> sites;
};

using SiteValue = std::function<double(const std::vector<const Cell*>&)>;

Plot filled_in(const Sheet& sheet, const std::string& subject, Heat heat,
               const SiteValue& value_of) {
  Plot plot = sheet.blank;
  plot.title = subject + (sheet.title.empty() ? "" : ": ") + sheet.title;
  for (const Site& site : sheet.sites) {
    Tile& tile = heat.tiles.emplace_back(site.tile);
    tile.is_skipped = site.cells.empty();
    tile.value = tile.is_skipped ? no_value : value_of(site.cells);
  }
  heat.prints_values = plot.heat.prints_values;
  plot.heat = std::move(heat);
  return plot;
}

bool has_positive_value(const Plot& plot) {
  return std::ranges::any_of(plot.heat.tiles, [](const Tile& tile) { return tile.value > 0; });
}

/// Leaves out the sites at which the estimator has no trial yet.
Sheet sheet_of_estimator(Sheet sheet, std::size_t estimator) {
  const auto is_other = [&](const Cell* cell) { return cell->estimator != estimator; };
  std::erase_if(sheet.sites, [&](const Site& site) {
    return !site.cells.empty() && std::ranges::all_of(site.cells, is_other);
  });
  for (Site& site : sheet.sites) {
    std::erase_if(site.cells, is_other);
  }
  return sheet;
}

/// For each sheet a row of each estimator's RMSE and the bound; then the failures, if there are
/// any.
void add_sheets(Page& page, const GridView& grid, const std::vector<Sheet>& sheets) {
  const auto rmse = [](const auto& cells) { return cells[0]->results->metrics[0].rmse; };
  const auto failed_percent = [](const auto& cells) {
    const MetricSummary& error = cells[0]->results->metrics[0];
    return 100.0 * error.failed / error.trials;
  };
  std::vector<Plot> errors, failures;
  std::vector<std::ptrdiff_t> row_starts{0};
  for (const Sheet& sheet : sheets) {
    for (std::size_t i = 0; i < grid.estimators.size(); ++i) {
      const Sheet own = sheet_of_estimator(sheet, i);
      if (std::ranges::all_of(own.sites, [](const Site& site) { return site.cells.empty(); })) {
        continue;
      }
      errors.push_back(
          filled_in(own, grid.estimators[i], {{}, {"position RMSE (m)"}, "no position"}, rmse));
      failures.push_back(filled_in(own, "failures of " + grid.estimators[i],
                                   {{}, {"failed trials (%)", false, {}, 0, 100}}, failed_percent));
    }
    if (Plot bound = filled_in(sheet, "bound", {{}, {"bound (m)"}, "no bound"}, bound_among);
        has_positive_value(bound)) {
      errors.push_back(std::move(bound));
    }
    row_starts.push_back(std::ssize(errors));
  }
  share_log_colors(errors);
  for (std::size_t row = 0; row < sheets.size(); ++row) {
    page.figures({errors.begin() + row_starts[row], errors.begin() + row_starts[row + 1]});
  }
  std::erase_if(failures, std::not_fn(has_positive_value));
  if (!failures.empty()) {
    page.paragraph("These trials gave no position, and so are not in the RMSE:");
    page.figures(std::move(failures));
  }
}

/// How many sheets with so many sites have room, if the section is shared among `ways`.
std::size_t room_for_sheets(const GridView& grid, std::size_t sites, std::size_t ways) {
  std::vector<bool> is_used(grid.estimators.size());
  for (const Cell& cell : grid.cells) {
    is_used[cell.estimator] = true;
  }
  const std::size_t maps_each = std::ranges::count(is_used, true) + 1;
  return std::max<std::size_t>(1, std::min(most_heat_maps, most_tiles / sites) / maps_each / ways);
}

template <typename T>
std::vector<T> as_many_as_fit(Page& page, std::vector<T> sheets, std::size_t room) {
  if (sheets.size() > room) {
    page.paragraph(fmt::format("{} of {} sets of maps {} shown; summary.csv has the values of all.",
                               room, sheets.size(), room == 1 ? "is" : "are"));
  }
  return spread_evenly(std::move(sheets), room);
}

using Place = std::vector<std::size_t>;  // for some dimensions, an index into their values

Place place_in(const std::vector<std::size_t>& dimensions, const std::vector<std::size_t>& at) {
  Place place(dimensions.size());
  std::ranges::transform(dimensions, place.begin(), [&](std::size_t d) { return at[d]; });
  return place;
}

/// The cells at each place of a slice; none where it is skipped.
std::map<Place, std::vector<const Cell*>> cells_by_place(
    const Slice& slice, const std::vector<std::size_t>& dimensions) {
  std::map<Place, std::vector<const Cell*>> cells;
  for (const Cell* cell : slice.cells) {
    cells[place_in(dimensions, cell->at)].push_back(cell);
  }
  for (const Gap* gap : slice.gaps) {
    cells.try_emplace(place_in(dimensions, gap->at));
  }
  return cells;
}

/// The surfaces and the transmitter of a slice.
std::vector<MapLayer> scene_layers(const Config& config, const Slice& slice, MapView view) {
  constexpr std::size_t most_transmitters = 40;  // an axis may move them with the receiver
  const auto scene_of = [&](const Cell* cell) {
    return config_at(config, cell->results->series.point).scene;
  };
  MapLayer faces{
      {view.upward == 1 ? "floor, ceiling" : "surface", Mark::hairline, Color::black, 0, 1}};
  MapLayer edges{{view.upward == 1 ? "wall" : "surface, edge-on", Mark::wall, Color::black}};
  MapLayer masts{{"transmitter", Mark::landmarks, Color::vermilion, 2}};
  const Scene scene = scene_of(slice.cells.front());
  for (const Surface& surface : scene.surfaces) {
    const SurfaceModel model = surface_geometry(surface, scene.link.tx_position);
    (view.sees_edge_on(to_vector(model.normal)) ? edges : faces).add_outline(corners_of(model));
  }
  for (const Cell* cell : spread_evenly(slice.cells, most_transmitters)) {
    if (const Vector3 tx = scene_of(cell).link.tx_position;
        std::ranges::count(masts.points, tx) == 0) {
      masts.points.push_back(tx);
    }
  }
  return {faces, edges, masts};
}

/// The view holds all tiles, and as much of the scene as leaves them a fair part of it.
Plot scene_plan(const std::vector<MapLayer>& scene, const PositionTiles& layout) {
  constexpr double reach = 2;  // beyond the tiles on each side, in units of their longer side
  using Corner = Eigen::Vector2d;
  Eigen::AlignedBox2d tiles;
  for (const Tile& tile : layout.tiles) {
    tiles.extend(Corner(tile.left, tile.bottom)).extend(Corner(tile.right, tile.top));
  }
  Plot plot = map_plot("", scene, layout.view);
  plot.large = false;
  const Corner farthest = Corner::Constant(reach * tiles.sizes().maxCoeff());
  Eigen::AlignedBox2d shown = tiles;
  for (const Trace& trace : plot.traces) {
    for (const PlotPoint& point : trace.points) {
      const Corner at(point.x, point.y);
      if (at.allFinite() &&
          Eigen::AlignedBox2d(tiles.min() - farthest, tiles.max() + farthest).contains(at)) {
        shown.extend(at);
      }
    }
  }
  const double margin = 0.04 * shown.sizes().maxCoeff();
  plot.x.min = shown.min().x() - margin;
  plot.x.max = shown.max().x() + margin;
  plot.y.min = shown.min().y() - margin;
  plot.y.max = shown.max().y() + margin;
  return plot;
}

struct AxisPair {
  const GridView* grid;
  std::size_t across, upward;
  bool is_pooled = false;
};

/// Two axes that move the receiver have their map in the scene. With many positions, the other
/// axes' maps are of them all together.
std::vector<AxisPair> axis_pairs(const GridView& grid, const GridView& pooled) {
  std::vector<AxisPair> pairs;
  const auto add_pairs = [&](const GridView& view, const auto& is_wanted) {
    for (std::size_t i = 0; i < view.swept.size(); ++i) {
      for (std::size_t j = i + 1; j < view.swept.size(); ++j) {
        std::size_t across = view.swept[i], upward = view.swept[j];
        if (view.dimensions[upward].values.size() > view.dimensions[across].values.size()) {
          std::swap(across, upward);  // the figure is wider than high
        }
        if (is_wanted(view.dimensions[across].moves_receiver +
                      view.dimensions[upward].moves_receiver)) {
          pairs.push_back({&view, across, upward, &view == &pooled});
        }
      }
    }
  };
  if (grid.has_many_positions()) {
    add_pairs(pooled, [](int) { return true; });
    add_pairs(grid,
              [&](int moving) { return moving == 1 && grid.position_dimensions().size() == 1; });
  } else {
    add_pairs(grid, [](int moving) { return moving < 2; });
  }
  return pairs;
}

void add_pair(Page& page, const AxisPair& pair, std::size_t pair_count) {
  const GridView& grid = *pair.grid;
  const Dimension& across = grid.dimensions[pair.across];
  const Dimension& upward = grid.dimensions[pair.upward];
  page.subsection(fmt::format("{} and {}{}", across.name, upward.name,
                              pair.is_pooled ? ", over all positions" : ""));
  const std::vector dimensions{pair.across, pair.upward};
  const std::size_t room =
      room_for_sheets(grid, across.values.size() * upward.values.size(), pair_count);
  std::vector<Sheet> sheets;
  for (const Slice& slice : as_many_as_fit(page, grid.slices_along(dimensions), room)) {
    Sheet& sheet =
        sheets.emplace_back(Sheet{slice.brief, {"", across.row_axis(), upward.row_axis(true)}});
    sheet.blank.heat.prints_values = true;
    for (auto& [place, cells] : cells_by_place(slice, dimensions)) {
      sheet.sites.push_back(
          {{place[0] - 0.5, place[0] + 0.5, place[1] - 0.5, place[1] + 0.5}, std::move(cells)});
    }
  }
  add_sheets(page, grid, sheets);
}

}  // namespace

void add_coverage_maps(Page& page, const Config& config, const GridView& grid) {
  const std::vector<std::size_t> dimensions = grid.position_dimensions();
  std::map<Place, std::size_t> position_at;
  std::vector<Vector3> positions;
  const auto add_position = [&](const std::vector<std::size_t>& at, const GridPoint& point) {
    if (position_at.emplace(place_in(dimensions, at), positions.size()).second) {
      positions.push_back(receiver_at(config, point));
    }
  };
  for (const Cell& cell : grid.cells) {
    add_position(cell.at, cell.results->series.point);
  }
  for (const Gap& gap : grid.gaps) {
    add_position(gap.at, gap.skipped.point);
  }
  const PositionTiles layout = lay_out_positions(positions);

  const std::vector<Slice> slices = grid.slices_along(dimensions);
  std::vector<std::pair<const Slice*, std::size_t>> layers;  // with an index into the depths
  for (const Slice& slice : slices) {
    std::set<std::size_t> depths;
    for (const Cell* cell : slice.cells) {
      depths.insert(layout.depth_of[position_at.at(place_in(dimensions, cell->at))]);
    }
    for (const std::size_t depth : depths) {
      layers.emplace_back(&slice, depth);
    }
  }
  const std::size_t room = room_for_sheets(grid, positions.size() / layout.depths_m.size(), 1);
  std::vector<Sheet> sheets;
  for (const auto& [slice, depth] : as_many_as_fit(page, layers, room)) {
    Sheet& sheet = sheets.emplace_back(
        Sheet{slice->brief, scene_plan(scene_layers(config, *slice, layout.view), layout)});
    if (const double depth_m = layout.depths_m[depth]; !std::isnan(depth_m)) {
      sheet.title =
          fmt::format("z {:g} m{}{}", depth_m, sheet.title.empty() ? "" : ", ", sheet.title);
    }
    for (auto& [place, cells] : cells_by_place(*slice, dimensions)) {
      if (const std::size_t position = position_at.at(place); layout.depth_of[position] == depth) {
        sheet.sites.push_back({layout.tiles[position], std::move(cells)});
      }
    }
  }
  add_sheets(page, grid, sheets);
}

void add_heat_maps(Page& page, const GridView& grid, const GridView& pooled) {
  std::vector<AxisPair> pairs = axis_pairs(grid, pooled);
  if (pairs.empty()) {
    return;
  }
  page.section("Heat maps");
  page.paragraph(
      "The position RMSE over two axes at a time. The maps of a pair share their colours.");
  if (pairs.size() > most_pairs) {
    page.paragraph(fmt::format("The first {} of {} pairs are shown.", most_pairs, pairs.size()));
    pairs.resize(most_pairs);
  }
  for (const AxisPair& pair : pairs) {
    add_pair(page, pair, pairs.size());
  }
}

}  // namespace scatterloc::report
