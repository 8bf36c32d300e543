#pragma once

#include <filesystem>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "host/base/monitor.hpp"
#include "host/config/grid_check.hpp"

namespace scatterloc {

/// A value that replaces the file's.
struct Override {
  std::string key;     // such as "radio.subcarriers", "surface[0].size" or "sweep.axes.tx.array"
  std::string value;   // TOML, or as on a command line: esprit,ml or -10:5:10 or on,off
  std::string origin;  // what a message calls it, such as "--snr"; the key if empty
};

struct ConfigSource {
  std::filesystem::path file;  // if empty, `text` is the TOML
  std::string text;
  std::vector<Override> overrides;
  NamedWeights arrays;                           // which keys may name in place of files
  std::function<NamedWeights()> stored_weights;  // of earlier runs; they too replace files

  bool overrides_key(std::string_view key) const;

  /// `values` are in C order. Throws InputError, starting with `name`.
  void add_array(const std::string& name, std::vector<std::int64_t> shape,
                 std::span<const std::complex<double>> values);
};

enum class ConfigUse {
  /// The whole grid is checked. Cluster and plane counts default to the number of surfaces.
  simulation,
  /// Only scene.link is checked; it and the methods' options are all that may be used. The counts
  /// default to "auto".
  estimation,
};

/// What loading tells besides the configuration.
struct ConfigNotes {
  std::vector<std::string> warnings;
  std::vector<std::string> keys_set;
  std::vector<SkippedPoint> skipped;  // of a simulation

  /// Whether `key`, or any item or key beneath it, was set.
  bool sets(const std::string& key) const;
};

/// Throws InputError with the place, cause and remedy. `monitor` follows the check of the grid.
Config load_config(const ConfigSource& source, ConfigUse use = ConfigUse::simulation,
                   ConfigNotes* notes = nullptr, const Monitor& monitor = {});

/// load_config for a simulation that has been checked before, such as a stored one. Of the notes,
/// it fills only keys_set.
Config reload_config(const ConfigSource& source, ConfigNotes* notes = nullptr);

/// The values that the text of a run.toml keeps.
NamedWeights weights_kept_in(const std::string& text);

/// The text of run.toml: every key and the values of the weights, in a form that load_config reads
/// back exactly.
std::string to_toml(const Config& config);

/// The same without the values of the weights, for people to read.
std::string keys_to_toml(const Config& config);

}  // namespace scatterloc
