// What the CPU does differently when it draws a wide band.

#include <gtest/gtest.h>

#include <numeric>

#include "host/scene/channel.hpp"
#include "kernels/cpu/band/band_interpolation.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "kernels/oracle/oracle.hpp"
#include "tests/support/instruction_sets.hpp"
#include "tests/support/planted.hpp"

namespace scatterloc::cpu::band_test {
namespace {

class WideSynthesis : public testing::OnInstructionSet {};
SCATTERLOC_TEST_EACH_INSTRUCTION_SET(WideSynthesis);

/// Paths whose fifth frequencies fill an arc, ends included.
std::vector<PathTerm> terms_on_arc(double start, double width) {
  constexpr int count = 80;
  std::vector<PathTerm> terms;
  for (TruePath path : testing::separated_paths(count, 1)) {
    const double share = static_cast<double>(terms.size()) / (count - 1);
    path.frequencies[delay_mode] = std::remainder(start + width * share, 2 * pi);
    terms.push_back({path.frequencies, {path.gain_re, path.gain_im}});
  }
  return terms;
}

/// On two elements along the transmitter's y.
oracle::Values summed_directly(std::span<const PathTerm> terms, std::span<const int> offsets) {
  oracle::Values values;
  for (const int element : {0, 1}) {
    for (const int offset : offsets) {
      std::complex<double>& sum = values.emplace_back();
      for (const auto& [frequencies, gain] : terms) {
        sum += gain * std::polar(1.0, element * frequencies[0] + offset * frequencies[delay_mode]);
      }
    }
  }
  return values;
}

TEST_P(WideSynthesis, InterpolatesToAFloatsAccuracyWhereverThePathsLie) {
  std::vector<int> even(1001);
  std::iota(even.begin(), even.end(), 0);
  std::vector<int> gapped = even;
  std::erase_if(gapped, [](int offset) { return offset % 7 == 3 || offset / 300 == 1; });
  // No spread; all that one segment takes; the shortest segments, across the wrap; and too much.
  for (const auto& [start, width] : {std::pair{1.0, 0.0}, {-2, 0.0159}, {3.1, 0.15}, {0, 2}}) {
    const std::vector<PathTerm> terms = terms_on_arc(start, width);
    const TensorShape shape{{2, 1, 1, 1, 1001}};
    EXPECT_EQ(BandInterpolation::of(shape, terms).has_value(), width < 1);
    AlignedVector<Complex> tensor(2 * even.size());
    synthesize(shape, terms, tensor);
    EXPECT_LT(oracle::relative_error(tensor, summed_directly(terms, even)), 1e-6) << width;

    tensor.resize(2 * gapped.size());
    synthesize(ResponseModel{{PortModel{{2, 1}, 2}, PortModel{{1, 1}, 1}}, gapped}, {}, terms,
               tensor);
    EXPECT_LT(oracle::relative_error(tensor, summed_directly(terms, gapped)), 1e-6) << width;
  }
}

TEST_P(WideSynthesis, GivesTheSlopeEnergyOfTheOracle) {
  Scene scene;
  scene.link.tx.elements = {2, 1};
  scene.link.rx.elements = {1, 2};
  scene.link.radio.subcarriers = 700;
  scene.link.radio.spacing_hz = 120e3;
  const ChannelModel model = make_channel_model(scene, {});
  const std::uint64_t trial = 0;
  const double snr_db = 0;
  make_backend()->simulate({&model, 1, {&trial, 1}, {&snr_db, 1}}, [&](const TrialOutput& output) {
    EXPECT_NEAR(output.truth.slope_energy / oracle::slope_energy(model, output.truth.paths), 1,
                1e-5);
  });
}

TEST_P(WideSynthesis, NoiseInPiecesHasTheBitsOfNoiseAtOnce) {
  const TrialKey key{5, 6};
  for (const std::size_t count : {1, 1536, 5001}) {
    AlignedVector<Complex> values = testing::random_entries(count, 1);
    AlignedVector<Complex> expected(count);
    draw_noise(key, expected);
    add_scaled(values, 0.3F, expected, expected);
    add_noise(key, 0.3F, values);
    EXPECT_EQ(values, expected);
  }
}

}  // namespace
}  // namespace scatterloc::cpu::band_test
