#include <gtest/gtest.h>

#include <numeric>

#include "host/scene/channel.hpp"
#include "kernels/common/draw_path.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "kernels/cpu/synthesis.hpp"
#include "kernels/oracle/oracle.hpp"
#include "tests/support/instruction_sets.hpp"
#include "tests/support/planted.hpp"
#include "tests/support/real_links.hpp"

namespace scatterloc::cpu {
namespace {

using testing::random_weights;
using testing::set_beams;
using testing::set_subcarriers;

struct Drawn {
  std::vector<TruePath> paths;
  double noise_variance = 0;
  ChannelTensor tensor;
  Decomposition decomposition;

  oracle::Values channel() const {
    oracle::Values values = oracle::widen(tensor.values);
    std::ranges::for_each(values, [this](auto& value) { value *= tensor.scale; });
    return values;
  }
  double mean_power() const { return oracle::energy(channel()) / std::ssize(tensor.values); }
};

constexpr TrialKey drawn_key{.seed = 3, .trial = 8};

Drawn draw_one(const ChannelModel& model, double snr_db = infinity,
               const std::optional<CpOptions>& options = {}) {
  Drawn drawn;
  make_backend()->simulate(
      {&model, drawn_key.seed, {&drawn_key.trial, 1}, {&snr_db, 1}, options, true},
      [&](const TrialOutput& output) {
        drawn = {{output.truth.paths.begin(), output.truth.paths.end()},
                 output.truth.noise_variance,
                 *output.tensor,
                 options ? *output.decomposition : Decomposition{}};
      });
  return drawn;
}

Drawn draw_one(const Scene& scene, double snr_db = infinity) {
  return draw_one(make_channel_model(scene, {.los = true}), snr_db);
}

/// The receiver lies on the transmitter's boresight, and only the direct path reaches it.
Scene facing_arrays() {
  Scene scene;
  scene.surfaces.clear();
  scene.link.tx_position = {20, 0, 2};
  return scene;
}

double free_space_power(const Scene& scene) {
  return square(scene.link.radio.wavelength_m() / (4 * pi)) /
         (scene.link.tx_position - scene.rx_position).squaredNorm();
}

class RealLinkSynthesis : public testing::OnInstructionSet {};
SCATTERLOC_TEST_EACH_INSTRUCTION_SET(RealLinkSynthesis);

TEST_P(RealLinkSynthesis, MatchesTheOracleAtTheStatedSnr) {
  for (const auto& [name, scene] : testing::real_link_scenes()) {
    const ChannelModel model = make_channel_model(scene, {.los = true});
    ASSERT_TRUE(model.responses) << name;
    const Drawn drawn = draw_one(model, 30);
    EXPECT_EQ(drawn.tensor.shape, scene.link.shape()) << name;
    const double power = oracle::energy(oracle::synthesize(model, drawn.paths, drawn_key)) /
                         drawn.tensor.shape.size();
    EXPECT_NEAR(drawn.noise_variance / power, 1e-3, 1e-8) << name;
    const auto expected = oracle::observe(model, drawn.paths, drawn_key, drawn.noise_variance);
    EXPECT_LT(oracle::relative_error(drawn.tensor.values, expected), 2e-6) << name;
  }
}

TEST_P(RealLinkSynthesis, TheEnergyByPairsIsThatOfTheTensor) {
  Scene scene;
  scene.link.tx.elements = {4, 3};
  set_beams(scene.link.tx, random_weights(11, 12, 1));
  set_subcarriers(scene.link.radio, {0, 1, 2, 5, 7});
  const ResponseModel link = *make_channel_model(scene, {}).responses;
  const std::vector<float> factors{-3, -2, -1, 2, 4};
  std::vector<PathTerm> terms;
  for (const TruePath& path : testing::separated_paths(300, 1)) {
    terms.push_back({path.frequencies, {path.gain_re, path.gain_im}});
  }
  EXPECT_FALSE(energy_of_few_terms(link, terms, factors));
  for (const std::size_t count : {1, 24, 61}) {
    AlignedVector<Complex> tensor(link.size());
    synthesize(link, {}, std::span(terms).first(count), tensor);
    double expected = 0;
    for (std::size_t i = 0; i < tensor.size(); ++i) {
      expected += std::norm(factors[i % factors.size()] * tensor[i]);
    }
    EXPECT_NEAR(energy_of_few_terms(link, std::span(terms).first(count), factors).value_or(0),
                expected, 1e-5 * expected);
  }
}

TEST(RealLink, IdentityWeightsAnEvenCombPatternsAndTurnsKeepTheFastPath) {
  Scene plain;
  plain.link.tx.elements = {3, 2};
  plain.link.radio.subcarriers = 4;
  plain.link.radio.spacing_hz = 4e6;
  Scene scene = plain;
  scene.link.radio.spacing_hz = 2e6;
  set_beams(scene.link.tx, Weights::Identity(6, 6));
  set_subcarriers(scene.link.radio, {0, 2, -4, -2});
  EXPECT_EQ(draw_one(scene, 10).tensor.values, draw_one(plain, 10).tensor.values);
  scene.link.rx.pattern = ElementPattern::tr38901;
  scene.link.tx.errors.orientation_deg = 2;
  EXPECT_FALSE(make_channel_model(scene, {}).responses);
}

TEST(RealLink, PermutedElementsAndMissingSubcarriersAreThoseOfThePlainLink) {
  Scene scene;
  scene.link.tx.elements = {3, 2};
  scene.link.rx.elements = {2, 2};
  const Drawn plain = draw_one(scene);
  const std::vector<int> tx_order{4, 0, 5, 2, 1, 3};
  const std::vector<int> rx_order{1, 2, 3, 0};
  const std::vector<int> subcarriers{0, 1, 4, 9};
  set_beams(scene.link.tx, Weights::Identity(6, 6).eval()(tx_order, Eigen::all));
  set_beams(scene.link.rx, Weights::Identity(4, 4).eval()(rx_order, Eigen::all));
  set_subcarriers(scene.link.radio, subcarriers);
  oracle::Values expected;
  for (const int from : tx_order) {
    for (const int to : rx_order) {
      for (const int k : subcarriers) {
        expected.emplace_back(plain.tensor.values[(from * 4 + to) * 10 + k]);
      }
    }
  }
  const Drawn drawn = draw_one(scene);
  EXPECT_EQ(drawn.tensor.scale, plain.tensor.scale);
  EXPECT_LT(oracle::relative_error(drawn.tensor.values, expected), 2e-6);
}

TEST(RealLink, ADftBeamPointedAtAPathGainsTheRootOfTheElements) {
  Scene scene = facing_arrays();
  scene.link.tx.elements = {1, 1};
  scene.link.rx.elements = {8, 4};
  scene.link.radio.subcarriers = 1;
  // Beam (4, 1) of 6 by 4 lies 1.5 and -0.5 bins off the boresight; a bin is 2 / elements.
  const Eigen::Vector2d cosines(1.5 * 2 / 8, -0.5 * 2 / 4);
  scene.link.tx_position = scene.rx_position + 20 * Vector3(std::sqrt(1 - cosines.squaredNorm()),
                                                            cosines[0], cosines[1]);
  set_beams(scene.link.rx, dft_beams({8, 4}, {6, 4}));
  const oracle::Values channel = draw_one(scene).channel();
  ASSERT_EQ(channel.size(), 24U);
  for (int beam = 0; beam < 24; ++beam) {
    EXPECT_NEAR(std::abs(channel[beam]) / std::sqrt(free_space_power(scene)),
                beam == 4 * 4 + 1 ? std::sqrt(32) : 0, 1e-5)
        << beam;
  }
}

TEST(RealLink, ThePatternHasItsPeakHalfPowerPointsAndFloor) {
  const double half_width = 32.5;
  for (const auto& [orientation_deg, gain_db] : {std::pair{Vector3(0, 0, 40), 8.0},
                                                 {Vector3(half_width, 0, 0), 5},
                                                 {Vector3(0, -half_width, 0), 5},
                                                 {Vector3(0, 65, 90), -4},
                                                 {Vector3(150, 0, 0), -22}}) {
    Scene scene = facing_arrays();
    scene.link.rx.pattern = ElementPattern::tr38901;
    scene.link.rx.spacing_wavelengths = {0.4, 0.8};
    scene.link.rx.orientation_deg = orientation_deg;
    const auto received_db = [&] {
      return 10 * std::log10(draw_one(scene).mean_power() / free_space_power(scene));
    };
    EXPECT_NEAR(received_db(), gain_db, 1e-4);
    scene.link.tx.pattern = ElementPattern::tr38901;
    EXPECT_NEAR(received_db(), gain_db + 8, 1e-4);
  }
}

TEST(RealLink, ElementErrorsHaveTheirDeviationsAndASweepSharesTheDraws) {
  Scene scene = facing_arrays();
  scene.link.tx.elements = {1, 1};
  scene.link.rx.elements = {64, 64};
  scene.link.radio.subcarriers = 1;
  const oracle::Values ideal = draw_one(scene).channel();
  scene.link.rx.errors = {.phase_deg = 5, .gain_db = 0.5};
  const oracle::Values small = draw_one(scene).channel();
  scene.link.rx.errors = {.phase_deg = 10, .gain_db = 1};
  const oracle::Values large = draw_one(scene).channel();

  Eigen::MatrixX2d errors(ideal.size(), 2);  // in deviations
  for (int e = 0; e < errors.rows(); ++e) {
    const std::complex<double> factor = small[e] / ideal[e];
    errors(e, 0) = to_degrees(std::arg(factor)) / 5;
    errors(e, 1) = 20 * std::log10(std::abs(factor)) / 0.5;
    ASSERT_LT(std::abs(large[e] / ideal[e] - factor * factor), 1e-5);
  }
  const Eigen::Matrix2d moments = errors.transpose().lazyProduct(errors) / errors.rows();
  EXPECT_LT((moments - Eigen::Matrix2d::Identity()).norm(), 0.08);
  EXPECT_LT(errors.colwise().mean().norm(), 0.06);

  const ElementErrors deviations{1, 1};
  EXPECT_NE(draw_element_error(deviations, {1, 0}, tx_end, 0),
            draw_element_error(deviations, {1, 0}, rx_end, 0));
  EXPECT_NE(draw_element_error(deviations, {1, 0}, tx_end, 0),
            draw_element_error(deviations, {1, 1}, tx_end, 0));
}

TEST(RealLink, TurnsAreIndependentAndHaveTheirDeviations) {
  Scene scene = facing_arrays();
  scene.link.tx.errors.orientation_deg = 2;
  scene.link.rx.errors.orientation_deg = 0.5;
  const ChannelSettings settings = make_channel_model(scene, {.los = true}).settings;
  using Matrix6 = Eigen::Matrix<double, 6, 6>;
  constexpr int trials = 10'000;
  Matrix6 moments = Matrix6::Zero();
  for (std::uint64_t trial = 0; trial < trials; ++trial) {
    const ReceiverOffsets offsets = draw_offsets(settings, {1, trial});
    Eigen::Matrix<double, 6, 1> turns;
    turns << to_vector(offsets.tx_turn) / to_radians(2),
        to_vector(offsets.rx_turn) / to_radians(0.5);
    moments += turns * turns.transpose() / trials;
  }
  EXPECT_LT((moments - Matrix6::Identity()).cwiseAbs().maxCoeff(), 0.05);
}

TEST(RealLink, WeightsOfAnyScaleChangeOnlyTheTensorsScale) {
  Scene scene;
  scene.link.tx.elements = scene.link.rx.elements = {3, 2};
  const Drawn plain = draw_one(scene);
  const auto with_scale = [&](double scale) {
    set_beams(scene.link.tx, scale * random_weights(5, 6, 1));
    set_beams(scene.link.rx, scale * random_weights(4, 6, 2));
    return draw_one(scene, 10);
  };
  const Drawn unit = with_scale(1);
  EXPECT_LT(std::abs(std::log10(unit.mean_power() / square(unit.tensor.scale))), 1);
  for (const double scale : {1e-20, 1e20}) {
    const Drawn drawn = with_scale(scale);
    EXPECT_LT(oracle::relative_error(drawn.tensor.values, oracle::widen(unit.tensor.values)), 1e-6);
    EXPECT_NEAR(drawn.tensor.scale / unit.tensor.scale / square(scale), 1, 1e-12);
    EXPECT_NEAR(
        drawn.tensor.scale * drawn.paths[0].gain_re / (plain.tensor.scale * plain.paths[0].gain_re),
        1, 1e-12);
  }
}

TEST(RealLink, NoiseSetByTheDirectPathIsThatOfOneIsotropicElement) {
  Scene scene;
  scene.snr_reference = SnrReference::los;
  scene.link.rx.pattern = ElementPattern::tr38901;
  for (const double scale : {1e-20, 3.0, 1e20}) {
    set_beams(scene.link.tx, scale * dft_beams({8, 8}, {2, 2}));
    set_beams(scene.link.rx, scale * dft_beams({8, 8}, {3, 1}));
    const Drawn drawn = draw_one(make_channel_model(scene, {}), 10, CpOptions{});
    EXPECT_NEAR(drawn.noise_variance * square(drawn.tensor.scale) / free_space_power(scene), 0.1,
                1e-12);
    EXPECT_LT(drawn.decomposition.misfit, 1) << scale;
  }
}

TEST(RealLink, MdlCountsThePathsBehindBeamsAndCpFitsThem) {
  for (const auto& [name, scene] : testing::beam_shape_scenes()) {
    const ChannelModel model = make_channel_model(scene, {.los = true});
    for (const double snr_db : {40.0, infinity}) {
      SCOPED_TRACE(name + " at " + std::to_string(snr_db));
      const Drawn drawn = draw_one(model, snr_db, CpOptions{});
      const double misfit = oracle::misfit(drawn.tensor.shape, oracle::widen(drawn.tensor.values),
                                           oracle::widen(drawn.decomposition.factors));
      EXPECT_EQ(drawn.decomposition.rank, 3);
      EXPECT_LT(misfit, 1.2 * std::pow(10, -snr_db / 10) + 1e-6);
      EXPECT_NEAR(drawn.decomposition.misfit, misfit, 1e-5);
    }
  }
}

}  // namespace
}  // namespace scatterloc::cpu
