#include "host/trial/backend_check.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <tuple>

#include "host/scene/channel.hpp"
#include "host/trial/band_check.hpp"
#include "host/trial/fit_check.hpp"
#include "kernels/common/als_schedule.hpp"
#include "kernels/common/errors.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "kernels/oracle/oracle.hpp"

namespace scatterloc {
namespace {

constexpr double no_match = infinity;

double worse(double error, double another) {
  return std::isnan(another) ? no_match : std::max(error, another);
}

auto all_fields(const Decomposition& d) {
  return std::tie(d.spectra, d.mode_ranks, d.rank, d.factors, d.misfit, d.sweeps);
}

/// Factors are free in phase, so they are compared through the tensors that they stand for.
double model_difference(const RecordedTrial& actual, const RecordedTrial& expected) {
  const TensorShape& shape = expected.tensor.shape;
  const oracle::Values model = oracle::expand(shape, oracle::widen(expected.decomposition.factors));
  return std::sqrt(oracle::misfit(shape, model, oracle::widen(actual.decomposition.factors)));
}

std::vector<Finding> compare_with_cpu(const Scene& scene, Backend& backend) {
  // Noise keeps every eigenvalue and component well defined, and the tests show that no decision in
  // these trials is close: rounding cannot fail a healthy device.
  const ChannelModel model = make_channel_model(scene, {});
  const std::array<std::uint64_t, 2> trials{0, 1};
  const std::array<double, 2> snr_db{0, 20};
  const BatchRequest request{.model = &model,
                             .trials = trials,
                             .snr_db = snr_db,
                             .decompose = comparable_cp,
                             .want_tensors = true};
  std::vector<Finding> findings =
      compare_trials(record_trials(backend, request), record_trials(*cpu::make_backend(), request));
  if (backend.keeps_tensors() && std::ranges::all_of(findings, &Finding::passed)) {
    std::ranges::copy(check_fit(backend, scene), std::back_inserter(findings));
  }
  return findings;
}

void require_passed(const std::function<std::vector<Finding>()>& check) {
  std::vector<Finding> findings;
  try {
    findings = check();
  } catch (const std::runtime_error& error) {
    throw BackendUnavailable(error.what());
  }
  for (const Finding& finding : findings) {
    if (!finding.passed()) {
      throw BackendUnavailable(
          fmt::format("the GPU's {} differ from the CPU's by {:.2g}, where {:.2g} is allowed; "
                      "please report the "
                      "output of 'scatterloc selftest --backend cuda'",
                      finding.subject, finding.error, finding.limit));
    }
  }
}

}  // namespace

bool identical_channels(const RecordedTrial& a, const RecordedTrial& b) {
  return path_difference(a.paths, b.paths) == 0 && a.noise_variance == b.noise_variance &&
         a.slope_energy == b.slope_energy && a.tensor.values == b.tensor.values;
}

bool identical(const RecordedTrial& a, const RecordedTrial& b) {
  return identical_channels(a, b) && all_fields(a.decomposition) == all_fields(b.decomposition);
}

Scene scaled_paper_scene(const TensorShape& shape, int scatter_points) {
  Scene scene;
  scene.link.tx.elements = {shape[0], shape[1]};
  scene.link.rx.elements = {shape[2], shape[3]};
  scene.link.radio.subcarriers = shape[delay_mode];
  for (Surface& surface : scene.surfaces) {
    surface.scatter_points = scatter_points;
  }
  return scene;
}

Scene real_link_scene() {
  Scene scene = scaled_paper_scene({{5, 4, 4, 3, 6}}, 20);
  LinkSetup& link = scene.link;
  link.radio.subcarrier_set = std::make_shared<SubcarrierSet>(std::vector{2, 4, 8, -6, -4, -2});
  link.tx.ports =
      std::make_shared<Ports>(dft_beams(link.tx.elements, {4, 3}), link.tx.elements, true);
  Weights calibrated = dft_beams(link.rx.elements, {3, 3});
  for (int element = 0; element < calibrated.cols(); ++element) {
    calibrated.col(element) *= std::polar(2 + 0.1 * element, 0.05 * square(element));
  }
  link.rx.ports = std::make_shared<Ports>(calibrated, link.rx.elements, true);
  link.tx.spacing_wavelengths = {0.5, 0.7};
  for (AntennaArray* array : {&link.tx, &link.rx}) {
    array->pattern = ElementPattern::tr38901;
    array->errors = {.phase_deg = 5, .gain_db = 0.5, .orientation_deg = 2};
  }
  return scene;
}

void Finding::include(double another_error) {
  error = worse(error, another_error);
}

double path_difference(std::span<const TruePath> a, std::span<const TruePath> b) {
  double error = a.size() == b.size() ? 0 : no_match;
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) {
    error = worse(error, a[i].kind == b[i].kind && a[i].surface == b[i].surface ? 0 : no_match);
    error = worse(error, length(a[i].point - b[i].point));
    error = worse(error, std::abs(a[i].length_m - b[i].length_m));
    const std::complex gain(b[i].gain_re, b[i].gain_im);
    error = worse(error, std::abs(std::complex(a[i].gain_re, a[i].gain_im) - gain) /
                             std::max(1.0, std::abs(gain)));
    for (int mode = 0; mode < mode_count; ++mode) {
      error = worse(error, std::abs(a[i].frequencies[mode] - b[i].frequencies[mode]));
    }
  }
  return error;
}

double relative_difference(double actual, double expected) {
  return actual == expected ? 0 : std::abs(actual / expected - 1);
}

double spectrum_difference(std::span<const double> actual, std::span<const double> expected) {
  double error = actual.size() == expected.size() ? 0 : no_match;
  for (std::size_t i = 0; i < std::min(actual.size(), expected.size()); ++i) {
    error = worse(error, std::abs(actual[i] - expected[i]) / expected.front());
  }
  return error;
}

std::vector<Finding> compare_trials(std::span<const RecordedTrial> actual,
                                    std::span<const RecordedTrial> expected) {
  Finding paths{"paths", 1e-9};
  Finding noise{"noise levels", 1e-4};
  Finding tensors{"tensors", 1e-4};
  Finding slopes{"slope energies", 1e-4};
  Finding spectra{"spectra", 1e-4};
  Finding ranks{"ranks", 0};
  Finding misfits{"CP misfits", 1e-2};
  Finding models{"CP models", 1e-2};
  for (std::size_t i = 0; i < expected.size(); ++i) {
    const RecordedTrial& a = actual[i];
    const RecordedTrial& b = expected[i];
    paths.include(path_difference(a.paths, b.paths));
    paths.include(
        std::hypot(a.offsets.clock_m - b.offsets.clock_m, a.offsets.heading - b.offsets.heading));
    paths.include(length(a.offsets.tx_turn - b.offsets.tx_turn));
    paths.include(length(a.offsets.rx_turn - b.offsets.rx_turn));
    noise.include(std::abs(a.noise_variance / b.noise_variance - 1));
    tensors.include(oracle::relative_error(a.tensor.values, oracle::widen(b.tensor.values)));
    tensors.include(std::abs(a.tensor.scale / b.tensor.scale - 1));
    slopes.include(relative_difference(a.slope_energy, b.slope_energy));
    const Decomposition& x = a.decomposition;
    const Decomposition& y = b.decomposition;
    for (int mode = 0; mode < mode_count; ++mode) {
      spectra.include(spectrum_difference(x.spectra[mode], y.spectra[mode]));
      ranks.include(std::abs(x.mode_ranks[mode] - y.mode_ranks[mode]));
    }
    ranks.include(std::abs(x.rank - y.rank));
    misfits.include(std::abs(x.misfit - y.misfit) / (y.misfit + misfit_resolution / misfits.limit));
    models.include(model_difference(a, b));
  }
  return {paths, noise, tensors, slopes, spectra, ranks, misfits, models};
}

void require_agreement_with_cpu(Backend& backend) {
  for (const Scene& scene : {scaled_paper_scene({{6, 5, 7, 4, 3}}, 20), real_link_scene()}) {
    require_passed([&] { return compare_with_cpu(scene, backend); });
  }
  require_passed([&] { return check_band(backend); });
}

}  // namespace scatterloc
