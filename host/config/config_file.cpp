#include "host/config/config_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "host/base/spelling.hpp"
#include "host/base/text.hpp"
#include "host/base/value_reading.hpp"
#include "host/config/doubts.hpp"
#include "host/config/key_table.hpp"
#include "host/config/toml_settings.hpp"
#include "host/config/weight_lookup.hpp"
#include "host/scene/validate.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc {
namespace {

constexpr std::int64_t format_version = 1;
constexpr std::uint64_t max_config_bytes = std::uint64_t{256} << 20;  // run.toml holds the weights

bool is_within(const std::string& key, const std::string& outer) {
  return key == outer || key.starts_with(outer + ".") || key.starts_with(outer + "[");
}

bool is_axis_over(const std::string& setting_key, const std::string& key) {
  return setting_key.starts_with(axis_prefix) &&
         std::ranges::count(split(setting_key.substr(axis_prefix.size()), '+'), key) > 0;
}

/// `setting` is of the table [weights].
void keep_weights(const Setting& setting, NamedWeights& weights) {
  weights[setting.key.substr(weights_prefix.size())] = naming(setting.key, [&] {
    return std::make_shared<const WeightArray>(unpack_weights(setting.value));
  });
}

/// Applies settings in order, and remembers where each came from.
class Loader {
 public:
  /// With `warnings`, kept weights are compared with their files.
  Loader(const ConfigSource& source, ConfigUse use, std::vector<std::string>* warnings = nullptr) {
    const bool from_file = !source.file.empty();
    const std::string name = from_file ? source.file.string() : "configuration";
    // A comment saved in a legacy code page does no harm, so only values are held to UTF-8.
    apply_all(read_settings(
        from_file ? read_text_file(source.file, max_config_bytes, InvalidBytes::replace)
                  : decode_text(source.text, name),
        name));
    file_is_empty_ = from_file && applied_.empty();
    settings_in_file_ = applied_.size();
    if (std::ranges::count(applied_, "format_version", &Setting::key) > 0) {
      // run.toml lists every key, so its count of subcarriers binds no index but its own.
      placing_errors([&] { resolve_radio(); });
      config_.hardware.subcarrier_count_is_given = false;
    }
    for (Override given : source.overrides) {
      given.value = decode_text(given.value, given.key);
      std::erase_if(config_.sweep.axes, [&](const Axis& axis) { return axis.key == given.key; });
      apply_all(read_settings(given));
    }
    file_ = source.file.string();
    if (use == ConfigUse::simulation) {
      default_to_surface_count();
    }
    placing_errors([&] { settle_axes(config_); });
    find_weights(source, warnings);
    placing_errors([&] { resolve_link(use); });
  }

  const Config& config() const { return config_; }
  const std::vector<PlacedSetting>& applied() const { return applied_; }
  bool file_is_empty() const { return file_is_empty_; }

  /// `message` starts with a key; this puts before it where that key was last set.
  std::string placed(const std::string& message) const {
    const std::string key = message.substr(0, message.find(':'));
    const auto sets_key = [&](const PlacedSetting& setting) {
      return is_within(setting.key, key) || is_axis_over(setting.key, key);
    };
    const auto last = std::find_if(applied_.rbegin(), applied_.rend(), sets_key);
    const std::string& place = last != applied_.rend() ? last->place : file_;
    return place.empty() ? message : place + ": " + message;
  }

  template <typename Action>
  void placing_errors(const Action& action) const {
    try {
      action();
    } catch (const InputError& error) {
      throw InputError(placed(error.what()));
    }
  }

 private:
  void apply_all(const std::vector<PlacedSetting>& settings) {
    for (const PlacedSetting& setting : settings) {
      applied_.push_back(setting);
      placing_errors([&] { apply(setting); });
    }
  }

  void apply(const Setting& setting) {
    if (setting.key.starts_with(weights_prefix)) {
      keep_weights(setting, weights_in_text_);
      return;
    }
    if (to_toml(setting.value).find(replacement_character) != std::string::npos) {
      throw InputError(setting.key +
                       ": this text is in a legacy code page; save the file as UTF-8");
    }
    if (setting.key == "surface") {
      replace_surfaces(*setting.value.as<std::int64_t>());
    } else if (setting.key != "format_version") {
      set_key(config_, setting.key, setting.value);
    } else if (setting.value != Value{format_version}) {
      throw InputError(
          fmt::format("format_version: this release reads version {}, not {}; upgrade scatterloc",
                      format_version, to_toml(setting.value)));
    }
  }

  void replace_surfaces(std::int64_t count) {
    if (count > max_surfaces) {
      throw InputError(fmt::format("surface: {} surfaces are past the limit of {}; remove some",
                                   count, max_surfaces));
    }
    config_.scene.surfaces.clear();
    for (int i = 0; i < count; ++i) {
      config_.scene.surfaces.push_back({.name = fmt::format("surface{}", i)});
    }
  }

  void default_to_surface_count() {
    for (const Field& field : fields_of(config_)) {
      const auto count =
          std::min<std::int64_t>(std::ssize(config_.scene.surfaces), field.surface_count_limit);
      if (count > 0 && std::ranges::count(applied_, field.key, &Setting::key) == 0) {
        field.set({count});
      }
    }
  }

  void find_weights(const ConfigSource& source, std::vector<std::string>* warnings) {
    WeightLookup lookup(source.arrays, weights_in_text_, source.stored_weights);
    for (const WeightUse& use : weight_uses(config_)) {
      const bool is_override = std::ranges::count(applied_.begin() + settings_in_file_,
                                                  applied_.end(), use.key, &Setting::key) > 0;
      const std::filesystem::path folder = is_override ? "" : source.file.parent_path();
      const bool is_new = !lookup.found().contains(use.name);
      placing_errors([&] { naming(use.key, [&] { lookup.add(use.name, folder); }); });
      if (warnings != nullptr && is_new) {
        if (const std::optional<std::string> change = lookup.change_of(use.name)) {
          warnings->push_back(placed(use.key + ": " + *change));
        }
      }
    }
    config_.hardware.weights = lookup.found();
  }

  void resolve_radio() {
    resolve_subcarriers(config_.hardware.subcarrier_index,
                        config_.hardware.subcarrier_count_is_given, config_.scene.link.radio);
  }

  void resolve_link(ConfigUse use) {
    resolve_radio();
    try {
      config_.hardware.resolve(config_.scene.link);
    } catch (const InputError&) {
      // Beams need not fit an array that an axis replaces. Each grid point is checked by itself.
      if (use == ConfigUse::estimation || config_.sweep.axes.empty()) {
        throw;
      }
    }
  }

  Config config_;
  NamedWeights weights_in_text_;
  std::vector<PlacedSetting> applied_;
  std::size_t settings_in_file_ = 0;  // the first so many of those applied
  std::string file_;
  bool file_is_empty_ = false;
};

std::vector<std::string> keys_set_by(const Loader& loader) {
  std::vector<std::string> keys;
  std::ranges::transform(loader.applied(), std::back_inserter(keys), &Setting::key);
  return keys;
}

}  // namespace

bool ConfigSource::overrides_key(std::string_view key) const {
  return std::ranges::count(overrides, key, &Override::key) > 0;
}

void ConfigSource::add_array(const std::string& name, std::vector<std::int64_t> shape,
                             std::span<const std::complex<double>> values) {
  arrays[name] = naming(name, [&] {
    return std::make_shared<const WeightArray>(std::move(shape),
                                               std::vector(values.begin(), values.end()));
  });
}

bool ConfigNotes::sets(const std::string& key) const {
  return std::ranges::any_of(keys_set, [&](const auto& each) { return is_within(each, key); });
}

Config load_config(const ConfigSource& source, ConfigUse use, ConfigNotes* notes,
                   const Monitor& monitor) {
  ConfigNotes found;
  const Loader loader(source, use, notes != nullptr ? &found.warnings : nullptr);
  const Config& config = loader.config();
  found.keys_set = keys_set_by(loader);
  if (loader.file_is_empty()) {
    found.warnings.push_back(source.file.string() + ": sets no key, so the paper's scene is used");
  }
  const auto warn_of = [&](const std::vector<std::string>& warnings) {
    for (const std::string& warning : warnings) {
      found.warnings.push_back(loader.placed(warning));
    }
  };
  loader.placing_errors([&] {
    for (const Setting& setting : loader.applied()) {
      warn_of(range_doubts(setting.key, setting.value));
    }
    if (use == ConfigUse::simulation) {
      GridCheck check = check_grid(config, monitor);
      warn_of(check.warnings);
      found.skipped = std::move(check.skipped);
    } else {
      warn_of(validate(config.scene.link));
      warn_of(rank_doubts(config));
    }
  });
  if (notes != nullptr) {
    *notes = std::move(found);
  }
  return config;
}

Config reload_config(const ConfigSource& source, ConfigNotes* notes) {
  const Loader loader(source, ConfigUse::simulation);
  if (notes != nullptr) {
    *notes = {.keys_set = keys_set_by(loader)};
  }
  loader.placing_errors([&] { validate_plan(loader.config()); });
  return loader.config();
}

NamedWeights weights_kept_in(const std::string& text) {
  NamedWeights weights;
  for (const Setting& setting : read_settings(text, "configuration")) {
    if (setting.key.starts_with(weights_prefix)) {
      keep_weights(setting, weights);
    }
  }
  return weights;
}

std::string to_toml(const Config& config) {
  std::set<std::string> names;
  std::ranges::transform(weight_uses(config), std::inserter(names, names.end()), &WeightUse::name);
  std::string text = keys_to_toml(config) + (names.empty() ? "" : "\n[weights]\n");
  for (const std::string& name : names) {
    text += fmt::format("{} = {}\n", to_toml(Value{name}),
                        to_toml(pack_weights(*config.hardware.weights.at(name))));
  }
  return text;
}

std::string keys_to_toml(const Config& config) {
  std::string text = fmt::format("format_version = {}\n{}", format_version,
                                 config.scene.surfaces.empty() ? "surface = []\n" : "");
  std::vector<Setting> settings = settings_of(config);
  std::ranges::stable_partition(
      settings, [](const Setting& each) { return !each.key.starts_with("sweep."); });
  std::string table;
  for (const auto& [key, value] : settings) {
    if (key == "sweep.external" && config.sweep.external.empty()) {
      continue;
    }
    if (!key.starts_with(table + ".")) {
      table = key.substr(0, key.find('.'));
      text += table.starts_with("surface[") ? "\n[[surface]]\n" : "\n[" + table + "]\n";
    }
    text += fmt::format("{} = {}\n", key.substr(table.size() + 1), to_toml(value));
  }
  text += config.sweep.axes.empty() ? "" : "\n[sweep.axes]\n";
  for (const Axis& axis : config.sweep.axes) {
    text += fmt::format("{} = {}\n", to_toml(Value{axis.key}), to_toml(Value{axis.values.list()}));
  }
  return text;
}

}  // namespace scatterloc
