#pragma once

#include <array>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

namespace scatterloc::commands {

inline constexpr const char* config_name = "run.toml";

/// Not every sweep writes these, so a user may have taken their names.
inline constexpr std::array optional_sweep_tables{"comparison.csv", "coverage.csv", "skipped.csv"};

/// The files in `folder` that earlier commands wrote, in the order in which to remove them. A file
/// counts only if it starts as the program writes it and the rest of its result is there, so that
/// a user's own paths.csv or channel.mat does not. Simulated trials of which one file `is_read`
/// are an input, and do not count either.
std::vector<std::string> earlier_results(const std::filesystem::path& folder,
                                         const std::function<bool(const std::string&)>& is_read);

/// Whether the file `name` in `folder` starts as the program writes it.
bool looks_written_by_us(const std::filesystem::path& folder, const std::string& name);

/// Throws InputError if one of a sweep's optional tables is among `names`, which are about to be
/// written, and the file of that name is the user's.
void protect_users_tables(const std::filesystem::path& folder,
                          const std::vector<std::string>& names);

/// Removes what killed runs left of files that they had not finished.
void remove_partial_files(const std::filesystem::path& folder);

}  // namespace scatterloc::commands
