// ml's dense operations on the device, against tensors and Jacobians that are written out in full.
#include <Eigen/LU>

#include "host/methods/ml/device/device_operations.hpp"
#include "host/trial/fit_check.hpp"
#include "tests/kernels/cuda/places.hpp"
#include "tests/support/planted.hpp"
#include "tests/support/planted_links.hpp"

namespace scatterloc::testing::fit_operations_test {
namespace {

class CudaFit : public BackendTest {
 protected:
  void with_operations(const LinkSetup& link, const ChannelTensor& tensor,
                       const std::function<void(DenseOperations&)>& check,
                       int first_subcarrier = 0) {
    backend->fit({&tensor, 1}, [&](std::size_t /*index*/, DeviceTensor& on_device) {
      check(*make_device_operations(link, on_device, first_subcarrier));
      return std::any();
    });
  }
};
SCATTERLOC_TEST_IN_EVERY_PLACE(CudaFit);

ChannelTensor tensor_of(const LinkSetup& link, const Eigen::VectorXcd& values) {
  return {link.shape(), AlignedVector<Complex>(values.begin(), values.end())};
}

Eigen::VectorXcd atom(const LinkSetup& link, const Vector5& frequencies) {
  return path_tensor(link, frequencies).normalized();
}

/// An ideal link, one with beams and gaps, and a wide band at a line array; then the first
/// two with unknown errors in their elements.
std::vector<LinkSetup> awkward_links() {
  std::vector<LinkSetup> links(3, {.tx = {.elements = {3, 2}}, .rx = {.elements = {2, 4}}});
  links[0].radio.subcarriers = 3;
  set_beams(links[1].tx, 1e-25 * random_beams(5, 6, 1));  // too small to square in a float
  set_beams(links[1].rx, dft_beams({2, 4}, {2, 3}));
  set_subcarriers(links[1].radio, {4, -2, 0, 10, 6});
  links[2].rx.elements = {3, 1};
  links[2].radio.subcarriers = 400;  // in several slabs
  for (const int which : {0, 1}) {
    LinkSetup link = links[which];
    link.tx.errors = {.phase_deg = 8, .gain_db = 1};
    link.rx.errors = {.phase_deg = 5};
    links.push_back(link);
  }
  return links;
}

/// The least-squares problem in full: random data, and random paths with 0, 3 or 5 parameters of
/// their own. Derivatives are central differences of the tensor.
struct Oracle {
  static constexpr int count = 7;

  explicit Oracle(const LinkSetup& any_link)
      : link(any_link), tensor{link.shape(), random_entries(link.shape().size(), 4)} {
    std::mt19937 random(3);
    const auto draw = [&] { return std::uniform_real_distribution<double>(-1, 1)(random); };
    for (int p = 0; p < count; ++p) {
      paths.frequencies.emplace_back(3 * Vector5::NullaryExpr(draw));
      const int own = std::array{3, 5, 0, 3}[p % 4];
      jacobians.push_back({own, Matrix5::NullaryExpr(draw), ByPose::NullaryExpr(draw)});
      jacobians[p].own.rightCols(mode_count - own).setZero();
      jacobians[p].shared.rightCols<2>().setZero();
      // As in a real scene, where more subcarriers in a band are closer together.
      jacobians[p].own.row(delay_mode) *= 3.0 / link.radio.subcarriers;
      jacobians[p].shared.row(delay_mode) *= 3.0 / link.radio.subcarriers;
      dampings.push_back({Vector5::Constant(0.2 + 0.1 * p), own == 3 ? 0.4 : 0, p == 3});
      first.push_back(first.back() + own);
    }
    const int tx = link.tx.element_count();
    const int errors = link.tx.errors.gain_db > 0 ? 2 * tx + link.rx.element_count() : 0;
    paths.ridges.setZero(count);
    paths.element_errors = 0.1 * Eigen::VectorXd::NullaryExpr(errors, draw);
    paths.noise = 0.3;
    prior = {PoseVector::Constant(0.5), PoseVector::NullaryExpr(draw)};
    precisions.resize(errors);
    for (int e = 0; e < errors; ++e) {
      const ArrayErrors& stated = e < 2 * tx ? link.tx.errors : link.rx.errors;
      precisions[e] = 1 / square(e < tx ? stated.log_gain() : stated.phase_rad());
    }
    size = first.back() + pose_size + errors;
    fit_gains();
    linearize();
  }

  /// How the parameters past the gains move one path's frequencies.
  Eigen::MatrixXd moves(int p) const {
    Eigen::MatrixXd chain = Eigen::MatrixXd::Zero(mode_count, size);
    chain.middleCols(first[p], jacobians[p].own_count) =
        jacobians[p].own.leftCols(jacobians[p].own_count);
    chain.middleCols(first.back(), pose_size) = jacobians[p].shared;
    return chain;
  }

  Eigen::MatrixXcd steering(const Eigen::VectorXd& step) const {
    ElementGains element_gains;
    if (const int n = link.tx.element_count(); precisions.size() > 0) {
      const Eigen::ArrayXcd errors = paths.element_errors + step.tail(precisions.size());
      const std::complex j(0.0, 1.0);
      element_gains = {(errors.head(n) + j * errors.segment(n, n)).exp(),
                       (j * errors.tail(link.rx.element_count())).exp()};
    }
    Eigen::MatrixXcd columns(link.shape().size(), count);
    for (int p = 0; p < count; ++p) {
      columns.col(p) =
          path_tensor(link, paths.frequencies[p] + moves(p).lazyProduct(step), element_gains);
    }
    return columns;
  }

  void fit_gains() {
    const Eigen::MatrixXcd columns = steering(Eigen::VectorXd::Zero(size));
    residual =
        Eigen::VectorXcf::Map(tensor.values.data(), columns.rows()).cast<std::complex<double>>();
    gains = Eigen::MatrixXcd(columns.adjoint().lazyProduct(columns))
                .inverse()
                .lazyProduct(columns.adjoint().lazyProduct(residual).eval());
    residual -= columns.lazyProduct(gains);
  }

  void linearize() {
    Eigen::MatrixXcd slopes(residual.size(), size);
    slopes.leftCols(count) = steering(Eigen::VectorXd::Zero(size)).colwise().normalized();
    slopes.middleCols(count, count) = std::complex(0.0, 1.0) * slopes.leftCols(count);
    for (int i = 2 * count; i < size; ++i) {
      const Eigen::VectorXd step = 1e-7 * Eigen::VectorXd::Unit(size, i);
      slopes.col(i) = (steering(step) - steering(-step)).eval().lazyProduct(gains) / 2e-7;
    }
    Eigen::MatrixXd matrix = slopes.adjoint().lazyProduct(slopes).real();
    descent = slopes.adjoint().lazyProduct(residual).real();
    for (int p = 0; p < count; ++p) {
      const Eigen::MatrixXd chain = moves(p);
      matrix += dampings[p].weights[0] * chain.transpose().lazyProduct(chain);
      for (int axis = 0; axis < 3 && dampings[p].hold > 0; ++axis) {
        Eigen::VectorXd held = Eigen::VectorXd::Unit(size, first[p] + axis);
        held[first.back() + axis] = dampings[p].follows_receiver ? -1 : 0;
        matrix += dampings[p].hold * held.lazyProduct(held.transpose());
      }
    }
    matrix.diagonal().segment(first.back(), pose_size) += prior.curvature;
    descent.segment(first.back(), pose_size) += prior.pull;
    matrix.diagonal().tail(precisions.size()) += paths.noise / 2 * precisions;
    descent.tail(precisions.size()) -=
        paths.noise / 2 * precisions.cwiseProduct(paths.element_errors);
    inverse = Eigen::MatrixXcd(matrix.cast<std::complex<double>>()).inverse().real();
  }

  void expect_step(const FitStep& actual, double tolerance) const {
    const Eigen::VectorXd step = inverse.lazyProduct(descent);
    const double limit = tolerance * step.tail(size - 2 * count).norm();
    for (int p = 0; p < count; ++p) {
      const int own = jacobians[p].own_count;
      EXPECT_LT((actual.own[p].head(own) - step.segment(first[p], own)).norm(), limit);
    }
    EXPECT_LT((actual.shared - step.segment<pose_size>(first.back())).norm(), limit);
    EXPECT_LT((actual.element_errors - step.tail(precisions.size())).norm(), limit);
    EXPECT_NEAR(actual.promised / step.dot(descent), 1, tolerance);
  }

  LinkSetup link;
  ChannelTensor tensor;
  PathSet paths;
  std::vector<PathJacobian> jacobians;
  std::vector<PathDamping> dampings;
  SharedPrior prior;
  std::vector<int> first{2 * count};
  int size = 0;
  Eigen::VectorXd precisions, descent;
  Eigen::VectorXcd gains, residual;
  Eigen::MatrixXd inverse;
};

void expect_like_oracle(PathFit& fit, const Oracle& oracle, double tolerance) {
  for (int p = 0; p < Oracle::count; ++p) {
    EXPECT_LT(std::abs(fit.physical_gain(p, 1) - oracle.gains[p]), tolerance * oracle.gains.norm());
  }
  const double prior_cost =
      oracle.paths.noise / 2 * oracle.precisions.dot(oracle.paths.element_errors.cwiseAbs2());
  EXPECT_NEAR(fit.cost / (oracle.residual.squaredNorm() + prior_cost), 1, tolerance / 100);
  oracle.expect_step(fit.damped_step(oracle.jacobians, oracle.dampings, oracle.prior).value(),
                     10 * tolerance);

  const FitCovariances found =
      fit.covariances(oracle.jacobians, oracle.dampings, oracle.prior, 2).value();
  oracle.expect_step(found.step, 10 * tolerance);
  const int shared = oracle.first.back();
  EXPECT_TRUE(
      found.shared.isApprox(oracle.inverse.block<pose_size, pose_size>(shared, shared), tolerance));
  for (int p = 0; p < Oracle::count; ++p) {
    const int own = oracle.jacobians[p].own_count;
    Matrix5 expected = Matrix5::Zero();
    expected.topLeftCorner(own, own) =
        oracle.inverse.block(oracle.first[p], oracle.first[p], own, own);
    EXPECT_LE((found.own[p] - expected).norm(), tolerance * expected.norm()) << p;
  }
}

TEST_P(CudaFit, GainsStepsAndCovariancesMatchTheProblemWrittenOut) {
  for (const LinkSetup& link : awkward_links()) {
    SCOPED_TRACE(::testing::PrintToString(link.shape().extent));
    const Oracle oracle(link);
    with_operations(link, oracle.tensor, [&](DenseOperations& operations) {
      PathSet paths = oracle.paths;
      expect_like_oracle(*operations.evaluate(paths), oracle, 1e-4);
      paths.precision = Precision::full;
      expect_like_oracle(*operations.evaluate(paths), oracle, 3e-6);
    });
  }
}

TEST_P(CudaFit, SearchFindsPlantedPathsBetweenGridPointsAndNoSideLobes) {
  std::vector<LinkSetup> links(2, {.tx = {.elements = {6, 3}}, .rx = {.elements = {4, 5}}});
  set_beams(links[1].tx, random_beams(24, 18, 1));
  set_subcarriers(links[1].radio, {-6, -5, -4, -3, -2, -1, 1, 2, 3, 4, 5, 6});
  const std::vector planted{Vector5(0.26, -2, 3.1, 0.4, -0.17), Vector5(-2, 1, 0.5, -3, 2)};
  for (const LinkSetup& link : links) {
    const ChannelTensor tensor =
        tensor_of(link, 10 * atom(link, planted[0]) + 7 * atom(link, planted[1]));
    with_operations(link, tensor, [&](DenseOperations& operations) {
      EXPECT_NEAR(operations.energy(), 149, 1);
      const auto peaks = operations.find_peaks(*operations.evaluate({}), 25, 8);
      ASSERT_EQ(peaks.size(), 2U);
      for (int p = 0; p < 2; ++p) {
        EXPECT_GT(std::abs(atom(link, peaks[p].frequencies).dot(atom(link, planted[p]))), 0.98);
      }
      EXPECT_NEAR(peaks[0].energy, 100, 20);
      const auto first = operations.evaluate({{planted[0]}, Eigen::VectorXd::Zero(1)});
      EXPECT_NEAR(operations.find_peaks(*first, 25, 8).at(0).energy, 49, 8);
      const auto both = operations.evaluate({planted, Eigen::Vector2d::Zero(), Precision::full});
      EXPECT_TRUE(operations.find_peaks(*both, 1e-6, 8).empty());
    });
  }
}

TEST_P(CudaFit, KnowsWhichPathsItCanSpare) {
  const LinkSetup link = awkward_links()[1];
  const Vector5 real = Vector5::Constant(0.3);
  const Vector5 step = Vector5::Constant(0.01);
  with_operations(link, tensor_of(link, 10 * atom(link, real)), [&](DenseOperations& operations) {
    const auto fit = operations.evaluate({{real - step, real + 3 * step, Vector5::Constant(2)},
                                          Eigen::Vector3d::Zero(),
                                          Precision::full});
    EXPECT_EQ(fit->dispensable(Eigen::Vector3d::Constant(0.01)), (std::vector{false, false, true}));
    EXPECT_EQ(fit->dispensable(Eigen::Vector3d::Constant(1)), (std::vector{false, true, true}));
    EXPECT_EQ(fit->dispensable(Eigen::Vector3d::Constant(200)), std::vector(3, true));
    const std::vector<Merger> mergers = fit->mergers();
    ASSERT_EQ(mergers.size(), 1U);
    EXPECT_EQ(std::pair(mergers[0].p, mergers[0].q), std::pair(1, 0));
    EXPECT_NEAR(mergers[0].share, 0.75, 0.02);
  });
}

TEST_P(CudaFit, FitsARunOfTheSubcarriersByItself) {
  LinkSetup whole = awkward_links()[0];
  whole.radio.subcarriers = 9;
  const LinkSetup block = awkward_links()[0];
  const Vector5 frequencies(0.3, -1, 2, 0.5, 0.7);
  const auto check = [&](DenseOperations& operations) {
    EXPECT_NEAR(operations.energy(), static_cast<double>(block.shape().size()), 1e-3);
    const auto fit = operations.evaluate({{frequencies}, Eigen::VectorXd::Zero(1)});
    EXPECT_LT(std::abs(fit->physical_gain(0, 1) - std::polar(1.0, 4 * 0.7)), 1e-5);
  };
  with_operations(block, tensor_of(whole, path_tensor(whole, frequencies)), check, 4);
}

TEST_P(CudaFit, ReportsWhatIsSingular) {
  const LinkSetup link = awkward_links()[0];
  const Vector5 frequencies = Vector5::Constant(0.3);
  with_operations(link, tensor_of(link, atom(link, frequencies)), [&](DenseOperations& operations) {
    EXPECT_EQ(operations.evaluate({{Vector5::Constant(no_value)}, Eigen::VectorXd::Zero(1)})->cost,
              infinity);
    const auto fit = operations.evaluate({{frequencies}, Eigen::VectorXd::Zero(1)});
    const std::vector<PathJacobian> free(1);
    const std::vector<PathDamping> negative{{Vector5::Constant(-10)}};
    EXPECT_FALSE(fit->damped_step(free, negative, {}));
    EXPECT_FALSE(fit->covariances(free, negative, {}, 1));
  });
}

TEST_P(CudaFit, AgreesWithTheCpuOnEveryKindOfLink) {
  for (const auto& [name, scene] : real_link_scenes()) {
    SCOPED_TRACE(name);
    if (scene.link.rx.element_count() < 100) {  // each element's error is a row of the Hessian
      expect_passed(check_fit(*backend, scene));
    }
  }
}

}  // namespace
}  // namespace scatterloc::testing::fit_operations_test
