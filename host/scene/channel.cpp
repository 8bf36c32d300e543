#include "host/scene/channel.hpp"

#include <fmt/format.h>

#include <cmath>

#include "host/base/memo.hpp"
#include "host/scene/impossible_scene.hpp"
#include "host/scene/surface_model.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// A path's number is its surface in the top byte, then its place on that surface.
constexpr int place_bits = 23;
constexpr int mirror_place = (1 << place_bits) - 2;
constexpr int direct_place = (1 << place_bits) - 1;
static_assert(max_scatter_points < mirror_place && max_surfaces <= 1 << (31 - place_bits));

/// In units of (wavelength / 4 pi)^2 per square metre: a surface this dim scatters nothing.
constexpr double least_density = 1e-200;
constexpr double least_acceptance = 1e-3;

/// Noise set by the direct path may be at most this much stronger than the paths, before the SNR
/// is applied, so that its squares fit a float.
constexpr double weakest_share_of_direct = 1e-10;

ArrayModel array_model(const AntennaArray& array, const Vector3& position) {
  const Eigen::Vector2d steps = array.phase_steps();
  const Matrix3 frame = array.frame();
  return {to_point(position),
          to_point(steps[0] * frame.col(1)),
          to_point(steps[1] * frame.col(2)),
          to_point(frame.col(0)),
          array.pattern == ElementPattern::tr38901,
          to_radians(array.errors.orientation_deg)};
}

/// The RMS norm of a port's weights, which is its amplitude gain on average over the phase steps.
double weight_scale_of(const AntennaArray& array) {
  return array.is_grid() ? 1 : std::sqrt(array.ports->weights.rowwise().squaredNorm().mean());
}

PortModel port_model(const AntennaArray& array) {
  PortModel model{.elements = array.elements,
                  .ports = array.modes()[0] * array.modes()[1],
                  .errors = {array.errors.log_gain(), array.errors.phase_rad()}};
  if (!array.is_grid()) {
    const Weights& weights = array.ports->weights;
    SCATTERLOC_EXPECT(weights.cols() == array.element_count());
    const double scale = weight_scale_of(array);
    model.weights.reserve(weights.size());
    for (int port = 0; port < weights.rows(); ++port) {
      for (int element = 0; element < weights.cols(); ++element) {
        model.weights.emplace_back(weights(port, element) / scale);
      }
    }
  }
  return model;
}

ChannelSettings settings_of(const Scene& scene) {
  const LinkSetup& link = scene.link;
  return {.shape = link.shape(),
          .tx = array_model(link.tx, link.tx_position),
          .rx = array_model(link.rx, scene.rx_position),
          .phase_per_metre = link.radio.phase_per_metre(),
          .sampling = scene.sampling,
          .snr_reference = scene.snr_reference,
          .snapshots = link.radio.snapshots,
          .direct_power = 1 / (link.tx_position - scene.rx_position).squaredNorm(),
          .amplitude_unit = link.radio.wavelength_m() / (4 * pi),
          .clock_range_m = link.unknowns.clock ? scene.clock_range_s * speed_of_light : 0,
          .heading_range = link.unknowns.heading ? to_radians(scene.heading_range_deg) : 0};
}

/// A lobe's table takes longer than the rest of a surface's model, and grid points share it.
Lobe lobe_of(double alpha) {
  thread_local Memo<Lobe> lobes;
  return lobes.get(fmt::to_string(alpha), [&] { return make_lobe(alpha); });
}

void add_surface(const Scene& scene, int index, const Propagation& propagation,
                 ChannelModel& model) {
  SCATTERLOC_EXPECT(scene.surfaces[index].scatter_points <= max_scatter_points);
  const Surface& surface = scene.surfaces[index];
  const Vector3& tx = scene.link.tx_position;
  const double scattering = surface.scattering.value_or(propagation.scattering);
  SurfaceModel& added = model.surfaces.emplace_back(surface_geometry(surface, tx));
  added.lobe = lobe_of(surface.alpha.value_or(propagation.alpha));
  added.power_per_density =
      square(scattering * surface.reflection) * surface.size_m[0] * surface.size_m[1];

  const SurfaceSampling sampling = plan_sampling(added, tx, scene.rx_position);
  if (surface.scatter_points > 0 && added.power_per_density > 0 &&
      sampling.mean_density > least_density) {
    if (sampling.acceptance < least_acceptance) {
      throw ImpossibleScene(fmt::format("the lobe is too narrow to sample on '{}'", surface.name),
                            fmt::format("surface[{}].alpha: the lobe is too narrow to sample on a "
                                        "surface of this size; lower "
                                        "alpha, or make the surface smaller",
                                        index));
    }
    added.total_power = added.power_per_density * sampling.mean_density;
    added.first_cell = static_cast<int>(model.cells.size());
    added.cell_count = static_cast<int>(sampling.cells.size());
    model.cells.insert(model.cells.end(), sampling.cells.begin(), sampling.cells.end());
    for (int place = 0; place < surface.scatter_points; ++place) {
      model.sources.push_back({PathKind::diffuse, index, index << place_bits | place, Point{},
                               1 / std::sqrt(surface.scatter_points)});
    }
  }

  const double mirrored = surface.reflection * std::sqrt(1 - square(scattering));
  const std::optional<Vector3> via = mirror_point(added, tx, scene.rx_position);
  if (surface.specular && mirrored > 0 && via) {
    model.sources.push_back({PathKind::specular, index, index << place_bits | mirror_place,
                             to_point(*via),
                             mirrored / ray_through(tx, *via, scene.rx_position).length_m});
  }
}

/// Makes the mean total path power 1 at the ports.
void normalize(ChannelModel& model) {
  double power = 0;
  for (const PathSource& source : model.sources) {
    const bool diffuse = source.kind == PathKind::diffuse;
    power += square(source.amplitude) * (diffuse ? model.surfaces[source.surface].total_power : 1);
  }
  ChannelSettings& settings = model.settings;
  if (!(power > 0)) {
    throw ImpossibleScene(
        "no path reaches the receiver",
        "sweep.scattering: no path reaches the receiver; raise S above 0, lower alpha, give a "
        "surface scatter points or specular = true, or turn the direct path on");
  }
  power *= model.responses ? square(model.responses->weight_scale) : 1;
  if (settings.snr_reference == SnrReference::los) {
    power = std::max(power, weakest_share_of_direct * settings.direct_power);
  }
  settings.amplitude_unit *= std::sqrt(power);
  settings.direct_power /= power;
  for (SurfaceModel& surface : model.surfaces) {
    surface.power_per_density /= power;
    surface.total_power /= power;
  }
  for (PathSource& source : model.sources) {
    source.amplitude /= source.kind == PathKind::diffuse ? 1 : std::sqrt(power);
  }
}

}  // namespace

ResponseModel make_response_model(const LinkSetup& link) {
  return {{port_model(link.tx), port_model(link.rx)},
          link.radio.subcarriers_used().offsets,
          weight_scale_of(link.tx) * weight_scale_of(link.rx)};
}

ChannelModel make_channel_model(const Scene& scene, const Propagation& propagation) {
  SCATTERLOC_EXPECT(std::ssize(scene.surfaces) <= max_surfaces);
  ChannelModel model{settings_of(scene)};
  if (!scene.link.is_ideal()) {
    model.responses = make_response_model(scene.link);
  }
  for (int index = 0; index < std::ssize(scene.surfaces); ++index) {
    add_surface(scene, index, propagation, model);
  }
  if (propagation.los) {
    model.sources.push_back({PathKind::direct, -1, direct_place,
                             to_point((scene.link.tx_position + scene.rx_position) / 2),
                             std::sqrt(model.settings.direct_power)});
  }
  normalize(model);
  return model;
}

}  // namespace scatterloc
