#include "host/commands/result_folder.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <fstream>
#include <sstream>
#include <utility>

#include "host/commands/earlier_results.hpp"
#include "host/formats/output_file.hpp"
#include "host/report/comparison.hpp"
#include "host/results/stored_run.hpp"
#include "kernels/common/errors.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc::commands {
namespace {

namespace fs = std::filesystem;

constexpr const char* unfinished_replacement =
    "The results here are being replaced, or the command was stopped while it did so. Run it again "
    "with --overwrite.";

bool is_same_file(const fs::path& first, const fs::path& second) {
  std::error_code absent;
  return fs::equivalent(first, second, absent);
}

/// Whether the file, with no option to override it, is the configuration of this run.toml.
bool says_the_same(const fs::path& file, const std::string& config_text) {
  try {
    return to_toml(reload_config({.file = file})) == config_text;
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace

InputFiles input_files(const ConfigSource& source, const Config& config, InputFiles others) {
  InputFiles files = std::move(others);
  files.push_back(source.file);
  for (const auto& [name, weights] : config.hardware.weights) {
    files.insert(files.end(), {name, source.file.parent_path() / name});
  }
  return files;
}

bool holds_stored_config(const fs::path& folder) {
  std::ostringstream text;
  text << std::ifstream(folder / config_name, std::ios::binary).rdbuf();
  try {
    return is_stored_config_text(folder, text.str());
  } catch (const InputError&) {
    return false;
  }
}

ResultFolder::ResultFolder(const Output& output, std::vector<std::string> names, InputFiles inputs,
                           std::optional<std::string> config_text)
    : OutputFolder(output.folder),
      names_(std::move(names)),
      inputs_(std::move(inputs)),
      config_text_(std::move(config_text)),
      overwrite_(output.overwrite) {
  if (fs::exists(path() / store_name)) {
    if (!is_written(store_name)) {
      throw InputError(fmt::format(
          "{}: holds a sweep, which only another sweep may replace; choose another --out, such as "
          "a folder within it",
          path().string()));
    }
    resumes_ = !overwrite_;
  }
  if (resumes_) {
    protect_users_tables(path(), names_);
    recover_store(path());
  }
  if (config_text_) {
    names_.emplace_back(config_name);
    settle_config_as_input();
  }
  claim(names_, overwrite_ || resumes_, inputs_);
  remove_partial_files(path());
}

/// A run may start from its folder's run.toml. One that the store wrote is a result like any other;
/// one that was edited stays as it is, provided that it describes the new results.
void ResultFolder::settle_config_as_input() {
  if (!is_input(config_name) || !looks_written_by_us(path(), config_name)) {
    return;
  }
  const fs::path file = path() / config_name;
  if (holds_stored_config(path())) {
    std::erase_if(inputs_, [&](const fs::path& input) { return is_same_file(input, file); });
  } else if (says_the_same(file, *config_text_)) {
    std::erase(names_, config_name);
  }
}

bool ResultFolder::is_input(const std::string& name) const {
  return std::ranges::any_of(
      inputs_, [&](const fs::path& input) { return is_same_file(input, path() / name); });
}

bool ResultFolder::is_written(const std::string& name) const {
  return std::ranges::count(names_, name) > 0;
}

bool ResultFolder::holds_complete_results() const {
  return !is_marked_incomplete() && std::ranges::any_of(names_, [&](const std::string& name) {
    return fs::exists(path() / name);
  });
}

std::vector<std::string> ResultFolder::outdated_files() const {
  if (!overwrite_ && !resumes_) {
    return {};
  }
  std::vector<std::string> outdated;
  if (resumes_) {
    for (const char* name : optional_sweep_tables) {
      if (looks_written_by_us(path(), name)) {
        outdated.emplace_back(name);
      }
    }
  } else {
    const auto is_read = [&](const std::string& name) {
      return is_input(name) && !(config_text_ && name == config_name);
    };
    if (fs::exists(path() / store_name)) {
      const fs::path reference = los_reference_folder;
      for (const std::string& name : earlier_results(path() / reference, is_read)) {
        outdated.push_back(reference / name);
      }
      outdated.insert(outdated.end(),
                      {reference / store_journal_name, reference / incomplete_marker});
    }
    std::ranges::move(earlier_results(path(), is_read), std::back_inserter(outdated));
  }
  outdated.insert(outdated.end(), names_.begin(), names_.end());
  // run.toml is replaced in one step, since the command that resumes the run may name it.
  std::erase_if(outdated, [&](const std::string& name) {
    return is_input(name) || (config_text_ && name == config_name) ||
           (resumes_ && (name == store_name || name == store_journal_name));
  });
  return outdated;
}

void ResultFolder::withdraw_results(const Monitor& monitor) const {
  mark_incomplete(is_written(store_name) ? unfinished_sweep : unfinished_replacement);
  std::vector<std::string> not_replaced;
  for (const std::string& name : outdated_files()) {
    std::error_code absent;
    if (fs::exists(fs::symlink_status(path() / name, absent)) && fs::remove(path() / name) &&
        !is_written(name)) {
      not_replaced.push_back(name);
    }
  }
  if (!not_replaced.empty()) {
    std::error_code not_empty;
    if (fs::is_directory(path() / los_reference_folder, not_empty)) {
      fs::remove(path() / los_reference_folder, not_empty);
    }
    monitor.note(fmt::format("{}: removed the earlier results' {}", path().string(),
                             fmt::join(not_replaced, ", ")));
  }
}

void ResultFolder::write_config() const {
  SCATTERLOC_EXPECT(config_text_.has_value());
  if (is_written(config_name)) {
    write_file(path() / config_name, *config_text_);
  }
}

}  // namespace scatterloc::commands
