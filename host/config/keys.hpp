#pragma once

#include <string>
#include <vector>

#include "host/config/config.hpp"

namespace scatterloc {

struct Setting {
  std::string key;
  Value value;
};

inline constexpr std::string_view axis_prefix = "sweep.axes.";
inline constexpr const char* reduce_band_key = "radio.reduce_band";

/// Every key but the extra axes. Those of the surfaces come last, as "surface[0].size".
std::vector<Setting> settings_of(Config config);

/// The same with a digest of the weights in place of each name: what decides the results.
std::vector<Setting> identifying_settings(const Config& config);

struct WeightUse {
  std::string key;  // "tx.beams", or "sweep.axes.tx.beams+rx.beams"
  std::string name;
};

/// Wherever a key or a settled axis names a file or an array of weights.
std::vector<WeightUse> weight_uses(const Config& config);

/// Whether the key is part of a LinkSetup, and so no truth.
bool is_known_to_receiver(const std::string& key);

/// Besides the keys of settings_of, this takes one item of a list ("rx.position[2]"), a surface by
/// name ("surface.facade.size"), all surfaces ("surface.size") and an axis ("sweep.axes.tx.array").
/// Throws InputError, starting with the key.
void set_key(Config& config, const std::string& key, const Value& value);

/// Sets each of an axis' keys.
void set_axis(Config& config, const Axis& axis, const Value& value);

/// The keys of settings_of that an axis sets.
std::vector<std::string> keys_of(Config config, const Axis& axis);

/// Checks the axes' keys, writes out their ranges and gives their values the keys' own types. Call
/// it once the surfaces are final.
void settle_axes(Config& config);

}  // namespace scatterloc
