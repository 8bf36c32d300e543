#include "host/commands/earlier_results.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <fstream>
#include <map>

#include "host/formats/output_file.hpp"
#include "host/results/stored_run.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc::commands {
namespace {

constexpr std::size_t recognised_bytes = 128;
constexpr std::size_t longest_header_bytes = 4096;

/// Every file that a command writes, with text that its first bytes hold in every release. A store
/// is known by its name, since it may be damaged.
const std::map<std::string, std::string>& result_signatures() {
  static const std::map<std::string, std::string> signatures{
      {"channel.mat", "MAT-file, from scatterloc"},
      {"channel.npy", "c8', 'fortran_order': False"},
      {"comparison.csv", "source,los,scattering,"},
      {"coverage.csv", "method,selection,los,"},
      {"factors.csv", "mode,index,component,"},
      {"links.csv", "link,tx_x,tx_y,tx_z,rx_x,"},
      {"map.csv", "surface,center_x,"},
      {"map.ply", "comment scatterloc map"},
      {"paths.csv", "link,delay_s,aod_az_deg,"},
      {"points.csv", "link,path,surface,"},
      {"positions.csv", "link,status,"},
      {"report.html", "<!DOCTYPE html>"},
      {"skipped.csv", "los,scattering,alpha,"},
      {"summary.csv", "method,selection,los,"},
      {"surfaces.csv", "link,surface,center_x,"},
      {config_name, "format_version = "},
      {store_name, ""},
      {store_journal_name, ""}};
  return signatures;
}

/// Tables that start with a grid's columns, as a user's extract of summary.csv may, with text that
/// follows the axes in their header.
const std::map<std::string, std::string>& header_signatures() {
  static const std::map<std::string, std::string> signatures{
      {"coverage.csv", ",positions,trials,failed,"}, {"skipped.csv", ",reason"}};
  return signatures;
}

std::string first_bytes(const std::filesystem::path& file, std::size_t count) {
  std::string start(count, '\0');
  std::ifstream(file, std::ios::binary).read(start.data(), std::ssize(start));
  return start;
}

/// What one kind of command leaves in a folder.
struct ResultKind {
  /// Together they show that the result is there. They go last, so that a kill in between leaves
  /// one that is still recognised.
  std::vector<std::string> identifying;
  std::vector<std::string> others;
  bool is_data_set = false;  // which other commands read
};

const std::vector<ResultKind>& result_kinds() {
  static const std::vector<ResultKind> kinds{
      // What estimate writes beyond locate.
      {{"surfaces.csv"}, {"paths.csv"}},
      {{"positions.csv"}, {"report.html", "points.csv", "map.csv", "map.ply"}},
      // simulate and replay.
      {{"links.csv", "points.csv", config_name},
       {"channel.npy", "channel.mat", "factors.csv", "paths.csv"},
       true},
      // sweep and reproduce.
      {{store_name},
       {"report.html", "comparison.csv", "coverage.csv", "skipped.csv", "summary.csv",
        config_name}}};
  return kinds;
}

}  // namespace

bool looks_written_by_us(const std::filesystem::path& folder, const std::string& name) {
  std::error_code absent;
  if (!std::filesystem::is_regular_file(folder / name, absent)) {
    return false;
  }
  const std::string& signature = result_signatures().at(name);
  if (signature.empty()) {
    return true;  // closing a store would drop the locks that this process holds on it
  }
  if (const auto later = header_signatures().find(name); later != header_signatures().end()) {
    const std::string start = first_bytes(folder / name, longest_header_bytes);
    return start.starts_with(signature) && start.find(later->second) < start.find('\n');
  }
  return first_bytes(folder / name, recognised_bytes).find(signature) != std::string::npos;
}

void protect_users_tables(const std::filesystem::path& folder,
                          const std::vector<std::string>& names) {
  for (const char* name : optional_sweep_tables) {
    std::error_code absent;
    if (std::ranges::count(names, name) > 0 &&
        std::filesystem::is_regular_file(folder / name, absent) &&
        !looks_written_by_us(folder, name)) {
      throw InputError(
          fmt::format("{}: is not a table that a sweep wrote, and the results would replace it; "
                      "rename or move it",
                      (folder / name).string()));
    }
  }
}

std::vector<std::string> earlier_results(const std::filesystem::path& folder,
                                         const std::function<bool(const std::string&)>& is_read) {
  const auto is_ours = [&](const std::string& name) { return looks_written_by_us(folder, name); };
  std::vector<std::string> found;
  for (const ResultKind& kind : result_kinds()) {
    std::vector<std::string> names = kind.others;
    names.insert(names.end(), kind.identifying.begin(), kind.identifying.end());
    const bool is_input = kind.is_data_set && std::ranges::any_of(names, is_read);
    if (!is_input && std::ranges::all_of(kind.identifying, is_ours)) {
      std::ranges::copy_if(names, std::back_inserter(found), is_ours);
    }
  }
  return found;
}

void remove_partial_files(const std::filesystem::path& folder) {
  for (const auto& [name, signature] : result_signatures()) {
    std::error_code absent;
    std::filesystem::remove(partial_name(folder / name), absent);
  }
}

}  // namespace scatterloc::commands
