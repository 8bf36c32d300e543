// The kernels at sizes that they cut into pieces.

#include <gtest/gtest.h>

#include "kernels/cpu/complex_matrix.hpp"
#include "kernels/cpu/gemm.hpp"
#include "kernels/cpu/synthesis.hpp"
#include "tests/support/instruction_sets.hpp"
#include "tests/support/planted.hpp"

namespace scatterloc::cpu::large_work_test {
namespace {

using LargeWork = testing::OnInstructionSet;
SCATTERLOC_TEST_EACH_INSTRUCTION_SET(LargeWork);

TEST_P(LargeWork, ProductsMatchTheirDefinitionAlongEitherSide) {
  constexpr int depth = 450;
  for (const ProductSize size : {ProductSize{101, 27, depth}, ProductSize{13, 203, depth}}) {
    const int rows = size.rows;
    const int columns = size.columns;
    const auto a = testing::random_entries(rows * depth, 1);
    const auto b = testing::random_entries(depth * columns, 2);
    AlignedVector<Complex> c(2 * rows * columns);
    multiply(size, {a.data(), depth}, {b.data(), columns}, {c.data(), columns},
             {.mirrored = &c[(2 * rows - 1) * columns]});
    const ComplexMatrix<double> left(depth, rows, [&](int k, int i) { return a[i * depth + k]; });
    const ComplexMatrix<double> right(depth, columns,
                                      [&](int k, int j) { return b[k * columns + j]; });
    const auto by_parts = product<double>(left.all().transposed(), right.all());
    for (int i = 0; i < rows; ++i) {
      for (int j = i % 5; j < columns; j += 5) {
        Complex plain = 0;
        Complex mirrored = 0;
        for (int k = 0; k < depth; ++k) {
          plain += a[i * depth + k] * b[k * columns + j];
          mirrored += std::conj(a[i * depth + k]) * b[k * columns + j];
        }
        ASSERT_LT(std::abs(c[i * columns + j] - plain), 1e-3);
        ASSERT_LT(std::abs(Complex(by_parts(i, j)) - plain), 1e-3);
        ASSERT_LT(std::abs(c[(2 * rows - 1 - i) * columns + j] - mirrored), 1e-3);
      }
    }
  }
}

TEST_P(LargeWork, NoiseIsThatOfEachCounter) {
  const TrialKey key{3, 5};
  AlignedVector<Complex> noise(100'003);
  draw_noise(key, noise);
  for (std::size_t i = 0; i < noise.size(); i += 7) {
    const std::array<float, 4> pair = noise_pair(key, static_cast<std::uint32_t>(i / 2));
    ASSERT_LT(std::abs(noise[i] - Complex(pair[i % 2 * 2], pair[i % 2 * 2 + 1])), 1e-4) << i;
  }
}

}  // namespace
}  // namespace scatterloc::cpu::large_work_test
