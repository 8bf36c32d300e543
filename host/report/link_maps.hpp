#pragma once

#include <array>
#include <optional>
#include <set>
#include <vector>

#include "host/map/map_plane.hpp"
#include "host/position/fix.hpp"
#include "host/report/plot/map_plots.hpp"
#include "host/report/plot/page.hpp"
#include "host/report/sample.hpp"

namespace scatterloc::report {

/// The maps in the report of `estimate` and `locate`, from samples of bounded size.
class LinkMaps {
 public:
  void set_planes(std::vector<MapPlane> planes) { planes_ = std::move(planes); }
  void add_station(const Vector3& station);
  void add(const Fix& fix, const std::optional<Vector3>& truth);

  /// Scatter points, receivers, stations and any planes.
  void write_scene(Page& page) const;

  /// Each receiver in the colour of its predicted error, and of its true one; none if it has
  /// neither.
  std::vector<Plot> error_maps() const;

  /// A sentence on those.
  std::string describe_error_maps() const;

 private:
  struct Receiver {
    Vector3 position;
    double sigma_m;
    std::optional<Vector3> truth;
  };
  struct ScatterPoint {
    Vector3 at;
    int surface;
  };

  std::vector<MapLayer> plane_layers(std::optional<MapView> view) const;
  std::vector<MapLayer> point_layers() const;
  std::size_t receiver_marker_count() const;
  std::vector<MapLayer> receiver_layers() const;
  MapLayer unsolved_layer() const;
  MapLayer station_layer() const;
  Plot error_map(const std::string& title, const std::string& label, std::vector<Tile> discs,
                 const std::vector<MapLayer>& further) const;
  void write_planes(Page& page) const;

  std::size_t links_ = 0;
  std::optional<std::vector<MapPlane>> planes_;  // with a shared map
  std::set<std::array<double, 3>> known_stations_;
  // A marker takes about 100 bytes, and a disc of an error map 12.
  Sample<Vector3> stations_{1000}, unsolved_{500};
  Sample<Receiver> receivers_{10'000};
  Sample<ScatterPoint> points_{2500};
};

}  // namespace scatterloc::report
