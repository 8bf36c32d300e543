#pragma once

#include "host/commands/link_run.hpp"
#include "host/commands/session.hpp"
#include "host/tables/paths/path_columns.hpp"

namespace scatterloc::commands {

struct LocateRequest {
  TableSource paths;
  ConfigSource config;  // gives what solver_options() reads, and tx.position if nothing else does
  Output output;
  std::optional<TableSource> links;
  std::string method = "consensus";
  std::optional<double> sigma_angle_deg, sigma_range_m;
  bool independent = false;
  bool needs_transmitter = true;  // else tx.position may be left at its default
  ColumnChoices columns;
  std::string transmitter_options = "either --tx X,Y,Z or --links LINKS.csv";  // for a message
  bool shared_map = false;  // all links are in one static scene
};

/// Position and scatter points from each link's paths.
LinkOutcome locate(const LocateRequest& request, const Session& session,
                   LinkTables* memory = nullptr);

}  // namespace scatterloc::commands
