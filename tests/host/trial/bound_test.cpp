#include "host/trial/bound.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

#include "host/methods/ml/ml_method.hpp"
#include "host/scene/channel.hpp"
#include "kernels/cpu/bound/slope_energy.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "kernels/oracle/oracle.hpp"
#include "tests/support/planted.hpp"
#include "tests/support/real_links.hpp"

namespace scatterloc {
namespace {

double bound_of(const Scene& scene, std::span<const TruePath> paths, double noise) {
  return position_bound_m(
      scene, {paths, {}, noise, cpu::slope_energy(make_channel_model(scene, {}), paths)});
}

TEST(PositionBound, IsTheRangeBoundForOnePath) {
  Scene scene;
  scene.link.tx.elements = {3, 2};
  scene.link.radio.subcarriers = 17;
  const double distance_m = (scene.rx_position - scene.link.tx_position).norm();
  const TruePath path{PathKind::direct, -1, {}, distance_m, {0.1, -1, 2, 0.3, -0.9}, 0.6, -0.3};
  const double noise = 0.2;

  const double snr = static_cast<double>(scene.link.shape().size()) * 0.45 / noise;
  const double sigma_phase = std::sqrt(6 / (snr * (17 * 17 - 1)));
  const double expected_m = sigma_phase / -scene.link.radio.phase_per_metre();
  EXPECT_NEAR(bound_of(scene, {&path, 1}, noise), expected_m, 1e-5 * expected_m);

  scene.link.radio.subcarriers = 1;
  EXPECT_TRUE(std::isinf(bound_of(scene, {&path, 1}, noise)));
}

TEST(PositionBound, MatchesFiniteDifferencesOnRealLinks) {
  for (auto [name, scene] : testing::real_link_scenes()) {
    std::vector<TruePath> paths = testing::separated_paths(5, 1);
    for (TruePath& path : paths) {
      path.length_m = 30 + 3 * path.frequencies[0];
    }
    const double noise = 0.2;
    ChannelModel nominal = make_channel_model(scene, {});
    for (TruePath& path : paths) {
      path.gain_re /= nominal.responses->weight_scale;
      path.gain_im /= nominal.responses->weight_scale;
    }
    const double bound_m = bound_of(scene, paths, noise);

    nominal.responses->ends[tx_end].errors = nominal.responses->ends[rx_end].errors = {};
    const std::vector<int>& offsets = nominal.responses->subcarrier_offsets;
    const double middle = std::reduce(offsets.begin(), offsets.end(), 0.0) / std::ssize(offsets);
    const auto stretched_by = [&](double share) {
      std::vector<TruePath> moved = paths;
      for (TruePath& path : moved) {
        const double change = share * scene.link.radio.phase_per_metre() * path.length_m;
        const auto gain =
            std::complex(path.gain_re, path.gain_im) * std::polar(1.0, -middle * change);
        path.frequencies[delay_mode] += change;
        path.gain_re = gain.real();
        path.gain_im = gain.imag();
      }
      return oracle::synthesize(nominal, moved, {});
    };
    const double step = 1e-7;
    oracle::Values change = stretched_by(step / 2);
    std::ranges::transform(change, stretched_by(-step / 2), change.begin(), std::minus{});
    const double information = 2 * oracle::energy(change) / square(step) / noise;
    const double distance_m = (scene.rx_position - scene.link.tx_position).norm();
    EXPECT_NEAR(bound_m * std::sqrt(information) / distance_m, 1, 1e-5) << name;
  }
}

TEST(PositionBound, MlComesNearItWithAnHonestSigma) {
  const Scene scene;
  const ChannelModel model = make_channel_model(scene, {.alpha = 20, .los = true});
  const double snr_db = -10;
  std::vector<std::uint64_t> trials(60);
  std::iota(trials.begin(), trials.end(), 0);
  std::vector<Fix> fixes(trials.size());
  std::vector<double> bounds_m(trials.size());
  cpu::make_backend()->simulate(
      {.model = &model, .trials = trials, .snr_db = {&snr_db, 1}, .want_tensors = true},
      [&](const TrialOutput& output) {
        fixes[output.trial] = locate_by_ml(scene.link, *output.tensor, {});
        bounds_m[output.trial] = position_bound_m(scene, output.truth);
      });

  double error = 0;
  double sigma = 0;
  double bound = 0;
  for (const std::uint64_t trial : trials) {
    ASSERT_TRUE(fixes[trial].ok());
    error += (fixes[trial].position - scene.rx_position).squaredNorm();
    sigma += square(fixes[trial].sigma_m.value());
    bound += square(bounds_m[trial]);
  }
  EXPECT_LT(std::sqrt(error / bound), 1.5);
  EXPECT_LT(std::abs(std::log(sigma / error) / 2), std::log(1.5));
}

}  // namespace
}  // namespace scatterloc
