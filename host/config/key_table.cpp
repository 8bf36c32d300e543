#include "host/config/key_table.hpp"

#include <algorithm>
#include <limits>

#include "host/base/spelling.hpp"
#include "host/config/keys.hpp"

namespace scatterloc {
namespace {

using namespace field;

// The ranges of a scene's numbers are left to validate(Scene), unless a conversion needs one.

struct Snr : Number {
  static double read(const Value& value) {
    return read_number(value) == infinity ? infinity : read_number(value, -100, 300);
  }
};

/// A surface's own number, or "sweep" for the grid point's.
struct Own {
  static Value write(std::optional<double> own) { return own ? Value{*own} : Text::write("sweep"); }
  static std::optional<double> read(const Value& value) {
    return value == Text::write("sweep") ? std::nullopt : std::optional(read_number(value));
  }
};

/// One number for both sides, or one for each.
struct Spacing {
  using Pair = std::array<double, 2>;
  static Value write(Pair pair) {
    return pair[0] == pair[1] ? Value{pair[0]} : write_each(pair, Number{});
  }
  static Pair read(const Value& value) {
    const bool is_pair =
        value.as<Value::List>() != nullptr || to_label(value).find('x') != std::string::npos;
    const Value::List sides = is_pair ? read_tuple(value, 2) : Value::List{value, value};
    return {read_number(sides[0]), read_number(sides[1])};
  }
};

struct Beams : Text {
  static std::string read(const Value& value) { return read_beams(value); }
};

struct Calibration : Text {
  static std::string read(const Value& value) { return read_calibration(value); }
};

struct Indices {
  static Value write(const SubcarrierIndex& index) { return {index.spelling}; }
  static SubcarrierIndex read(const Value& value) { return read_subcarrier_index(value); }
};

struct MethodName : Text {
  static std::string read(const Value& value) {
    const std::vector<std::string> names = built_in_names();
    return names[read_choice(value, names)];
  }
};

struct UnknownSet {
  static std::vector<std::string> names() { return {"none", "clock", "heading", "both"}; }
  static Value write(Unknowns unknowns) {
    return {names()[(unknowns.clock ? 1 : 0) + (unknowns.heading ? 2 : 0)]};
  }
  static Unknowns read(const Value& value) {
    std::size_t bits = 0;
    for (const Value& item : read_list(value)) {
      std::string words = to_label(item);
      std::ranges::replace(words, ' ', ',');
      for (const std::string& word : split(words, ',')) {
        bits |= word.empty() ? 0 : read_choice(word_value(word), names());
      }
    }
    return {.clock = (bits & 1) != 0, .heading = (bits & 2) != 0};
  }
};

std::vector<Field> radio_fields(Radio& radio, Hardware& hardware) {
  Field count = single(subcarrier_count_key, radio.subcarriers, Whole{1, max_subcarriers});
  count.set = [set = count.set, &hardware](const Value& value) {
    set(value);
    hardware.subcarrier_count_is_given = true;
  };
  return {
      single("radio.carrier_hz", radio.carrier_hz, Number{}),
      count,
      verbatim(subcarrier_index_key, hardware.subcarrier_index, Indices{}),
      single("radio.spacing_hz", radio.spacing_hz, Number{}),
      single("radio.snapshots", radio.snapshots, Whole{1, 1'000'000}),
      single(reduce_band_key, radio.reduce_band, Flag{}),
  };
}

std::vector<Field> end_fields(const char* prefix, Vector3& position, AntennaArray& array,
                              PortKeys& ports) {
  Field spacing = single("spacing_wavelengths", array.spacing_wavelengths, Spacing{});
  spacing.get_items = [&array] { return write_each(array.spacing_wavelengths, Number{}); };
  std::vector<Field> fields{
      tuple("position", position, Number{}),
      tuple("array", array.elements, Whole{1, max_array_side}),
      tuple("orientation_deg", array.orientation_deg, Number{}),
      spacing,
      verbatim("beams", ports.beams, Beams{}),
      verbatim("calibration", ports.calibration, Calibration{}),
      single("pattern", array.pattern, Choice<ElementPattern>{pattern_names()}),
      single("phase_error_deg", array.errors.phase_deg, Number{}),
      single("gain_error_db", array.errors.gain_db, Number{}),
      single("orientation_error_deg", array.errors.orientation_deg, Number{}),
  };
  for (Field& each : fields) {
    each.key.insert(0, prefix);
  }
  return fields;
}

std::vector<Field> draw_fields(Scene& scene) {
  return {
      single("rx.unknown", scene.link.unknowns, UnknownSet{}),
      single("rx.assume_direct", scene.link.assume_direct, Flag{}),
      single("rx.clock_range_s", scene.clock_range_s, Number{}),
      single("rx.heading_range_deg", scene.heading_range_deg, Number{}),

      single("channel.sampling", scene.sampling, Choice<Sampling>{{"rejection", "uniform"}}),
      single("channel.snr_reference", scene.snr_reference, Choice<SnrReference>{{"signal", "los"}}),
  };
}

std::vector<Field> sweep_fields(SweepPlan& sweep) {
  return {
      list("sweep.snr_db", sweep.snr_db, Snr{}),
      list("sweep.scattering", sweep.scattering, Number{0, 1}),
      list("sweep.alpha", sweep.alpha, Number{0, 1e5}),
      list("sweep.los", sweep.los, Flag{}),
      list("sweep.method", sweep.methods, MethodName{}),
      list("sweep.selection", sweep.selections, Choice<Selection>{selection_names()}),
      list("sweep.external", sweep.external, Text{}),
      single("sweep.trials", sweep.trials, Whole{1, max_trials}),
      single("sweep.seed", sweep.seed, Whole{0, std::numeric_limits<std::int64_t>::max()}),
      single("sweep.bound_trials", sweep.bound_trials, Whole{0, max_trials}),
      single("sweep.stop_width", sweep.stop_width, Number{0, 1}),
      single("sweep.min_trials", sweep.min_trials, Whole{2, max_trials}),
  };
}

}  // namespace

std::vector<Field> fields_of(Config& config) {
  LinkSetup& link = config.scene.link;
  std::vector<Field> fields = radio_fields(link.radio, config.hardware);
  const auto add = [&](std::vector<Field> more) {
    std::ranges::move(more, std::back_inserter(fields));
  };
  add(end_fields("tx.", link.tx_position, link.tx, config.hardware.tx));
  add(end_fields("rx.", config.scene.rx_position, link.rx, config.hardware.rx));
  add(draw_fields(config.scene));
  for (const Method& method : built_in_methods()) {
    if (method.keys) {
      add(method.keys(config.options));
    }
  }
  add(sweep_fields(config.sweep));
  return fields;
}

std::vector<Field> fields_of(Surface& surface) {
  return {
      single("name", surface.name, Text{}),
      tuple("center", surface.center, Number{}),
      tuple("normal", surface.normal, Number{}),
      tuple("size", surface.size_m, Number{}),
      single("scatter_points", surface.scatter_points, Whole{0, max_scatter_points}),
      single("scattering", surface.scattering, Own{}),
      single("alpha", surface.alpha, Own{}),
      single("reflection", surface.reflection, Number{}),
      single("specular", surface.specular, Flag{}),
  };
}

}  // namespace scatterloc
