#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "host/map/map_plane.hpp"
#include "host/position/fix.hpp"

namespace scatterloc {

/// The report.html of `estimate` and `locate`. Links come one at a time, from one thread. The
/// counts cover them all, and the maps an even sample, so the page stays under two megabytes.
class MapReport {
 public:
  /// `source` names the input, and `settings` is shown as it is: the options or configuration.
  MapReport(std::string source, std::string settings);
  ~MapReport();

  /// For a run with a shared map, before its first link. MappedPath::surface then names its planes.
  void set_map(std::vector<MapPlane> planes);

  void add(std::string_view link, const Vector3& tx, const Fix& fix,
           const std::optional<Vector3>& true_position = std::nullopt);

  /// A further transmitter of a link that has several. It may come any number of times.
  void add_station(const Vector3& station);

  /// For a run that was stopped: the page says that it had `total` links to do.
  void mark_incomplete(std::size_t total);

  /// Writes `folder`/report.html. It does not throw: what went wrong is returned as a warning.
  std::optional<std::string> write(const std::filesystem::path& folder) const;

 private:
  struct Contents;
  std::unique_ptr<Contents> contents_;
};

}  // namespace scatterloc
