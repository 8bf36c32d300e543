#include "host/report/map_report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

#include "host/report/link_maps.hpp"
#include "host/report/plot/map_plots.hpp"
#include "host/report/plot/markup.hpp"
#include "host/report/plot/page.hpp"

namespace scatterloc {
namespace report {

struct LinkRow {
  std::string name;
  FixStatus status;
  Vector3 position;
  double sigma_m, error_m;
  int paths_used;
  std::size_t paths;
};

}  // namespace report

namespace {

using namespace report;

constexpr std::size_t listed_links = 200;
constexpr std::size_t listed_worst = 10;
constexpr std::size_t listed_surfaces = 200;

Table link_table(std::string caption, const std::vector<LinkRow>& links, bool with_errors) {
  Table table{std::move(caption),
              {"link", "status", "x (m)", "y (m)", "z (m)", "predicted error (m)", "paths used"},
              {},
              2};
  if (with_errors) {
    table.header.emplace_back("error (m)");
  }
  for (const LinkRow& link : links) {
    auto& row = table.rows.emplace_back();
    row = {link.name, std::string(to_string(link.status))};
    for (int axis = 0; axis < 3; ++axis) {
      row.push_back(link.status == FixStatus::ok ? fmt::format("{:.3f}", link.position[axis]) : "");
    }
    row.push_back(three_digits(link.sigma_m));
    row.push_back(fmt::format("{} of {}", link.paths_used, link.paths));
    if (with_errors) {
      row.push_back(three_digits(link.error_m));
    }
  }
  return table;
}

}  // namespace

struct MapReport::Contents {
  std::string source, settings;
  std::size_t links = 0;
  std::optional<std::size_t> links_asked_for;  // if the run was stopped
  std::size_t links_with_truth = 0;
  std::map<FixStatus, std::size_t> statuses;
  std::vector<LinkRow> first_links, worst_links;
  Table surfaces{
      "Surfaces", {"link", "surface", "paths", "centre (m)", "spread (m)", "normal"}, {}, 2};
  LinkMaps maps;
  Sample<double> errors_m{100'000}, sigmas_m{100'000};

  void add_to_tables(const LinkRow& row, const Fix& fix);
  void write_outcome(Page& page) const;
  void write_errors(Page& page) const;
};

void MapReport::Contents::add_to_tables(const LinkRow& row, const Fix& fix) {
  if (first_links.size() < listed_links) {
    first_links.push_back(row);
  }
  if (!std::isnan(row.sigma_m)) {
    sigmas_m.add(row.sigma_m);
  }
  if (!std::isnan(row.error_m)) {
    errors_m.add(row.error_m);
    worst_links.insert(
        std::ranges::upper_bound(worst_links, row.error_m, std::greater{}, &LinkRow::error_m), row);
    if (worst_links.size() > listed_worst) {
      worst_links.pop_back();
    }
  }
  for (std::size_t i = 0; i < fix.surfaces.size() && surfaces.rows.size() < listed_surfaces; ++i) {
    if (const SurfaceEstimate& surface = fix.surfaces[i]; surface.points) {
      surfaces.rows.push_back({row.name, std::to_string(i), std::to_string(surface.path_count),
                               triple(surface.points->center), triple(surface.points->spread),
                               surface.plane ? triple(surface.plane->normal) : ""});
    }
  }
}

void MapReport::Contents::write_outcome(Page& page) const {
  Table table{"", {"status", "links", "share"}};
  for (const auto& [status, count] : statuses) {
    table.rows.push_back({std::string(to_string(status)), std::to_string(count),
                          fmt::format("{:.1f}%", 100.0 * count / links)});
  }
  page.table(table);
}

void MapReport::Contents::write_errors(Page& page) const {
  if (links < 2 || (errors_m.seen() == 0 && sigmas_m.seen() == 0)) {
    return;
  }
  page.section("Position error");
  page.paragraph(maps.describe_error_maps());
  page.figures(maps.error_maps());
  page.paragraph("Links without a position keep the curves below 1.");
  const auto share = [](std::size_t part, std::size_t whole) {
    return static_cast<double>(part) / std::max<std::size_t>(whole, 1);
  };
  page.figures({{"Distribution of the position error",
                 {"position error (m)", true},
                 {"share of links", false, {}, 0, 1.02},
                 false,
                 {{"against the true position", Mark::steps, Color::blue, 0, 0,
                   distribution(errors_m.items(), share(errors_m.seen(), links_with_truth))},
                  {"predicted (sigma_m)", Mark::steps, Color::vermilion, 0, 1,
                   distribution(sigmas_m.items(), share(sigmas_m.seen(), links))}}}});
  page.table(link_table("The largest errors", worst_links, true));
}

MapReport::MapReport(std::string source, std::string settings)
    : contents_(std::make_unique<Contents>()) {
  contents_->source = std::move(source);
  contents_->settings = std::move(settings);
}

MapReport::~MapReport() = default;

void MapReport::set_map(std::vector<MapPlane> planes) {
  contents_->maps.set_planes(std::move(planes));
}

void MapReport::add_station(const Vector3& station) {
  contents_->maps.add_station(station);
}

void MapReport::add(std::string_view link, const Vector3& tx, const Fix& fix,
                    const std::optional<Vector3>& true_position) {
  ++contents_->links;
  ++contents_->statuses[fix.status];
  contents_->links_with_truth += true_position ? 1 : 0;
  add_station(tx);
  contents_->maps.add(fix, true_position);
  const double sigma_m = fix.ok() ? fix.sigma_m.value_or(no_value) : no_value;
  const double error_m =
      fix.ok() && true_position ? (fix.position - *true_position).norm() : no_value;
  contents_->add_to_tables({std::string(link), fix.status, fix.position, sigma_m, error_m,
                            fix.paths_used, fix.paths.size()},
                           fix);
}

void MapReport::mark_incomplete(std::size_t total) {
  contents_->links_asked_for = total;
}

std::optional<std::string> MapReport::write(const std::filesystem::path& folder) const {
  return write_report(folder, [&] {
    const Contents& contents = *contents_;
    Page page("Position and map from " + contents.source);
    if (contents.links_asked_for) {
      page.notice(fmt::format(
          "This run is incomplete: it was interrupted after {} of {} links, and every count and "
          "share covers only those.",
          contents.links, *contents.links_asked_for));
    }
    contents.write_outcome(page);
    contents.maps.write_scene(page);
    contents.write_errors(page);
    page.section("Links");
    const std::string caption =
        contents.links > listed_links
            ? fmt::format("The first {} of {}; positions.csv holds them all", listed_links,
                          contents.links)
            : "";
    page.table(link_table(caption, contents.first_links, contents.links_with_truth > 0));
    page.folded_table(contents.surfaces);
    if (!contents.settings.empty()) {
      page.section("Settings");
      page.listing(contents.settings);
    }
    return page;
  });
}

}  // namespace scatterloc
