#include "host/results/stored_run.hpp"

#include <functional>

#include <fmt/core.h>

#include "host/base/version.hpp"
#include "host/config/keys.hpp"
#include "host/results/trial_store.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc {
namespace {

/// read(the folder's store), or an empty value if it has none that can be read.
template <typename Read>
std::invoke_result_t<Read, const TrialStore&> from_readable_store(
    const std::filesystem::path& folder, const Read& read) {
  try {
    const TrialStore store(existing_store(folder), TrialStore::Access::read);
    return read(store);
  } catch (const InputError&) {
    return {};
  }
}

}  // namespace

std::filesystem::path existing_store(const std::filesystem::path& folder) {
  std::error_code unreadable;
  if (!std::filesystem::is_regular_file(folder / store_name, unreadable)) {
    throw InputError(fmt::format("{}: holds no {}; give the --out folder of a sweep",
                                 folder.string(), store_name));
  }
  return folder / store_name;
}

std::string stored_config_text(const std::filesystem::path& folder) {
  return TrialStore(existing_store(folder), TrialStore::Access::read).latest_config_text();
}

Config stored_config(const std::filesystem::path& folder) {
  ConfigNotes notes;
  Config config = reload_config({.text = stored_config_text(folder)}, &notes);
  follow_stored_bands(folder, notes, config);
  return config;
}

NamedWeights stored_weights(const std::filesystem::path& folder) {
  NamedWeights weights;
  try {
    TrialStore(existing_store(folder), TrialStore::Access::read)
        .for_each_config_text(
            [&](const std::string& text) { weights.merge(weights_kept_in(text)); });
  } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): opening it to write says why
  }
  return weights;
}

bool follow_stored_bands(const std::filesystem::path& folder, const ConfigNotes& notes,
                         Config& config) {
  const bool follows = !notes.sets(reduce_band_key) &&
                       from_readable_store(folder, std::mem_fn(&TrialStore::keeps_bands_whole));
  if (follows) {
    config.scene.link.radio.reduce_band = false;
  }
  return follows;
}

std::optional<std::string> build_with_other_methods(const std::filesystem::path& folder) {
  for (const RunRecord& run : from_readable_store(folder, std::mem_fn(&TrialStore::runs))) {
    if (!has_same_methods(run.build)) {
      return run.build;
    }
  }
  return std::nullopt;
}

Summary read_summary(const std::filesystem::path& folder, const Config& config,
                     const Monitor& monitor) {
  const TrialStore store(existing_store(folder), TrialStore::Access::read);
  store.verify_trials();
  return summarize(store, config, {}, monitor);
}

bool is_stored_config_text(const std::filesystem::path& folder, const std::string& text) {
  bool is_stored = false;
  TrialStore(existing_store(folder), TrialStore::Access::read)
      .for_each_config_text([&](const std::string& stored) { is_stored |= stored == text; });
  return is_stored;
}

void recover_store(const std::filesystem::path& folder) {
  if (std::filesystem::exists(folder / store_journal_name)) {
    Database(existing_store(folder), true).execute("PRAGMA schema_version");
  }
}

}  // namespace scatterloc
