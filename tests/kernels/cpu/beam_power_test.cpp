#include "kernels/cpu/fit/beam_power.hpp"

#include <gtest/gtest.h>

#include <vector>

#include "kernels/common/portable.hpp"
#include "kernels/cpu/fit/steering.hpp"
#include "tests/support/instruction_sets.hpp"

namespace scatterloc::cpu {
namespace {

using BeamPower = testing::OnInstructionSet;
SCATTERLOC_TEST_EACH_INSTRUCTION_SET(BeamPower);

TEST_P(BeamPower, MatchesItsDefinitionAtEverySize) {
  for (int inner = 1; inner <= 37; ++inner) {
    const int beams = 1 + inner % 14;
    const int elements = 1 + inner % 5;
    const int outer = 1 + inner % 3;
    std::vector<Eigen::Vector<double, mode_count>> steps(beams);
    for (int beam = 0; beam < beams; ++beam) {
      steps[beam].setConstant(2 * pi * beam / beams);
    }
    const Steering steering({{elements, 1, 1, 1, 1}}, steps);
    const Block<const float> weights = steering.value<float>(0).part(0, 0, elements, beams);
    RealMatrix<float> in(2, outer * elements * inner);
    in.array().setRandom();
    const int size = outer * beams * inner;
    RealMatrix<float> out(3, size + 1);
    const ElementArray array{in.row(0), in.row(1), outer, inner};
    form_beams(weights, array, out.row(0), out.row(1));
    form_beam_powers(weights, array, out.row(2));
    for (int at = 0; at < size; ++at) {
      const int beam = at / inner % beams;
      std::complex<double> sum;
      for (int m = 0; m < elements; ++m) {
        const int from = (at / inner / beams * elements + m) * inner + at % inner;
        sum += double{weights.row(m)[beam]} * std::complex<double>(in(0, from), in(1, from));
      }
      const double sign = 2 * beam > beams && elements % 2 == 0 ? -1 : 1;
      ASSERT_LT(std::abs(std::complex<double>(out(0, at), out(1, at)) - sign * sum), 1e-5) << inner;
      ASSERT_NEAR(out(2, at), std::norm(sum), 1e-5 * (1 + std::norm(sum))) << inner;
    }
    ASSERT_TRUE(out.array().col(size).isZero(0)) << "wrote past the end at " << inner;
  }
}

TEST_P(BeamPower, APlantedPeakIsFoundAtEveryPlace) {
  constexpr std::size_t count = 151;
  for (std::size_t place = 0; place < count; ++place) {
    std::vector<float> powers(count, 1);
    powers[place] = 2;
    ASSERT_EQ(highest(powers), 2);
    ASSERT_EQ(find_at_least(powers, place / 3, 2), place);
    ASSERT_EQ(find_at_least(powers, place + 1, 2), count);
  }
}

}  // namespace
}  // namespace scatterloc::cpu
