#include "host/config/keys.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "host/base/spelling.hpp"
#include "host/base/value_reading.hpp"
#include "host/config/key_table.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc {
namespace {

std::string_view last_part(std::string_view key) {
  return key.substr(key.rfind('.') + 1);
}

/// The right name in the wrong table, and a name that lacks its unit, count as near.
[[noreturn]] void refuse_unknown(const std::string& key) {
  Config config;
  std::vector<std::string> names;
  for (const Field& field : fields_of(config)) {
    names.push_back(field.key);
  }
  for (const Field& field : fields_of(config.scene.surfaces[0])) {
    names.push_back("surface." + field.key);
  }
  const std::string given = lower_case(last_part(key));
  const std::string table = key.substr(0, key.find_first_of(".["));
  const auto distance = [&](const std::string& name) {
    const std::string_view known = last_part(name);
    const bool shortened = given.size() >= 3 && known.find(given) != std::string_view::npos;
    const bool lengthened = given.find(known) != std::string::npos;
    const std::size_t edits = edit_distance(given, known);
    return 4 * (shortened || lengthened ? std::min<std::size_t>(edits, 1) : edits) +
           std::min<std::size_t>(5, 2 * edit_distance(table, name.substr(0, name.find('.'))));
  };
  throw InputError(
      fmt::format("unknown key; did you mean {}?", *std::ranges::min_element(names, {}, distance)));
}

/// Removes a final "[3]" from `key` and returns its number.
std::optional<std::size_t> take_index(std::string& key) {
  const std::size_t open = key.rfind('[');
  if (!key.ends_with(']') || open == std::string::npos) {
    return std::nullopt;
  }
  const Value index = word_value(key.substr(open + 1, key.size() - open - 2));
  key.resize(open);
  return read_whole(index, 0, max_surfaces);
}

/// `which` is "surface", "surface[0]", "surface.0" or "surface.facade".
std::vector<std::size_t> select_surfaces(const std::vector<Surface>& surfaces,
                                         const std::string& which) {
  std::vector<std::size_t> selected;
  std::vector<std::string> known;
  for (std::size_t i = 0; i < surfaces.size(); ++i) {
    if (which == "surface." + surfaces[i].name) {
      return {i};
    }
    if (which == "surface" || which == fmt::format("surface[{}]", i) ||
        which == fmt::format("surface.{}", i)) {
      selected.push_back(i);
    }
    known.push_back(fmt::format("surface[{}] ({})", i, surfaces[i].name));
  }
  if (selected.empty()) {
    throw InputError(fmt::format("there is no such surface; the scene has {}{}",
                                 known.empty() ? "none" : "", fmt::join(known, ", ")));
  }
  return selected;
}

Field item_of(const Field& field, std::size_t index) {
  const std::function<Value()> get = field.get_items ? field.get_items : field.get;
  const Value whole = get();
  if (whole.as<Value::List>() == nullptr || index >= whole.as<Value::List>()->size()) {
    throw InputError(fmt::format("{} is {}, which has no such item; they count from 0", field.key,
                                 to_toml(whole)));
  }
  return {field.key, [=] { return (*get().as<Value::List>())[index]; },
          [=](const Value& item) {
            Value::List items = *get().as<Value::List>();
            items[index] = item;
            field.set({items});
          }};
}

std::vector<Field> find_fields(Config& config, std::string key) {
  const std::optional<std::size_t> index = take_index(key);
  std::vector<Field> found;
  const auto add = [&](const std::vector<Field>& fields, std::string_view name,
                       const std::string& prefix) {
    const auto field = std::ranges::find(fields, name, &Field::key);
    if (field == fields.end()) {
      refuse_unknown(key);
    }
    found.push_back(index ? item_of(*field, *index) : *field);
    found.back().key.insert(0, prefix);
  };
  const std::size_t dot = key.rfind('.');
  if (key.substr(0, key.find_first_of(".[")) == "surface" && dot != std::string::npos) {
    for (const std::size_t i : select_surfaces(config.scene.surfaces, key.substr(0, dot))) {
      add(fields_of(config.scene.surfaces[i]), last_part(key), fmt::format("surface[{}].", i));
    }
  } else {
    add(fields_of(config), key, "");
  }
  return found;
}

std::vector<Field> find_fields(Config& config, const Axis& axis) {
  std::vector<Field> found;
  for (const std::string& key : split(axis.key, '+')) {
    std::ranges::move(find_fields(config, key), std::back_inserter(found));
  }
  return found;
}

/// An empty list removes the axis.
void add_axis(std::vector<Axis>& axes, const Axis& axis) {
  const auto earlier = std::ranges::find(axes, axis.key, &Axis::key);
  (earlier != axes.end() ? *earlier : axes.emplace_back()) = axis;
  std::erase_if(axes, [](const Axis& each) { return each.values.empty(); });
}

void settle_axis(Config scratch, Axis& axis) {
  const std::vector<Field> fields = find_fields(scratch, axis);
  std::vector<Value> settled;
  std::set<std::string> seen;
  for (const Value& value : read_list({axis.values.list()}, fields[0].colons)) {
    if (fields[0].key == subcarrier_index_key && value.as<std::int64_t>() != nullptr) {
      throw InputError(
          "each value of this axis is a whole set of subcarriers; put each in brackets, as in "
          "[0,1,3],[-8:-1,1:8]");
    }
    for (const Field& field : fields) {
      if (field.key.starts_with("sweep.") || field.key.ends_with(".name")) {
        throw InputError(
            "only the keys of the scene and the estimators can be axes; snr_db, scattering, alpha "
            "and los take their lists in [sweep]");
      }
      field.set(value);
    }
    if (seen.insert(to_toml(fields[0].get())).second) {
      settled.push_back(fields[0].get());
    }
  }
  axis.values = settled;
}

}  // namespace

std::vector<Setting> settings_of(Config config) {
  std::vector<Setting> settings;
  for (const Field& field : fields_of(config)) {
    settings.push_back({field.key, field.get()});
  }
  for (std::size_t i = 0; i < config.scene.surfaces.size(); ++i) {
    for (const Field& field : fields_of(config.scene.surfaces[i])) {
      settings.push_back({fmt::format("surface[{}].{}", i, field.key), field.get()});
    }
  }
  return settings;
}

std::vector<Setting> identifying_settings(const Config& config) {
  std::vector<Setting> settings = settings_of(config);
  for (auto& [key, value] : settings) {
    if (is_port_key(key)) {
      value = {identity_of(read_text(value), config.hardware.weights)};
    }
  }
  return settings;
}

std::vector<WeightUse> weight_uses(const Config& config) {
  std::vector<WeightUse> uses;
  const auto add = [&](const std::string& key, const Value& value) {
    if (names_weights(to_label(value))) {
      uses.push_back({key, to_label(value)});
    }
  };
  for (const auto& [key, value] : settings_of(config)) {
    if (is_port_key(key)) {
      add(key, value);
    }
  }
  for (const Axis& axis : config.sweep.axes) {
    if (std::ranges::any_of(split(axis.key, '+'), is_port_key)) {
      for (const Value& value : axis.values) {
        add(std::string(axis_prefix) + axis.key, value);
      }
    }
  }
  return uses;
}

bool is_known_to_receiver(const std::string& key) {
  const bool is_truth =
      key == "rx.position" || key == "rx.clock_range_s" || key == "rx.heading_range_deg";
  return !is_truth &&
         (key.starts_with("radio.") || key.starts_with("tx.") || key.starts_with("rx."));
}

void set_key(Config& config, const std::string& key, const Value& value) {
  naming(key, [&] {
    if (key.starts_with(axis_prefix)) {
      add_axis(config.sweep.axes,
               {key.substr(axis_prefix.size()), read_list(value, Colons::are_text)});
      return;
    }
    for (const Field& field : find_fields(config, key)) {
      field.set(value);
    }
  });
}

void set_axis(Config& config, const Axis& axis, const Value& value) {
  for (const std::string& key : split(axis.key, '+')) {
    set_key(config, key, value);
  }
}

std::vector<std::string> keys_of(Config config, const Axis& axis) {
  std::vector<std::string> keys;
  std::ranges::transform(find_fields(config, axis), std::back_inserter(keys), &Field::key);
  return keys;
}

void settle_axes(Config& config) {
  for (Axis& axis : config.sweep.axes) {
    naming(std::string(axis_prefix) + axis.key, [&] { settle_axis(config, axis); });
  }
}

}  // namespace scatterloc
