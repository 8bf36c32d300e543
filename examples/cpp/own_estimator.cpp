// Scores an estimator of your own beside esprit and ml: own_estimator [FOLDER]

#include <cmath>
#include <cstdio>
#include <exception>
#include <numbers>
#include <scatterloc/scatterloc.hpp>

namespace {

/// Takes the mean phase step along each axis for the direct path's, and walks along that path.
scatterloc::Answer mean_phase_step(std::span<const std::complex<float>> channel,
                                   const scatterloc::KnownLink& link) {
  const std::array shape{link.tx.elements[0], link.tx.elements[1], link.rx.elements[0],
                         link.rx.elements[1], link.subcarriers};
  std::array<double, 5> steps{};
  std::size_t stride = channel.size();
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    stride /= shape[axis];
    std::complex<double> correlation = 0;
    for (std::size_t i = 0; i < channel.size(); ++i) {
      if (i / stride % shape[axis] > 0) {
        correlation += channel[i] * std::conj(channel[i - stride]);
      }
    }
    steps[axis] = std::arg(correlation);
  }

  const scatterloc::MeasuredPath path = scatterloc::path_from_phase_steps(link, steps);
  const double length_m = 299'792'458 * path.delay_s;
  const double azimuth = path.aod_az_deg * std::numbers::pi / 180;
  const double zenith = path.aod_zen_deg * std::numbers::pi / 180;
  const auto [x, y, z] = link.tx_position;
  return {scatterloc::Xyz{x + length_m * std::sin(zenith) * std::cos(azimuth),
                          y + length_m * std::sin(zenith) * std::sin(azimuth),
                          z + length_m * std::cos(zenith)}};
}

}  // namespace

int main(int argc, char** argv) try {
  const scatterloc::Job job{.set = {{"sweep.los", "on"},
                                    {"sweep.alpha", "10"},
                                    {"sweep.snr_db", "-10,0"},
                                    {"sweep.trials", "10"}}};
  const scatterloc::Columns summary =
      scatterloc::sweep(job, {.out = argc > 1 ? argv[1] : "",
                              .overwrite = true,
                              .estimators = {{"mean_phase_step", mean_phase_step}}});

  for (std::size_t row = 0; row < summary.rows(); ++row) {
    if (summary.texts("metric")[row] == "position_m") {
      std::printf("%16s %4.0f dB %8.3f m\n", summary.texts("method")[row].c_str(),
                  summary.numbers("snr_db")[row], summary.numbers("rmse")[row]);
    }
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
