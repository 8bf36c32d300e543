#include <gtest/gtest.h>
#include <rapidcheck.h>

#include "kernels/cpu/arctangents.hpp"
#include "kernels/cpu/bound/slope_energy.hpp"
#include "kernels/cpu/columnwise.hpp"
#include "kernels/cpu/gemm.hpp"
#include "kernels/cpu/spectra.hpp"
#include "kernels/cpu/synthesis.hpp"
#include "kernels/oracle/oracle.hpp"
#include "tests/support/instruction_sets.hpp"
#include "tests/support/planted.hpp"

namespace scatterloc::cpu {
namespace {

using oracle::relative_error;
using oracle::Values;
using oracle::widen;
using testing::random_entries;

constexpr double tolerance = 16 * std::numeric_limits<float>::epsilon();

const std::vector<TensorShape> awkward_shapes{{{8, 8, 8, 8, 10}}, {{3, 5, 7, 2, 11}},
                                              {{1, 1, 1, 1, 1}},  {{1, 9, 3, 1, 5}},
                                              {{3, 1, 1, 3, 67}}, {{17, 3, 1, 1, 1}}};

int any_size(int high) {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange(1, high + 1));
}
bool any_flag() {
  return any_size(2) == 1;
}

std::vector<PathTerm> terms_of(const std::vector<TruePath>& paths) {
  std::vector<PathTerm> terms;
  terms.reserve(paths.size());
  for (const TruePath& path : paths) {
    terms.push_back({path.frequencies, {path.gain_re, path.gain_im}});
  }
  return terms;
}

class Kernels : public testing::OnInstructionSet {};
SCATTERLOC_TEST_EACH_INSTRUCTION_SET(Kernels);

TEST_P(Kernels, ProductMatchesPlainLoopsInEveryForm) {
  EXPECT_TRUE(rc::check([] {
    const ProductSize size{any_size(15), any_size(35), any_flag() ? any_size(9) : any_size(700)};
    const bool transposed = any_flag();
    const int b_stride = any_flag() ? size.columns : 64;
    const int c_stride = size.columns + 1;  // the gap must stay untouched
    const auto a = random_entries(size.rows * size.depth, 1);
    const auto b = random_entries((size.depth - 1) * b_stride + size.columns, 2);
    auto c = random_entries(2 * size.rows * c_stride, 3);
    const int last_row = (2 * size.rows - 1) * c_stride;
    const ProductForm form{any_flag(), any_flag(), any_flag(), any_flag() ? &c[last_row] : nullptr};
    const StridedMatrix left{a.data(), transposed ? 1 : size.depth, transposed ? size.rows : 1};

    Values expected = widen(c);
    const auto expect_row = [&](int i, bool conjugate_a, int first) {
      for (int j = 0; j < size.columns; ++j) {
        expected[first + j] *= form.accumulate ? 1 : 0;
        for (int k = 0; k < size.depth; ++k) {
          const std::complex<double> x = a[i * left.row_stride + k * left.column_stride];
          const std::complex<double> y = b[k * b_stride + j];
          expected[first + j] += (conjugate_a ? conj(x) : x) * (form.conjugate_b ? conj(y) : y);
        }
      }
    };
    for (int i = 0; i < size.rows; ++i) {
      expect_row(i, form.conjugate_a, i * c_stride);
      if (form.mirrored != nullptr) {
        expect_row(i, !form.conjugate_a, last_row - i * c_stride);
      }
    }
    multiply(size, left, {b.data(), b_stride}, {c.data(), c_stride}, form);
    RC_ASSERT(relative_error(c, expected) < tolerance);
  }));
}

TEST_P(Kernels, ColumnwiseProductsMatchPlainLoops) {
  EXPECT_TRUE(rc::check([] {
    const int outer = any_size(7);
    const int inner = any_size(7);
    const int width = padded_width(any_size(20));
    const auto x = random_entries(outer * width, 1);
    const auto y = random_entries(inner * width, 2);
    AlignedVector<Complex> product(outer * inner * width);
    AlignedVector<Complex> contracted(y.size());
    khatri_rao(x.data(), outer, y.data(), inner, width, product.data());
    contract_rows(product.data(), {inner, 1}, {outer, inner}, x.data(), width, contracted.data());

    Values expected_product(product.size());
    Values expected_contracted(y.size());
    for (std::size_t n = 0; n < product.size(); ++n) {
      const std::complex<double> left = x[n / y.size() * width + n % width];
      expected_product[n] = left * std::complex<double>(y[n % y.size()]);
      expected_contracted[n % y.size()] += expected_product[n] * conj(left);
    }
    RC_ASSERT(relative_error(product, expected_product) < tolerance);
    RC_ASSERT(relative_error(contracted, expected_contracted) < tolerance);
  }));
}

TEST_P(Kernels, MatrixVectorProductsMatchPlainLoops) {
  EXPECT_TRUE(rc::check([] {
    const int rows = any_size(12);
    const int columns = any_size(70);
    const auto matrix = random_entries(rows * columns, 1);
    const auto by_row = random_entries(rows, 2);
    const auto by_column = random_entries(columns, 3);
    Values expected_rows(rows);
    Values expected_columns(columns);
    for (int n = 0; n < rows * columns; ++n) {
      expected_rows[n / columns] += matrix[n] * conj(by_column[n % columns]);
      expected_columns[n % columns] += matrix[n] * conj(by_row[n / columns]);
    }
    AlignedVector<Complex> row_sums(rows);
    AlignedVector<Complex> column_sums(columns);
    sum_along_rows(matrix.data(), by_column, row_sums);
    sum_down_columns(matrix.data(), by_row, column_sums);
    // A single sum may cancel, so its error is not small beside it.
    RC_ASSERT(relative_error(row_sums, expected_rows) < 1e-3);
    RC_ASSERT(relative_error(column_sums, expected_columns) < 1e-3);
  }));
}

TEST_P(Kernels, TransposeMovesEveryEntryAndNoOther) {
  for (int rows = 1; rows <= 9; ++rows) {
    for (int columns = 1; columns <= 5; ++columns) {
      const auto from = random_entries(rows * (columns + 1), rows);
      std::vector<Complex> to(columns * (rows + 2));
      transpose(from.data(), rows, columns, columns + 1, to.data(), rows + 2);
      for (int at = 0; at < std::ssize(to); ++at) {
        const int row = at % (rows + 2);
        ASSERT_EQ(to[at], row < rows ? from[row * (columns + 1) + at / (rows + 2)] : Complex());
      }
    }
  }
}

TEST_P(Kernels, InverseTimesMatrixIsTheIdentity) {
  for (const int order : {1, 2, 7, 9, max_cp_rank}) {
    const int width = padded_width(order);
    const int samples = 4 * order;
    const auto x = random_entries(samples * order, order);
    AlignedVector<Complex> matrix(order * width);
    multiply({order, order, samples}, {x.data(), 1, order}, {x.data(), order},
             {matrix.data(), width}, {.conjugate_a = true});
    AlignedVector<Complex> inverse = matrix;
    invert_positive(inverse.data(), order, width, 0);

    AlignedVector<Complex> product(order * order);
    multiply({order, order, order}, {matrix.data(), width}, {inverse.data(), width},
             {product.data(), order});
    Values identity(product.size());
    for (int i = 0; i < order; ++i) {
      identity[i * order + i] = 1;
    }
    EXPECT_LT(relative_error(product, identity), tolerance) << order;
  }
}

TEST_P(Kernels, InverseLeavesAnEmptyRowZero) {
  const int width = padded_width(2);
  AlignedVector<Complex> matrix(2 * width);
  matrix[width + 1] = 4;
  invert_positive(matrix.data(), 2, width, 0);
  EXPECT_EQ(matrix[0], Complex(0));
  EXPECT_EQ(matrix[width + 1], Complex(0.25));
}

TEST_P(Kernels, EntrywiseKernelsMatchPlainLoops) {
  EXPECT_TRUE(rc::check([] {
    const auto x = random_entries(any_size(1100), any_size(1000));
    auto y = random_entries(x.size(), 0);
    Values expected = widen(x);
    RC_ASSERT(std::abs(energy(x) / oracle::energy(expected) - 1) < tolerance);
    const auto strongest = std::ranges::max_element(expected, {}, [](auto z) { return norm(z); });
    RC_ASSERT(strongest_entry(x) == static_cast<std::size_t>(strongest - expected.begin()));
    for (std::size_t i = 0; i < x.size(); ++i) {
      expected[i] -= 0.75 * std::complex<double>(y[i]);
    }
    add_scaled(x, -0.75, y, y);
    RC_ASSERT(relative_error(y, expected) < tolerance);
  }));
}

TEST_P(Kernels, NoiseMatchesTheOracleEntryByEntry) {
  const TrialKey key{0x1234'5678'9abc'def0, 0x0fed'cba9'8765'4321};
  for (const std::size_t count : {1, 47, 48, 97, 20'001}) {
    AlignedVector<Complex> noise(count);
    draw_noise(key, noise);
    const Values expected = oracle::noise(key, count);
    for (std::size_t i = 0; i < count; ++i) {
      ASSERT_LT(abs(std::complex<double>(noise[i]) - expected[i]), 2 * tolerance) << i;
    }
  }
}

TEST_P(Kernels, NoiseIsWhiteCircularAndGaussian) {
  constexpr int count = 200'000;
  AlignedVector<Complex> noise(count);
  draw_noise({5, 6}, noise);
  std::complex<double> mean, pseudo_variance, correlation;
  double fourth_moment = 0;
  for (int i = 0; i < count; ++i) {
    mean += noise[i];
    pseudo_variance += noise[i] * noise[i];
    correlation += noise[i] * conj(noise[(i + 1) % count]);
    fourth_moment += square(norm(noise[i]));
  }
  const double limit = 5 * std::sqrt(count);
  EXPECT_LT(std::max({abs(mean), abs(pseudo_variance), abs(correlation)}), limit);
  EXPECT_NEAR(energy(noise), count, limit);
  EXPECT_NEAR(fourth_moment, 2 * count, 5 * limit);
}

TEST_P(Kernels, SynthesisMatchesTheOracle) {
  for (const TensorShape& shape : awkward_shapes) {
    for (const int count : {1, 7, shape.size() < 5000 ? 300 : 20}) {
      const std::vector<TruePath> paths = testing::separated_paths(count, count);
      auto tensor = random_entries(shape.size(), 1);
      synthesize(shape, terms_of(paths), tensor);
      EXPECT_LT(relative_error(tensor, oracle::synthesize(shape, paths)), tolerance)
          << shape.size() << " entries, " << count << " paths";
      synthesize(shape, {}, tensor);
      EXPECT_EQ(energy(tensor), 0);
    }
  }
}

TEST_P(Kernels, SlopeEnergyMatchesTheOracleWithFewPathsOrMany) {
  for (const TensorShape& shape : awkward_shapes) {
    for (const int count : {1, 7, shape.size() < 5000 ? 150 : 20}) {
      std::vector<TruePath> paths = testing::separated_paths(count, count);
      std::ranges::for_each(paths, [](TruePath& path) { path.length_m = 4; });
      Values tensor = oracle::synthesize(shape, paths);
      const int subcarriers = shape[delay_mode];
      for (int i = 0; i < shape.size(); ++i) {
        tensor[i] *= i % subcarriers - 0.5 * (subcarriers - 1);
      }
      const double expected = oracle::energy(tensor);
      EXPECT_NEAR(slope_energy({{.shape = shape, .phase_per_metre = -0.25}}, paths), expected,
                  tolerance * expected);
    }
  }
}

TEST_P(Kernels, ArctangentsMatchTheStandardOnesInEveryQuadrantAndOnTheAxes) {
  std::vector<double> y, x;
  for (const double first : {-1e200, -3.0, -0.9, -1e-9, -0.0, 0.0, 1e-200, 0.4, 1.0}) {
    for (const double second : {-7.0, -1.0, -1e-200, -0.0, 0.0, 0.41, 1e200}) {
      y.push_back(first);
      x.push_back(second);
    }
  }
  std::vector<double> angles(y.size());
  arctangents(y, x, angles);
  for (std::size_t i = 0; i < angles.size(); ++i) {
    EXPECT_NEAR(angles[i], std::atan2(y[i], x[i]), 1e-15) << y[i] << ", " << x[i];
  }
}

TEST_P(Kernels, EachSingularValueMatchesTheOracleAtAnySnr) {
  for (const TensorShape& shape : awkward_shapes) {
    for (const double snr_db : {0, 38, 70}) {
      const auto tensor = testing::planted_tensor(shape, testing::separated_paths(2, 1), snr_db);
      for (int mode = 0; mode < mode_count; ++mode) {
        const std::vector<double> expected = oracle::spectrum(shape, widen(tensor.values), mode);
        const std::vector<double> values = mode_spectrum(tensor, mode).values;
        ASSERT_EQ(values.size(), expected.size());
        for (std::size_t i = 0; i < values.size(); ++i) {
          EXPECT_NEAR(values[i], expected[i], 3e-3 * expected[i] + 1e-14 * expected[0])
              << shape.size() << " entries, mode " << mode << ", " << snr_db << " dB";
        }
        EXPECT_NEAR(values[0] / expected[0], 1, tolerance);
      }
    }
  }
}

TEST_P(Kernels, LeadingSingularVectorIsTheSteeringVector) {
  const std::vector<TruePath> path = testing::separated_paths(1, 3);
  for (const TensorShape& shape : awkward_shapes) {
    const ModeSpectra spectra = mode_spectra(testing::planted_tensor(shape, path, HUGE_VAL));
    for (int mode = 0; mode < mode_count; ++mode) {
      std::complex<double> overlap;
      for (int m = 0; m < shape[mode]; ++m) {
        overlap += std::complex<double>(spectra[mode].vectors[m * spectra[mode].vector_count]) *
                   std::polar(1.0, -m * path[0].frequencies[mode]);
      }
      EXPECT_NEAR(norm(overlap) / shape[mode], 1, tolerance);
    }
  }
}

}  // namespace
}  // namespace scatterloc::cpu
