#include "host/scene/validate.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <string_view>

#include "host/scene/channel.hpp"
#include "host/scene/impossible_scene.hpp"
#include "host/scene/surface_model.hpp"
#include "kernels/common/draw_path.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc {
namespace {

constexpr double largest_coordinate_m = 1e8;  // room for Earth-centred coordinates
constexpr double least_distance_m = 1e-3;
constexpr double largest_alpha = 1e5;
constexpr double largest_gain_error_db = 20;
constexpr int max_elements_with_errors = 1024;

/// A smaller share of the power than this draws no warning when it is aliased or mirrored.
constexpr double notable_share = 0.01;

using Warnings = std::vector<std::string>;

void require_within(std::string_view key, double value, double low, double high) {
  if (!(value >= low && value <= high)) {
    throw InputError(fmt::format("{}: {} is out of range; give a number from {:.10g} to {:.10g}",
                                 key, value, low, high));
  }
}

void require_within(std::string_view key, const Vector3& values, double limit) {
  for (const double value : values) {
    require_within(key, value, -limit, limit);
  }
}

void check_frequencies(const Radio& radio, Warnings& warnings) {
  constexpr double lowest_carrier_hz = 1e6;
  constexpr double narrowest_usual_spacing_hz = 1e3;  // NR's narrowest is 1.25 kHz
  if (radio.carrier_hz > 0 && radio.carrier_hz < lowest_carrier_hz) {
    throw InputError(fmt::format(
        "radio.carrier_hz: {0} is out of range; it is in hertz, so write {0}e9 for GHz or {0}e6 "
        "for MHz",
        radio.carrier_hz));
  }
  require_within("radio.carrier_hz", radio.carrier_hz, lowest_carrier_hz, 1e14);
  require_within("radio.spacing_hz", radio.spacing_hz, 1, 1e11);
  if (radio.spacing_hz < narrowest_usual_spacing_hz) {
    warnings.push_back(fmt::format(
        "radio.spacing_hz: {0} is in hertz, and so narrow a band hardly observes a delay; write "
        "{0}e3 for kHz or {0}e6 for MHz",
        radio.spacing_hz));
  }
}

void check_errors(const std::string& end, const AntennaArray& array) {
  const ArrayErrors& errors = array.errors;
  require_within(end + ".phase_error_deg", errors.phase_deg, 0, 180);
  require_within(end + ".gain_error_db", errors.gain_db, 0, largest_gain_error_db);
  require_within(end + ".orientation_error_deg", errors.orientation_deg, 0, 180);
  if (errors.has_element_errors() && array.element_count() > max_elements_with_errors) {
    throw InputError(fmt::format(
        "{}.{}: errors of {} elements are past the limit of {}; use a smaller array, or set it "
        "to 0",
        end, errors.phase_deg > 0 ? "phase_error_deg" : "gain_error_db", array.element_count(),
        max_elements_with_errors));
  }
}

/// For a link whose arrays observe too little of a path's directions for a position.
std::string blind_end_warning(const LinkSetup& link) {
  const auto seen = [](const AntennaArray& array) { return array.observes(0) + array.observes(1); };
  const bool is_tx = seen(link.tx) < seen(link.rx);
  const AntennaArray& array = is_tx ? link.tx : link.rx;
  const bool is_thin = std::ranges::min(array.elements) == 1;
  const bool other_is_planar = (is_tx ? link.rx : link.tx).observes_both();
  return fmt::format(
      "{}.{}: {}, so there are paths but no position (status line_array); {}", is_tx ? "tx" : "rx",
      is_thin ? "array" : (array.has_beams() ? "beams" : "calibration"),
      other_is_planar ? "this end observes no direction, and nothing else can check a path"
                      : "neither end tells directions apart along both of its sides",
      other_is_planar ? "if the earliest strong path is direct, say so with --assume-direct"
                      : "use at least 2 by 2 elements, or beams such as dft:2x2, at one end");
}

void check_array(const std::string& end, const AntennaArray& array, Warnings& warnings) {
  for (const int side : array.elements) {
    require_within(end + ".array", side, 1, max_array_side);
  }
  require_within(end + ".orientation_deg", array.orientation_deg, 720);
  for (const double spacing : array.spacing_wavelengths) {
    require_within(end + ".spacing_wavelengths", spacing, 0.01, 100);
  }
  check_errors(end, array);
  if (const double widest = std::ranges::max(array.spacing_wavelengths); widest > 0.5) {
    warnings.push_back(fmt::format(
        "{}.spacing_wavelengths: above 0.5, directions more than {:.0f} degrees off the boresight "
        "are mistaken for others; use 0.5 to avoid that",
        end, to_degrees(std::asin(0.5 / widest))));
  } else if (const double reach = pi / array.phase_steps().cwiseProduct(array.repeats()).maxCoeff();
             reach < 1) {
    warnings.push_back(fmt::format(
        "{}.beams: the ports repeat, as equal subarrays do, so directions more than {:.0f} degrees "
        "off the boresight can be mistaken for others; use subarrays that differ to avoid that",
        end, to_degrees(std::asin(reach))));
  }
}

void check_surface(const Scene& scene, std::size_t index) {
  const Surface& surface = scene.surfaces[index];
  const std::string key = fmt::format("surface[{}]", index);
  require_within(key + ".center", surface.center, largest_coordinate_m);
  require_within(key + ".normal", surface.normal, largest_coordinate_m);
  if (surface.normal.isZero(1e-12))
    throw InputError(key + ".normal: it has no length; give a direction such as [0, 0, 1]");
  for (const double side : surface.size_m) {
    require_within(key + ".size", side, least_distance_m, 1e5);
  }
  require_within(key + ".scatter_points", surface.scatter_points, 0, max_scatter_points);
  require_within(key + ".scattering", surface.scattering.value_or(0), 0, 1);
  require_within(key + ".alpha", surface.alpha.value_or(0), 0, largest_alpha);
  require_within(key + ".reflection", surface.reflection, 0, 1);
}

void check_sides(const Scene& scene, std::size_t index) {
  const Surface& surface = scene.surfaces[index];
  const std::string key = fmt::format("surface[{}]", index);
  const SurfaceModel geometry = surface_geometry(surface, scene.link.tx_position);
  const auto height = [&](const Vector3& end) {
    return dot(to_point(end) - geometry.center, geometry.normal);
  };
  if (height(scene.link.tx_position) < least_distance_m) {
    throw ImpossibleScene(
        fmt::format("the transmitter is in the plane of '{}'", surface.name),
        fmt::format(
            "{}: '{}' is unlit, because the transmitter lies in its plane; move either by at least "
            "1 mm, or correct the normal",
            key, surface.name));
  }
  if (height(scene.rx_position) < least_distance_m) {
    throw ImpossibleScene(
        fmt::format("the receiver is on or behind the plane of '{}'", surface.name),
        fmt::format(
            "{}: the plane of '{}' passes between the transmitter and the receiver, or through the "
            "receiver, so none of its paths arrive; move it so that both ends are on one side, or "
            "remove it",
            key, surface.name));
  }
}

void check_values(const Scene& scene, const Propagation& propagation) {
  require_within("rx.position", scene.rx_position, largest_coordinate_m);
  require_within("sweep.scattering", propagation.scattering, 0, 1);
  require_within("sweep.alpha", propagation.alpha, 0, largest_alpha);
  require_within("rx.clock_range_s", scene.clock_range_s, 0, 1);
  require_within("rx.heading_range_deg", scene.heading_range_deg, 0, 180);
  if (scene.surfaces.size() > max_surfaces) {
    throw InputError(fmt::format("surface: {} surfaces are past the limit of {}; remove some",
                                 scene.surfaces.size(), max_surfaces));
  }
  int points = 0;
  for (std::size_t index = 0; index < scene.surfaces.size(); ++index) {
    check_surface(scene, index);
    points += scene.surfaces[index].scatter_points;
  }
  if (points > max_scatter_points) {
    throw InputError(fmt::format(
        "surface: {} scatter points in all are past the limit of {}; lower scatter_points", points,
        max_scatter_points));
  }
}

void check_places(const Scene& scene) {
  if ((scene.rx_position - scene.link.tx_position).norm() < least_distance_m) {
    throw ImpossibleScene("the receiver is at the transmitter",
                          "rx.position: the receiver is at the transmitter; move them apart");
  }
  for (std::size_t index = 0; index < scene.surfaces.size(); ++index) {
    check_sides(scene, index);
  }
}

/// Where the power of a channel goes.
struct PowerShares {
  double total = 0;
  double too_long = 0;
  double behind_tx = 0;
  double behind_rx = 0;
  double longest_m = 0;
};

PowerShares share_out(const Scene& scene, const ChannelModel& model) {
  const LinkSetup& link = scene.link;
  const Vector3 tx_boresight = link.tx.frame().col(0);
  const Vector3 rx_boresight = link.rx.frame().col(0);
  PowerShares shares;
  const auto add = [&](Point via, double power) {
    const Ray ray = ray_through(link.tx_position, to_vector(via), scene.rx_position);
    const double length_m = ray.length_m + model.settings.clock_range_m;
    shares.total += power;
    shares.too_long += length_m >= link.radio.unambiguous_length_m() ? power : 0;
    shares.behind_tx += ray.departure.dot(tx_boresight) < 0 ? power : 0;
    shares.behind_rx += ray.arrival.dot(rx_boresight) < 0 ? power : 0;
    shares.longest_m = std::max(shares.longest_m, length_m);
  };
  for (const SurfaceModel& surface : model.surfaces) {
    for (int i = 0; i < surface.cell_count; ++i) {
      const SamplingCell& cell = model.cells[surface.first_cell + i];
      const Point via = surface_point(surface, cell.u + cell.side / 2, cell.v + cell.side / 2);
      add(via, surface.power_per_density * square(cell.side) *
                   surface_density(model.settings, surface, via));
    }
  }
  for (const PathSource& source : model.sources) {
    if (source.kind != PathKind::diffuse) {
      add(source.via, square(source.amplitude));
    }
  }
  return shares;
}

std::string describe_aliasing(const Radio& radio, double percent, double longest_m) {
  const int period = radio.subcarrier_set ? radio.subcarrier_set->step : 1;
  const std::string comb =
      period == 1
          ? ""
          : fmt::format(
                "; the comb of one subcarrier in {} cuts that length from {:.4g} m "
                "to {:.4g} m",
                period, period * radio.unambiguous_length_m(), radio.unambiguous_length_m());
  return fmt::format(
      "radio.spacing_hz: {:.3g}% of the power is on paths longer than the unambiguous {:.4g} m "
      "(up to {:.4g} m), which look shorter than they are{}; lower spacing_hz below {:.3g}{}",
      percent, radio.unambiguous_length_m(), longest_m, comb, speed_of_light / longest_m / period,
      period == 1 ? "" : ", or use a denser comb");
}

void check_coverage(const Scene& scene, const ChannelModel& model, Warnings& warnings) {
  const PowerShares shares = share_out(scene, model);
  const auto percent = [&](double power) { return 100 * power / shares.total; };
  if (scene.link.radio.subcarriers > 1 && shares.too_long > 0) {
    const std::string message =
        describe_aliasing(scene.link.radio, percent(shares.too_long), shares.longest_m);
    if (shares.too_long == shares.total) {
      throw ImpossibleScene("every path is longer than the unambiguous length", message);
    }
    warnings.push_back(message);
  }
  for (const auto& [end, behind] : {std::pair{"tx", shares.behind_tx}, {"rx", shares.behind_rx}}) {
    if (behind > notable_share * shares.total) {
      warnings.push_back(fmt::format(
          "{}.orientation_deg: {:.3g}% of the power is on paths behind the array, which it takes "
          "for their mirror images in front; turn it toward the surfaces",
          end, percent(behind)));
    }
  }
}

void warn_of_silent_surfaces(const Scene& scene, const ChannelModel& model, Warnings& warnings) {
  for (int index = 0; index < std::ssize(scene.surfaces); ++index) {
    const Surface& surface = scene.surfaces[index];
    if (std::ranges::count(model.sources, index, &PathSource::surface) == 0) {
      warnings.push_back(fmt::format(
          "surface[{}]: '{}' gives no path, so its metrics have no value; give it S above 0 and "
          "scatter points, or a specular point within its size",
          index, surface.name));
    } else if (surface.specular &&
               !mirror_point(model.surfaces[index], scene.link.tx_position, scene.rx_position)) {
      warnings.push_back(fmt::format(
          "surface[{}].specular: the mirror point lies outside '{}', so it has no specular path; "
          "enlarge or move the surface",
          index, surface.name));
    }
  }
}

}  // namespace

std::vector<std::string> validate(const LinkSetup& link) {
  Warnings warnings;
  check_frequencies(link.radio, warnings);
  require_within("radio.subcarriers", link.radio.subcarriers, 1, max_subcarriers);
  require_within("radio.snapshots", link.radio.snapshots, 1, 1e6);
  require_within("tx.position", link.tx_position, largest_coordinate_m);
  check_array("tx", link.tx, warnings);
  check_array("rx", link.rx, warnings);
  if (link.shape().size() > max_tensor_entries) {
    throw InputError(fmt::format(
        "radio.subcarriers: a tensor of {} has {} entries, past the limit of {}; use fewer "
        "subcarriers or smaller arrays",
        fmt::join(link.shape().extent, " x "), link.shape().size(), max_tensor_entries));
  }
  const std::int64_t port_pairs = link.shape().size() / link.radio.subcarriers;
  if (port_pairs * link.radio.span() > max_tensor_entries) {
    throw InputError(fmt::format(
        "radio.subcarrier_index: its span of {} steps times {} pairs of ports is past the limit of "
        "{} entries; use a narrower band or fewer ports",
        link.radio.span(), port_pairs, max_tensor_entries));
  }
  if (link.radio.subcarriers == 1) {
    warnings.emplace_back(
        "radio.subcarriers: one subcarrier observes no delay, so there are paths but no position "
        "(status line_array); use at least 2 for a position");
  } else if (!link.can_position()) {
    warnings.push_back(blind_end_warning(link));
  }
  return warnings;
}

std::vector<std::string> validate(const Scene& scene, const Propagation& propagation) {
  Warnings warnings = validate(scene.link);
  check_values(scene, propagation);  // first, so that a skipped point hides no wrong value
  check_places(scene);
  const ChannelModel model = make_channel_model(scene, propagation);
  check_coverage(scene, model, warnings);
  warn_of_silent_surfaces(scene, model, warnings);
  return warnings;
}

}  // namespace scatterloc
