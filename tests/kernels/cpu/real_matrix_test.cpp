#include "kernels/cpu/real_matrix.hpp"

#include <gtest/gtest.h>

#include <limits>
#include <random>

#include "kernels/cpu/complex_matrix.hpp"
#include "kernels/cpu/fit/real_cholesky.hpp"
#include "tests/support/instruction_sets.hpp"

namespace scatterloc::cpu {
namespace {

using RealKernels = testing::OnInstructionSet;
SCATTERLOC_TEST_EACH_INSTRUCTION_SET(RealKernels);

template <typename T>
RealMatrix<T> random_matrix(int rows, int columns, std::mt19937& generator) {
  std::uniform_real_distribution<T> uniform(-1, 1);
  RealMatrix<T> matrix(rows, columns);
  for (int i = 0; i < rows * columns; ++i) {
    matrix(i / columns, i % columns) = uniform(generator);
  }
  return matrix;
}

/// The product by its definition, in double.
template <typename T>
double entry_of(Block<const T> a, Block<const T> b, int row, int column) {
  double sum = 0;
  for (int k = 0; k < a.columns; ++k) {
    sum += double{a.row(row)[k * a.column_stride]} * b.row(k)[column];
  }
  return sum;
}

template <typename T>
void check_products() {
  std::mt19937 generator(1);
  for (int columns = 1; columns <= 83; ++columns) {
    const int rows = 1 + columns * 5 % 21;
    const int depth = columns * 3 % 11;
    const double allowed_error = 30 * std::numeric_limits<T>::epsilon();
    const auto a = random_matrix<T>(depth, rows, generator);
    const auto b = random_matrix<T>(depth, columns, generator);
    const auto before = random_matrix<T>(rows, columns + 1, generator);
    for (const Update update : {Update::assign, Update::add, Update::subtract}) {
      RealMatrix<T> c(before);
      multiply(a.all().transposed(), b.all(), c.all().part(0, 0, rows, columns), update);
      for (int i = 0; i < rows; ++i) {
        for (int j = 0; j < columns; ++j) {
          const double product = entry_of(a.all().transposed(), b.all(), i, j);
          const double kept = update == Update::assign ? 0 : before(i, j);
          ASSERT_NEAR(c(i, j), kept + (update == Update::subtract ? -product : product),
                      allowed_error);
        }
        ASSERT_EQ(c(i, columns), before(i, columns)) << "wrote past column " << columns;
      }
    }
    if constexpr (std::is_same_v<T, double>) {
      const auto other = random_matrix<T>(depth, columns, generator);
      std::vector<T> dots(columns);
      column_dots(other.all(), b.all(), dots.data());
      for (int j = 0; j < columns; ++j) {
        ASSERT_NEAR(dots[j], entry_of(other.all().transposed(), b.all(), j, j), allowed_error);
      }
    }
  }
}

TEST_P(RealKernels, ProductsMatchTheirDefinitionAtEveryWidth) {
  check_products<float>();
  check_products<double>();
}

TEST_P(RealKernels, ComplexGramsAndDotsMatchPlainSums) {
  std::mt19937 generator(3);
  for (const auto& [rows, columns] : {std::pair{1, 4}, {7, 12}, {10, 40}}) {
    ComplexMatrix<double> a;
    a.re = random_matrix<double>(rows, columns, generator);
    a.im = random_matrix<double>(rows, columns, generator);
    const ComplexMatrix<double> exact = gram_of<double>(a.all());
    const ComplexMatrix<float> rough = gram_of<float>(a.all());
    const Eigen::VectorXcd dots =
        column_dots(a.all().part(0, 0, rows, columns - 1), a.all().part(0, 1, rows, columns - 1));
    for (int at = 0; at < columns * columns; ++at) {
      const int p = at / columns;
      const int q = at % columns;
      std::complex<double> sum;
      for (int r = 0; r < rows; ++r) {
        sum += std::conj(a(r, p)) * a(r, q);
      }
      ASSERT_LT(std::abs(exact(p, q) - sum), 1e-13);
      ASSERT_LT(std::abs(std::complex<double>(rough(p, q)) - sum), 1e-5);
      ASSERT_TRUE(q != p + 1 || std::abs(dots[p] - sum) < 1e-13);
    }
  }
}

TEST_P(RealKernels, CholeskySolvesAndInverts) {
  std::mt19937 generator(2);
  for (const int n : {1, 2, 7, 8, 9, 47, 61, 101}) {
    const Eigen::MatrixXd root = random_matrix<double>(n, n, generator).array();
    Eigen::MatrixXd full = root.lazyProduct(root.transpose()) + Eigen::MatrixXd::Identity(n, n);
    if (n > 50) {  // two blocks that do not couple, like the parts of the gains
      full.block(0, 19, 19, 19).setZero();
      full.block(19, 0, 19, 19).setZero();
      full.diagonal().array() += n;
    }
    const Eigen::VectorXd planted = root.col(0);
    const Eigen::VectorXd side = full.lazyProduct(planted);
    const auto factored = [&]<typename T>(RealMatrix<T> system) {
      for (int row = 0; row < n; ++row) {
        for (int column = row; column < n; ++column) {
          system(row, column) = static_cast<T>(full(row, column));
        }
        system(row, n + 1) = static_cast<T>(side[row]);
      }
      EXPECT_TRUE(factor_cholesky(system.all()));
      return system;
    };
    RealMatrix<float> rough = factored(linear_system<float>(n, 2));
    EXPECT_LT((solution_of(rough.all(), 1) - planted).norm(), 1e-3);
    RealMatrix<double> a = factored(linear_system<double>(n, 2));
    EXPECT_EQ(solution_of(a.all(), 0).norm(), 0);
    EXPECT_LT((solution_of(a.all(), 1) - planted).norm(), 1e-11);
    const int half = n / 2;
    const Eigen::VectorXd last = solution_of(a.all().part(half, half, n - half, n - half + 2), 1);
    EXPECT_LT((last - planted.tail(n - half)).norm(), 1e-11);
    const Eigen::MatrixXd w = invert_factor(a.all()).array();
    const Eigen::MatrixXd inverse = w.transpose().lazyProduct(w);
    EXPECT_TRUE(inverse.lazyProduct(full).isIdentity(1e-11)) << n;
  }
}

TEST_P(RealKernels, CholeskyRefusesAnIndefiniteMatrix) {
  RealMatrix<double> a(2, 2);
  a.array() << 1, 2, 2, 1;
  RealMatrix<float> rough(2, 2);
  rough.array() = a.array().cast<float>();
  EXPECT_FALSE(factor_cholesky(rough.all()));
  EXPECT_FALSE(factor_cholesky(a.all()));
}

}  // namespace
}  // namespace scatterloc::cpu
