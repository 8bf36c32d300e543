#include "host/methods/ml/cpu/grid_fit.hpp"

#include <gtest/gtest.h>

#include <random>

#include "host/methods/ml/cpu/cpu_operations.hpp"
#include "host/methods/ml/path_search.hpp"
#include "kernels/common/portable.hpp"
#include "tests/support/instruction_sets.hpp"

namespace scatterloc {
namespace {

using PathFitting = testing::OnInstructionSet;
SCATTERLOC_TEST_EACH_INSTRUCTION_SET(PathFitting);

/// A unit steering tensor with its phase at the centre, entry by entry.
Eigen::VectorXcd atom(const TensorShape& shape, const Vector5& frequencies) {
  Eigen::VectorXcd values(shape.size());
  for (int i = 0; i < values.size(); ++i) {
    double phase = 0;
    for (int r = 0; r < mode_count; ++r) {
      phase += (i / shape.stride(r) % shape[r] - 0.5 * (shape[r] - 1)) * frequencies[r];
    }
    values[i] = std::polar(1 / std::sqrt(static_cast<double>(values.size())), phase);
  }
  return values;
}

ChannelTensor tensor_of(const TensorShape& shape, const Eigen::VectorXcd& values) {
  return {shape, AlignedVector<Complex>(values.begin(), values.end())};
}

template <typename Matrix>
void randomize(Matrix&& matrix, std::mt19937& generator) {
  std::uniform_real_distribution<double> uniform(-1, 1);
  for (Eigen::Index i = 0; i < matrix.size(); ++i) {
    matrix(i % matrix.rows(), i / matrix.rows()) = uniform(generator);
  }
}

/// Random data, and random paths with 0, 3 or 5 parameters of their own.
struct RandomProblem {
  RandomProblem(const TensorShape& tensor_shape, int count)
      : shape(tensor_shape), data(shape.size()), frequencies(count), jacobians(count) {
    std::mt19937 generator(3);
    randomize(data.real(), generator);
    randomize(data.imag(), generator);
    data = data.cast<Complex>().cast<std::complex<double>>();
    for (int p = 0; p < count; ++p) {
      randomize(frequencies[p], generator);
      jacobians[p] = {std::array{3, 5, 0, 3}[p % 4], Matrix5::Zero()};
      randomize(jacobians[p].own.leftCols(jacobians[p].own_count), generator);
      randomize(jacobians[p].shared.leftCols(pose_size - 1), generator);
    }
  }

  /// The model's tensor after a step in the parameters of the normal equations.
  Eigen::VectorXcd model(const Eigen::VectorXcd& gains, const Eigen::VectorXd& step) const {
    const auto count = gains.size();
    Eigen::VectorXcd sum = Eigen::VectorXcd::Zero(shape.size());
    for (Eigen::Index p = 0, at = 2 * count; p < count; at += jacobians[p++].own_count) {
      const auto& [own_count, own, shared] = jacobians[p];
      const Vector5 moved = frequencies[p] +
                            own.leftCols(own_count).lazyProduct(step.segment(at, own_count)) +
                            shared * step.tail<pose_size>();
      sum += (gains[p] + std::complex(step[p], step[count + p])) * atom(shape, moved);
    }
    return sum;
  }

  TensorShape shape;
  Eigen::VectorXcd data;
  std::vector<Vector5> frequencies;
  std::vector<PathJacobian> jacobians;
};

void check_against_finite_differences(const TensorShape& shape, int count, Precision precision) {
  constexpr double ridge = 0.01;
  constexpr double tolerance = 2e-4;
  const RandomProblem problem(shape, count);
  const RealTensor tensor(tensor_of(shape, problem.data));
  GridFit fit(tensor, {problem.frequencies, Eigen::VectorXd::Constant(count, ridge), precision});
  const NormalEquations<double> equations = fit.linearize(problem.jacobians);
  const int size = equations.matrix.rows();

  const Eigen::VectorXcd residual =
      problem.data - problem.model(fit.gains, Eigen::VectorXd::Zero(size));
  EXPECT_NEAR(fit.residual_energy, residual.squaredNorm(), tolerance);
  EXPECT_NEAR(fit.cost, residual.squaredNorm() + ridge * fit.gains.squaredNorm(), tolerance);

  std::vector<Eigen::VectorXcd> slopes;
  for (int i = 0; i < size; ++i) {
    const Eigen::VectorXd step = 1e-5 * Eigen::VectorXd::Unit(size, i);
    slopes.emplace_back((problem.model(fit.gains, step) - problem.model(fit.gains, -step)) / 2e-5);
  }
  for (int i = 0; i < size; ++i) {
    const bool is_gain = i < 2 * count;
    const double gain = !is_gain    ? 0
                        : i < count ? fit.gains[i].real()
                                    : fit.gains[i - count].imag();
    ASSERT_NEAR(equations.descent[i], slopes[i].dot(residual).real() - ridge * gain, tolerance)
        << i;
    for (int j = i; j < size; ++j) {
      const double expected = slopes[i].dot(slopes[j]).real() + (is_gain && i == j ? ridge : 0);
      ASSERT_NEAR(equations.matrix(i, j), expected, tolerance) << i << ", " << j;
    }
  }
}

TEST_P(PathFitting, NormalEquationsMatchFiniteDifferences) {
  check_against_finite_differences({{3, 2, 2, 3, 5}}, 10, Precision::full);
  check_against_finite_differences({{2, 3, 2, 2, 4}}, 19, Precision::full);
  check_against_finite_differences({{4, 1, 5, 2, 2}}, 3, Precision::single);
}

/// The second set has twins so close that floats must give way to doubles.
TEST_P(PathFitting, StepsAndCovariancesInFloatAgreeWithThoseInDouble) {
  RandomProblem problem({{4, 3, 5, 4, 6}}, 11);
  const RealTensor tensor(tensor_of(problem.shape, problem.data));
  std::vector<PathDamping> dampings(11, {Vector5::Ones(), 1});
  const SharedPrior prior{PoseVector::Constant(10)};
  for (const bool has_twins : {false, true}) {
    if (has_twins) {
      problem.frequencies[1] = problem.frequencies[0] + Vector5::Constant(0.02);
      std::ranges::fill(problem.jacobians, PathJacobian{});
      std::ranges::fill(dampings, PathDamping{Vector5::Constant(1e-9)});
    }
    const Eigen::VectorXd ridges = Eigen::VectorXd::Constant(11, 1e-7);
    GridFit rough(tensor, {problem.frequencies, ridges, Precision::single});
    GridFit exact(tensor, {problem.frequencies, ridges, Precision::full});
    NormalEquations<float> floats = rough.linearize_roughly(problem.jacobians).value();
    floats.damp(problem.jacobians, dampings, prior);
    EXPECT_EQ(floats.invert(problem.jacobians, 1).has_value(), !has_twins);

    const FitCovariances found = rough.covariances(problem.jacobians, dampings, prior, 1).value();
    const FitCovariances expected =
        exact.covariances(problem.jacobians, dampings, prior, 1).value();
    EXPECT_NEAR(found.step.promised / expected.step.promised, 1, 1e-2);
    EXPECT_TRUE(found.shared.isApprox(expected.shared, 1e-2));
    for (std::size_t p = 0; p < found.own.size(); ++p) {
      EXPECT_TRUE(found.own[p].isApprox(expected.own[p], 1e-2)) << p;
    }
  }
}

TEST_P(PathFitting, CovariancesInFloatHoldForPathsAtAnyDistance) {
  const TensorShape shape{{8, 8, 4, 4, 6}};
  const Vector5 first(0.3, -1, 2, 0.5, 0.1);
  const std::vector<PathJacobian> free(2);
  const std::vector<PathDamping> holds(2, {0.5 * grid_apertures(shape)});
  int in_float = 0;
  for (const double snr : {1e3, 1e5, 1e6, 1e7}) {
    for (int step = 0; step < 15; ++step) {
      const double apart = 1e-3 * std::pow(1.5, step);
      const Vector5 second = first + apart * Vector5(1, -0.5, 0.3, 1, -0.7);
      const RealTensor tensor(tensor_of(
          shape,
          std::sqrt(snr) * (atom(shape, first) + std::polar(0.8, 1.0) * atom(shape, second))));
      GridFit fit(tensor, {{first, second}, Eigen::Vector2d::Constant(1 / snr), Precision::single});
      NormalEquations<float> floats = fit.linearize_roughly(free).value();
      NormalEquations<double> doubles = fit.linearize(free);
      floats.damp(free, holds, {});
      doubles.damp(free, holds, {});
      if (const auto found = floats.invert(free, 1)) {
        ++in_float;
        const Matrix5 expected = doubles.invert(free, 1).value().own[0];
        const Vector5 ratios = found->own[0].diagonal().cwiseQuotient(expected.diagonal());
        EXPECT_LT((ratios.array() - 1).abs().maxCoeff(), 0.01) << snr << ", " << apart;
      }
    }
  }
  EXPECT_GT(in_float, 10);
}

TEST_P(PathFitting, AnEarlierFitChangesNoResult) {
  const RandomProblem problem({{3, 2, 2, 3, 5}}, 13);
  const RealTensor tensor(tensor_of(problem.shape, problem.data));
  const auto set_of = [&](const std::vector<int>& chosen, const PathFit* earlier) {
    PathSet set{.ridges = Eigen::VectorXd::Constant(std::ssize(chosen), 0.01), .earlier = earlier};
    for (const int p : chosen) {
      set.frequencies.push_back(problem.frequencies[p]);
    }
    return set;
  };
  for (const bool has_pulls : {false, true}) {
    GridFit earlier(tensor, set_of({0, 1, 2, 3, 4, 5, 6, 7, 8}, nullptr));
    if (has_pulls) {
      earlier.pulls();
    }
    for (const std::vector<int>& chosen : {std::vector{8, 12, 0, 2, 9, 3}, {1, 4}, {10}}) {
      GridFit reused(tensor, set_of(chosen, &earlier));
      GridFit fresh(tensor, set_of(chosen, nullptr));
      EXPECT_EQ(reused.gains, fresh.gains);
      EXPECT_EQ(reused.pulls(), fresh.pulls());
    }
  }
}

TEST_P(PathFitting, SearchFindsPlantedPathsBetweenGridPointsAndNoSideLobes) {
  const TensorShape shape{{8, 3, 4, 5, 12}};
  const std::array<Vector5, 2> planted{Vector5(0.26, -2, 3.1, 0.4, -0.17),
                                       Vector5(-2, 1, 0.5, -3, 2)};
  const auto operations = make_grid_operations(
      tensor_of(shape, 10 * atom(shape, planted[0]) + 7 * atom(shape, planted[1])));

  const auto peaks = operations->find_peaks(*operations->evaluate({}), 1, 8);
  ASSERT_EQ(peaks.size(), 2U);
  for (int p = 0; p < 2; ++p) {
    EXPECT_GT(std::abs(atom(shape, peaks[p].frequencies).dot(atom(shape, planted[p]))), 0.99);
  }
  EXPECT_NEAR(peaks[0].energy, 100, 15);
  const auto fit = operations->evaluate(
      {{planted.begin(), planted.end()}, Eigen::Vector2d::Zero(), Precision::full});
  EXPECT_TRUE(operations->find_peaks(*fit, 1e-6, 8).empty());
}

TEST_P(PathFitting, ASecondSearchStillFindsAWeakPathAtADistantDelay) {
  const TensorShape shape{{4, 4, 4, 4, 12}};
  const Vector5 strong(0.3, -1, 2, 0.5, 0.1);
  const Vector5 weak(-2, 1, 0.1, -3, 3);
  const auto operations =
      make_grid_operations(tensor_of(shape, 10 * atom(shape, strong) + 1.1 * atom(shape, weak)));
  const auto fit = operations->evaluate({{strong}, Eigen::VectorXd::Zero(1), Precision::full});
  for (int search = 0; search < 2; ++search) {
    const auto peaks = operations->find_peaks(*fit, 1, 8);
    ASSERT_EQ(peaks.size(), 1U) << search;
    EXPECT_GT(std::abs(atom(shape, peaks[0].frequencies).dot(atom(shape, weak))), 0.99);
  }
  const auto other = operations->evaluate({{weak}, Eigen::VectorXd::Zero(1), Precision::full});
  const auto peaks = operations->find_peaks(*other, 1, 8);
  ASSERT_EQ(peaks.size(), 1U);
  EXPECT_GT(std::abs(atom(shape, peaks[0].frequencies).dot(atom(shape, strong))), 0.99);
}

TEST(PathFit, KnowsWhichPathsItCanSpare) {
  const TensorShape shape{{4, 4, 4, 4, 4}};
  const Vector5 real = Vector5::Constant(0.3);
  const RealTensor tensor(tensor_of(shape, 10 * atom(shape, real)));
  const Vector5 step = Vector5::Constant(0.01);
  const std::vector<Vector5> paths{real - step, real + 3 * step, Vector5::Constant(2)};
  const GridFit fit(tensor, {paths, Eigen::Vector3d::Zero(), Precision::full});

  EXPECT_EQ(fit.dispensable(Eigen::Vector3d::Constant(0.01)), (std::vector{false, false, true}));
  const std::vector<Merger> mergers = fit.mergers();
  ASSERT_EQ(mergers.size(), 1U);
  EXPECT_EQ(std::pair(mergers[0].p, mergers[0].q), std::pair(1, 0));
  EXPECT_NEAR(mergers[0].share, 0.75, 0.01);
  EXPECT_LT(mergers[0].loss, 0.01);
}

TEST(DetectionThreshold, GrowsWithTheTensorAndWithDoubtAboutTheNoise) {
  const TensorShape line{{1, 1, 1, 1, 1000}};
  const double level = detection_threshold(line, 0.01, 1e12);
  EXPECT_NEAR(1000 * std::sqrt(level) * std::exp(-level), 0.01, 1e-5);  // Rice's formula
  EXPECT_GT(detection_threshold({{8, 8, 8, 8, 1000}}, 0.01, 1e12), level + std::log(4096));
  EXPECT_GT(detection_threshold(line, 0.01, 20), 1.2 * level);
}

}  // namespace
}  // namespace scatterloc
