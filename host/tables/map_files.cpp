#include "host/tables/map_files.hpp"

#include <fmt/core.h>

#include "host/formats/output_file.hpp"

namespace scatterloc {
namespace {

constexpr int map_digits = 12;  // keeps 0.1 mm in map coordinates of 10,000 km
constexpr int map_sigma_digits = 4;

void for_each_point(std::span<const Fix> fixes, const auto& visit) {
  for (const Fix& fix : fixes) {
    for (const MappedPath& path : fix.paths) {
      if (fix.ok() && path.point) {
        visit(path);
      }
    }
  }
}

}  // namespace

void write_map_table(const TableTarget& target, std::span<const MapPlane> planes) {
  TableWriter table(target, {"surface", "center_x", "center_y", "center_z", "normal_x", "normal_y",
                             "normal_z", "size_u", "size_v", "offset_sigma_m", "points", "links",
                             "normal_sigma_deg", "u_x", "u_y", "u_z"});
  const auto write = [&](const auto& numbers) {
    for (const double number : numbers) {
      table.number(number, map_digits);
    }
  };
  for (int index = 0; index < std::ssize(planes); ++index) {
    const MapPlane& plane = planes[index];
    table.integer(index);
    write(plane.center);
    write(plane.normal);
    write(plane.size_m);
    table.number(plane.offset_sigma_m, map_sigma_digits).integer(plane.points).integer(plane.links);
    table.number(to_degrees(plane.normal_sigma_rad), map_sigma_digits);
    write(plane.axes[0]);
    table.end_row();
  }
  table.commit();
}

void write_map_mesh(const std::filesystem::path& file, std::span<const MapPlane> planes,
                    std::span<const Fix> fixes) {
  std::size_t vertices = 4 * planes.size();
  for_each_point(fixes, [&](const MappedPath&) { ++vertices; });
  OutputFile mesh(file);
  mesh.write(
      fmt::format("ply\nformat ascii 1.0\ncomment scatterloc map, version 1\n"
                  "element vertex {}\nproperty double x\nproperty double y\nproperty double z\n"
                  "property int surface\n"
                  "element face {}\nproperty list uchar int vertex_indices\nend_header\n",
                  vertices, 2 * planes.size()));
  const auto write_vertex = [&](const Vector3& at, int surface) {
    mesh.write(fmt::format("{0:.{4}g} {1:.{4}g} {2:.{4}g} {3}\n", at.x(), at.y(), at.z(), surface,
                           map_digits));
  };
  for (int index = 0; index < std::ssize(planes); ++index) {
    for (const Vector3& corner : planes[index].corners()) {
      write_vertex(corner, index);
    }
  }
  for_each_point(fixes, [&](const MappedPath& path) { write_vertex(*path.point, path.surface); });
  for (std::size_t first = 0; first < 4 * planes.size(); first += 4) {
    mesh.write(
        fmt::format("3 {0} {1} {2}\n3 {0} {2} {3}\n", first, first + 1, first + 2, first + 3));
  }
  mesh.commit();
}

}  // namespace scatterloc
