#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "host/config/config_file.hpp"
#include "host/results/summary.hpp"

// Reads the folder of a sweep.

namespace scatterloc {

inline constexpr const char* store_name = "trials.sqlite";
inline constexpr const char* store_journal_name = "trials.sqlite-journal";

/// The configuration of the latest run into `folder`.
Config stored_config(const std::filesystem::path& folder);
std::string stored_config_text(const std::filesystem::path& folder);

/// The folder's store. Throws InputError if it has none.
std::filesystem::path existing_store(const std::filesystem::path& folder);

/// The weights that any run into `folder` named; none if it has no store that can be read.
NamedWeights stored_weights(const std::filesystem::path& folder);

/// If the trials in `folder` leave wide bands whole and `config` is silent on that, it is made to
/// do so too. Returns whether it was. A folder without a store that can be read changes nothing.
bool follow_stored_bands(const std::filesystem::path& folder, const ConfigNotes& notes,
                         Config& config);

/// A build that stored trials in `folder` with methods that took other steps, if there is one.
std::optional<std::string> build_with_other_methods(const std::filesystem::path& folder);

/// Summarises what `folder` holds of `config`, which may be any grid over the stored scene.
Summary read_summary(const std::filesystem::path& folder, const Config& config,
                     const Monitor& monitor = {});

/// Whether `text` is the run.toml of some run into `folder`.
bool is_stored_config_text(const std::filesystem::path& folder, const std::string& text);

/// Undoes a commit that a killed run left half done, which readers cannot do on a file system
/// without locks. The caller must hold the folder.
void recover_store(const std::filesystem::path& folder);

}  // namespace scatterloc
