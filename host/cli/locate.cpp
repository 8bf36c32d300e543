#include <fmt/format.h>

#include "host/cli/common_options.hpp"
#include "host/cli/terminal.hpp"
#include "host/commands/locate.hpp"

namespace scatterloc::cli {
namespace {

void run_locate(const Arguments& arguments) {
  Terminal terminal(arguments);
  commands::LocateRequest request{.paths = {*arguments.text("PATHS")},
                                  .config = config_source(arguments, "--config", "--method"),
                                  .output = output_of(arguments),
                                  .links = links_of(arguments),
                                  .sigma_angle_deg = arguments.number("--sigma-angle"),
                                  .sigma_range_m = arguments.number("--sigma-range"),
                                  .independent = arguments.has("--independent"),
                                  .shared_map = arguments.has("--shared-map")};
  request.columns = assignments_of(arguments, "--column", "NAME=HEADER, such as delay_ns=ToA");
  request.method = arguments.text("--method").value_or(request.method);
  if (arguments.has("--unknown")) {  // it may be repeated here
    request.config.overrides.push_back(
        {"rx.unknown", fmt::to_string(fmt::join(arguments.all("--unknown"), ",")), "--unknown"});
  }
  terminal.conclude(commands::locate(request, terminal.session()), "links", request.output);
}

}  // namespace

Command locate_command() {
  return {"locate", "Position and map from lists of paths",
          "Examples:\n"
          "  scatterloc locate examples/room/paths.csv --links examples/room/links.csv --out room\n"
          "  scatterloc locate paths.csv --tx 20,0,8 --unknown clock,heading --sigma-angle 2",
          with_common(
              {{"PATHS", "",
                "CSV file with delay_s, aod_az_deg, aod_zen_deg and, optionally, aoa_az_deg, "
                "aoa_zen_deg, link, power_db, tx_x, tx_y, tx_z; or a Wireless InSite .p2m file",
                true},
               {"--column", "NAME=HEADER",
                "Which column holds a quantity, such as delay_ns=ToA; repeatable"},
               {"--links", "FILE",
                "CSV file with link, tx_x, tx_y, tx_z; rx_x, rx_y, rx_z add a score"},
               {"--config", "FILE", "TOML file with tx.position and rx.unknown"},
               {"--method", "NAME",
                "consensus (default), or the paper's least-squares, which rejects no path"},
               {"--sigma-angle", "DEG", "Standard deviation of each angle (default: estimated)"},
               {"--sigma-range", "M", "Standard deviation of a path's length (default: estimated)"},
               {"--independent", "", "Solve each link alone; learn nothing from the other links"}},
              {"--tx", "--unknown", "--assume-direct", "--shared-map", "--set", "--out",
               "--overwrite", "--threads", "--quiet"}),
          run_locate};
}

}  // namespace scatterloc::cli
