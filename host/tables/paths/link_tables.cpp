#include "host/tables/paths/link_tables.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "host/tables/paths/partial_direction.hpp"

namespace scatterloc {
namespace {

constexpr int digits = 12;  // keeps 0.1 mm in map coordinates of 10,000 km
constexpr int sigma_digits = 4;

void write_vector(TableWriter& csv, const Vector3& vector) {
  for (const double coordinate : vector) {
    csv.number(coordinate, digits);
  }
}

/// Azimuth, zenith.
std::array<bool, 2> observed_angles(const AntennaArray& array) {
  const bool along_y = array.observes(0);
  const bool along_z = array.observes(1);
  if (along_y == along_z) {
    return {along_y, along_y};
  }
  const bool upright = std::abs(array.frame()(2, along_y ? 1 : 2)) > 1 / std::numbers::sqrt2;
  return {!upright, upright};
}

std::vector<std::string> path_columns() {
  std::vector<std::string> columns{"link"};
  std::ranges::copy(path_cell_names, std::back_inserter(columns));
  return columns;
}

std::vector<std::string> position_columns(Unknowns unknowns, bool with_turn) {
  std::vector<std::string> columns{"link", "status", "x", "y", "z", "sigma_m", "paths_used"};
  if (unknowns.clock) {
    columns.emplace_back("clock_offset_s");
  }
  if (unknowns.heading || with_turn) {
    columns.emplace_back("heading_deg");
  }
  if (with_turn) {
    columns.insert(columns.end(), {"pitch_deg", "roll_deg"});
  }
  return columns;
}

}  // namespace

Observed observed_coordinates(const LinkSetup& link) {
  const auto departure = observed_angles(link.tx);
  const auto arrival = observed_angles(link.rx);
  return {link.radio.subcarriers > 1, departure[0], departure[1], arrival[0], arrival[1]};
}

PathCells to_cells(const Ray& ray) {
  return {ray.length_m / speed_of_light,           to_degrees(azimuth(ray.departure)),
          to_degrees(zenith(ray.departure)),       to_degrees(azimuth(ray.arrival)),
          to_degrees(partial_zenith(ray.arrival)), 20 * std::log10(std::abs(ray.gain)),
          to_degrees(std::arg(ray.gain))};
}

Ray to_ray(const PathCells& cells) {
  const auto [delay_s, aod_az, aod_zen, aoa_az, aoa_zen, power_db, phase] = cells;
  return {direction_from(to_radians(aod_az), to_radians(aod_zen)),
          partial_direction(to_radians(aoa_az), to_radians(aoa_zen)), delay_s * speed_of_light,
          std::pow(10, power_db / 20) * std::polar(1.0, to_radians(phase))};
}

PathTable::PathTable(const TableTarget& target, const Observed& observed)
    : TableWriter(target, path_columns()), observed_(observed) {}

void PathTable::add(std::string_view link, const Ray& ray) {
  const PathCells cells = to_cells(ray);
  text(link);
  for (std::size_t k = 0; k < cells.size(); ++k) {
    number(k >= observed_.size() || observed_[k] ? cells[k] : no_value, digits);
  }
  end_row();
}

LinkTable::LinkTable(const TableTarget& target)
    : TableWriter(target, {"link", "tx_x", "tx_y", "tx_z", "rx_x", "rx_y", "rx_z", "los"}) {}

void LinkTable::add(std::string_view link, const Vector3& tx, const Vector3& rx, bool los) {
  write_vector(text(link), tx);
  write_vector(*this, rx);
  integer(los ? 1 : 0).end_row();
}

PointTable::PointTable(const TableTarget& target)
    : TableWriter(target, {"link", "path", "surface", "x", "y", "z"}) {}

void PointTable::add(std::string_view link, int path, std::string_view surface,
                     const Vector3& point) {
  write_vector(text(link).integer(path).text(surface), point);
  end_row();
}

void PointTable::add(std::string_view link, const Fix& fix) {
  for (int index = 0; fix.ok() && index < std::ssize(fix.paths); ++index) {
    const MappedPath& path = fix.paths[index];
    if (path.point) {
      add(link, index, path.surface < 0 ? "" : std::to_string(path.surface), *path.point);
    }
  }
}

PositionTable::PositionTable(const TableTarget& target, Unknowns unknowns, bool with_turn)
    : TableWriter(target, position_columns(unknowns, with_turn)),
      unknowns_(unknowns),
      with_turn_(with_turn) {}

void PositionTable::add(std::string_view link, const Fix& fix) {
  const auto if_ok = [&](double value) { return fix.ok() ? value : NAN; };
  text(link).text(to_string(fix.status));
  write_vector(*this, fix.position.unaryExpr(if_ok));
  number(if_ok(fix.sigma_m.value_or(NAN)), sigma_digits).integer(fix.paths_used);
  if (unknowns_.clock) {
    number(if_ok(fix.clock_offset_m / speed_of_light), digits);
  }
  if (unknowns_.heading || with_turn_) {
    number(if_ok(to_degrees(fix.heading_rad)), digits);
  }
  if (with_turn_) {
    number(if_ok(to_degrees(fix.pitch_rad)), digits)
        .number(if_ok(to_degrees(fix.roll_rad)), digits);
  }
  end_row();
}

SurfaceTable::SurfaceTable(const TableTarget& target)
    : TableWriter(target, {"link", "surface", "center_x", "center_y", "center_z", "spread_x",
                           "spread_y", "spread_z", "normal_x", "normal_y", "normal_z", "paths"}) {}

void SurfaceTable::add(std::string_view link, const Fix& fix) {
  for (int index = 0; fix.ok() && index < std::ssize(fix.surfaces); ++index) {
    const SurfaceEstimate& surface = fix.surfaces[index];
    if (surface.path_count == 0) {  // a plane of a shared map that this link does not see
      continue;
    }
    const Vector3 absent = Vector3::Constant(NAN);
    text(link).integer(index);
    write_vector(*this, surface.points ? surface.points->center : absent);
    write_vector(*this, surface.points ? surface.points->spread : absent);
    write_vector(*this, surface.plane ? surface.plane->normal : absent);
    integer(surface.path_count).end_row();
  }
}

}  // namespace scatterloc
