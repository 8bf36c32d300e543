#include "kernels/cpu/fit/beam_power.hpp"

#include <gtest/gtest.h>

#include <vector>

#include "tests/support/instruction_sets.hpp"

namespace scatterloc::cpu {
namespace {

using BeamPower = testing::OnInstructionSet;
SCATTERLOC_TEST_EACH_INSTRUCTION_SET(BeamPower);

TEST_P(BeamPower, MatchesItsDefinitionAtEverySize) {
  for (int columns = 1; columns <= 37; ++columns) {
    const int beams = 1 + columns % 14;
    const int elements = 1 + columns % 5;
    RealMatrix<float> weights(elements, beams);
    RealMatrix<float> re(elements, columns);
    RealMatrix<float> im(elements, columns);
    RealMatrix<float> power(beams, columns + 1);
    weights.array().setRandom();
    re.array().setRandom();
    im.array().setRandom();
    product_power(weights.all().transposed(), re.all(), im.all(),
                  power.all().part(0, 0, beams, columns));
    for (int beam = 0; beam < beams; ++beam) {
      for (int column = 0; column < columns; ++column) {
        std::complex<double> sum;
        for (int k = 0; k < elements; ++k) {
          sum += double{weights(k, beam)} * std::complex<double>(re(k, column), im(k, column));
        }
        ASSERT_NEAR(power(beam, column), std::norm(sum), 1e-5 * (1 + std::norm(sum)));
      }
      ASSERT_EQ(power(beam, columns), 0) << "wrote past column " << columns;
    }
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
