#pragma once

#include <filesystem>
#include <span>

#include "host/formats/table_writer.hpp"
#include "host/map/map_plane.hpp"
#include "host/position/fix.hpp"

namespace scatterloc {

/// map.csv.
void write_map_table(const TableTarget& target, std::span<const MapPlane> planes);

/// map.ply, in ASCII: four corners and two triangles for each plane, and then the scatter points.
void write_map_mesh(const std::filesystem::path& file, std::span<const MapPlane> planes,
                    std::span<const Fix> fixes);

}  // namespace scatterloc
