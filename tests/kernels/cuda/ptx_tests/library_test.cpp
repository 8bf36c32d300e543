#include <gtest/gtest.h>

#include <random>

#include "tests/kernels/cuda/ptx_device/ptx_kernels.hpp"
#include "tests/kernels/cuda/ptx_tests/library_samples.hpp"

namespace scatterloc::testing {
namespace {

template <typename T>
void expect_same_reals(const T* actual, const T* expected, const LibrarySample& sample) {
  // CUDA states errors of at most 5 units in the last place for these functions.
  constexpr T tolerance = 6 * std::numeric_limits<T>::epsilon();
  for (int k = 0; k < real_samples; ++k) {
    EXPECT_NEAR(actual[k], expected[k], tolerance * (std::abs(expected[k]) + tolerance))
        << "function " << k << " of " << sample.x << " and " << sample.y << ", " << sizeof(T);
  }
}

TEST(PtxInterpreter, GivesCudasMathematicalLibraryTheHostsResults) {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> uniform(-1, 1);
  std::vector<LibrarySample> samples(256);
  for (LibrarySample& sample : samples) {
    // Large angles take the slow reduction, which is a function call.
    sample.x = uniform(random) * std::pow(10, 5 + 8 * uniform(random));
    sample.y = 2.5 * uniform(random);
    sample.i = static_cast<std::int64_t>(random());
    sample.j = static_cast<std::int64_t>(random()) >> (random() % 50);
  }
  const ptx::Module module = read_ptx(LIBRARY_SAMPLES_PTX);
  const std::array parameters{samples.data()};
  const std::array allocations{std::as_writable_bytes(std::span(samples))};
  ptx::Memory memory;
  ptx::Interpreter(module, "sample_all")
      .launch({4, 64, std::as_bytes(std::span(parameters)), allocations}, memory);

  for (const LibrarySample& actual : samples) {
    LibrarySample expected{actual.x, actual.y, actual.i, actual.j};
    sample_library(expected);
    expect_same_reals(actual.doubles, expected.doubles, actual);
    expect_same_reals(actual.floats, expected.floats, actual);
    EXPECT_TRUE(std::ranges::equal(actual.integers, expected.integers)) << actual.i;
  }
}

}  // namespace
}  // namespace scatterloc::testing
