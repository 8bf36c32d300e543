#include "host/cli/common_options.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <stdexcept>

#include "host/base/text.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc::cli {
namespace {

struct CommonOption {
  Option option;
  std::string key;  // the configuration key that it sets, if any
};

const std::vector<CommonOption>& common_options() {
  static const std::vector<CommonOption> options{
      {{"--out", "DIR", "Folder for the result files"}},
      {{"--overwrite", "", "Replace results that the folder already holds"}},
      {{"--quiet", "", "No progress or notes; warnings and errors are still shown"}},
      {{"--threads", "N", "CPU threads (default: all cores)"}},
      {{"--backend", "NAME", "auto, cpu or cuda (default: auto, a GPU if there is one)"}},
      {{"--device", "N", "Which GPU, from 0"}},
      {{"--isa", "NAME", "CPU instruction set: auto, avx512, avx2 or portable"}},
      {{"--set", "KEY=VALUE", "Set a configuration key, such as tx.array=4,4; repeatable"}},
      {{"--axis", "KEY=LIST", "Sweep a key, such as radio.subcarriers=10,20; repeatable"}},
      {{"--tx", "X,Y,Z", "The transmitter of all links, in metres"}, "tx.position"},
      {{"--unknown", "LIST", "What the receiver does not know: clock, heading"}, "rx.unknown"},
      {{"--assume-direct", "",
        "The earliest strong path is direct, and may fix the position unchecked"},
       "rx.assume_direct"},
      {{"--shared-map", "",
        "All links are in one static scene: fit one map of planes, and use it to place them"}},
      {{"--snr", "LIST", "SNR in dB: 0,10 or first:step:last; inf for no noise"}, "sweep.snr_db"},
      {{"--scattering", "LIST", "Scattering coefficient S, from 0 to 1"}, "sweep.scattering"},
      {{"--alpha", "LIST", "Directivity of the scattering lobe; 0 is widest"}, "sweep.alpha"},
      {{"--los", "LIST", "Direct path: on, off"}, "sweep.los"},
      {{"--method", "LIST", describe_methods()}, "sweep.method"},
      {{"--selection", "LIST",
        fmt::format("Paths of each cluster, for a method that selects: {}",
                    fmt::join(selection_names(), ", "))},
       "sweep.selection"},
      {{"--trials", "N", "Trials for each grid point (default: 100)"}, "sweep.trials"},
      {{"--seed", "N", "Seed of all random numbers (default: 1)"}, "sweep.seed"},
  };
  return options;
}

void add_assignments(const Arguments& arguments, const std::string& option,
                     const std::string& key_prefix, std::vector<Override>& overrides) {
  for (const auto& [key, value] :
       assignments_of(arguments, option, "KEY=VALUE, such as radio.subcarriers=20")) {
    overrides.push_back({key_prefix + key, value, option});
  }
}

}  // namespace

std::vector<std::pair<std::string, std::string>> assignments_of(const Arguments& arguments,
                                                                const std::string& option,
                                                                const std::string& form) {
  std::vector<std::pair<std::string, std::string>> assignments;
  for (const std::string& assignment : arguments.all(option)) {
    const std::size_t equals = assignment.find('=');
    if (equals == std::string::npos) {
      throw InputError(fmt::format("{} {}: expected {}", option, assignment, form));
    }
    assignments.emplace_back(trim(assignment.substr(0, equals)), assignment.substr(equals + 1));
  }
  return assignments;
}

std::vector<Option> with_common(std::vector<Option> own, const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    const auto found = std::ranges::find(common_options(), name,
                                         [](const CommonOption& each) { return each.option.name; });
    if (found == common_options().end()) {
      throw std::logic_error(name + " is not a common option");
    }
    own.push_back(found->option);
  }
  return own;
}

ConfigSource config_source(const Arguments& arguments, const std::string& file_option,
                           const std::string& own_option) {
  ConfigSource source{.file = arguments.text(file_option).value_or("")};
  add_assignments(arguments, "--set", "", source.overrides);
  add_assignments(arguments, "--axis", "sweep.axes.", source.overrides);
  for (const auto& [option, key] : common_options()) {
    if (!key.empty() && option.name != own_option && arguments.has(option.name)) {
      const std::string value = option.value.empty() ? "true" : *arguments.text(option.name);
      source.overrides.push_back({key, value, option.name == "--tx" ? "--tx X,Y,Z" : option.name});
    }
  }
  return source;
}

Output output_of(const Arguments& arguments, const std::string& default_folder) {
  return {arguments.text("--out").value_or(default_folder), arguments.has("--overwrite")};
}

std::optional<TableSource> links_of(const Arguments& arguments) {
  const std::optional<std::string> file = arguments.text("--links");
  return file ? std::optional(TableSource{*file}) : std::nullopt;
}

std::string describe_methods() {
  std::string text;
  for (const Method& method : built_in_methods()) {
    text += fmt::format("{}{} ({})", text.empty() ? "" : ", ", method.name, method.summary);
  }
  return text;
}

}  // namespace scatterloc::cli
