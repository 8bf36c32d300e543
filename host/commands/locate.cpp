#include "host/commands/locate.hpp"

#include <fmt/format.h>

#include "host/config/keys.hpp"
#include "host/tables/paths/path_lists.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc::commands {
namespace {

/// Enough to even out the threads' work, and few enough to keep their fixes in memory.
constexpr std::size_t links_per_round = 1024;

/// The axis of a line array at the receiver, if the configuration describes one.
std::optional<Vector3> line_axis_of(const AntennaArray& array) {
  if (array.observes(0) == array.observes(1)) {
    return std::nullopt;
  }
  return array.frame().col(array.observes(0) ? 1 : 2);
}

LocateOptions locate_options(const LocateRequest& request, const LinkSetup& link) {
  LocateOptions options{.method = parse_locate_method(request.method),
                        .solver = solver_options(link),
                        .sigma_range_m = request.sigma_range_m,
                        .independent = request.independent,
                        .line_axis = line_axis_of(link.rx)};
  if (request.sigma_angle_deg) {
    options.sigma_angle_rad = to_radians(*request.sigma_angle_deg);
  }
  options.validate();
  if (request.shared_map && request.independent) {
    throw InputError("--shared-map lets each link learn from the others; leave out --independent");
  }
  if (request.shared_map && options.method != LocateMethod::consensus) {
    throw InputError("--shared-map needs the solver's paths and errors; leave out --method");
  }
  return options;
}

/// The rows of the paths come first, then the table of links, then the configuration.
std::vector<LinkRecord> read_transmitters(const LocateRequest& request, const PathFile& paths,
                                          const LinkSetup& link, const ConfigNotes& notes,
                                          const Monitor& monitor) {
  const bool is_twice = request.links && request.config.overrides_key("tx.position");
  const bool is_given = request.links || notes.sets("tx.position");
  if (request.needs_transmitter && (is_twice || !is_given) && !paths.names_transmitters) {
    throw InputError(fmt::format(
        "give the transmitter's position with {}, or in the paths' columns tx_x, tx_y and tx_z",
        request.transmitter_options));
  }
  std::vector<LinkRecord> records =
      request.links ? read_links(*request.links, chosen_header(request.columns, "link"),
                                 !paths.names_transmitters)
                    : std::vector{LinkRecord{.tx = link.tx_position}};
  if (!paths.names_transmitters) {
    return records;
  }
  if (is_given) {
    monitor.note(fmt::format("{}: names each path's transmitter, which replaces any from {}",
                             request.paths.name,
                             request.links ? request.links->name : "--tx or tx.position"));
  }
  return with_transmitters_of(paths, std::move(records));
}

std::string locate_settings(const LocateRequest& request, const Config& config,
                            const PathFile& paths) {
  std::string text = "method = " + request.method;
  for (const auto& [key, value] : settings_of(config)) {
    if (key == "rx.unknown" || key == "rx.assume_direct" ||
        key.ends_with("orientation_error_deg") ||
        (key == "tx.position" && !request.links && !paths.names_transmitters)) {
      text += fmt::format("\n{} = {}", key, to_toml(value));
    }
  }
  for (const auto& [name, sigma] : {std::pair{"sigma-angle", request.sigma_angle_deg},
                                    {"sigma-range", request.sigma_range_m}}) {
    text += sigma ? fmt::format("\n{} = {}", name, *sigma) : "";
  }
  for (const auto& [name, header] : request.columns) {
    text += fmt::format("\ncolumn {} = {}", name, header);
  }
  return text + (request.links ? "\nlinks = " + request.links->name : "") +
         (request.independent ? "\nindependent" : "") + (request.shared_map ? "\nshared-map" : "");
}

}  // namespace

LinkOutcome locate(const LocateRequest& request, const Session& session, LinkTables* memory) {
  const Monitor& monitor = session.monitor;
  ConfigNotes notes;
  const Config config = session.read_config(request.config, ConfigUse::estimation, &notes);
  const Unknowns unknowns = config.scene.link.unknowns;
  const LocateOptions options = locate_options(request, config.scene.link);
  PathFile paths = read_paths(request.paths, unknowns, request.columns);
  const std::vector<LinkRecord> transmitters =
      read_transmitters(request, paths, config.scene.link, notes, monitor);
  for (const std::string& note : paths.notes) {
    monitor.note(note);
  }
  for (const std::string& warning : paths.warnings) {
    monitor.warn(warning);
  }
  const std::string links_name = request.links ? request.links->name : "";
  const LinkIndex index(transmitters, links_name);
  const std::vector<MeasuredLink> links = match_links(paths, transmitters, links_name);

  std::optional<LinkLocator> locator;
  const LinkRun run{
      .output = request.output,
      .inputs = input_files(request.config, config,
                            {request.paths.file(), request.links ? request.links->file() : ""}),
      .source = std::filesystem::path(request.paths.name).filename().string(),
      .settings = locate_settings(request, config, paths),
      .unit = "links",
      .link_count = links.size(),
      .unknowns = unknowns,
      .estimates_turn =
          options.method == LocateMethod::consensus && options.solver.prior().turn_rad > 0,
      .independent = request.independent,
      .record_of = [&](std::size_t link) { return index.record_of(paths.links[link].link); },
      .stations_of = [&](std::size_t link) { return links[link].stations; },
      .shared_map = request.shared_map,
      .observe = [&](std::size_t link) { return locator->observe(links[link]); },
      .round_size = links_per_round,
      .prepare = [&] { locator.emplace(links, options); },
      .work =
          [&](Round& round) {
            round.for_each(
                [&](std::size_t k) { round.finish(k, locator->locate(links[round.first() + k])); });
          }};
  LinkOutcome outcome;
  session.run([&] { outcome = run_links(run, monitor, memory); });

  const std::optional<PathNoise>& noise = locator->typical_noise();
  if (noise && !(request.sigma_angle_deg && request.sigma_range_m)) {
    monitor.note(fmt::format("the paths' noise is about {:.2g} degrees and {:.2g} m",
                             to_degrees(noise->angle_rad), noise->range_m));
  }
  return outcome;
}

}  // namespace scatterloc::commands
