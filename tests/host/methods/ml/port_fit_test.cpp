#include "host/methods/ml/cpu/port_fit.hpp"

#include <gtest/gtest.h>

#include "host/methods/ml/cpu/cpu_operations.hpp"
#include "host/methods/ml/scene_growth.hpp"
#include "tests/support/instruction_sets.hpp"
#include "tests/support/planted.hpp"
#include "tests/support/planted_links.hpp"

namespace scatterloc::port_fit_test {
namespace {

using namespace scatterloc::testing;

using PortFitting = OnInstructionSet;
SCATTERLOC_TEST_EACH_INSTRUCTION_SET(PortFitting);

/// Random data, and random paths with 0, 3 or 5 parameters of their own. The elements' errors are
/// those of the transmitter's gains and phases and of the receiver's phases, if it has any.
struct Problem {
  Problem(const LinkSetup& any_link, int count, double ridge)
      : link(any_link),
        tensor{link.shape(), random_entries(link.shape().size(), 4)},
        fitted(link, tensor),
        jacobians(count) {
    std::mt19937 random(3);
    const auto draw = [&] { return std::uniform_real_distribution<double>(-1, 1)(random); };
    for (int p = 0; p < count; ++p) {
      paths.frequencies.emplace_back(Vector5::NullaryExpr(draw));
      const int own = std::array{3, 5, 0, 3}[p % 4];
      jacobians[p] = {own, Matrix5::NullaryExpr(draw), ByPose::NullaryExpr(draw)};
      jacobians[p].own.rightCols(mode_count - own).setZero();
    }
    paths.ridges.setConstant(count, ridge);
    paths.element_errors = 0.2 * Eigen::VectorXd::NullaryExpr(fitted.element_errors.count(), draw);
    paths.noise = 0.3;
    paths.precision = Precision::full;
  }

  /// After a step in the parameters of the normal equations, but for the gains'.
  PathSet stepped(const Eigen::VectorXd& step) const {
    PathSet moved = paths;
    Eigen::Index at = 2 * paths.ridges.size();
    const Eigen::Index errors = paths.element_errors.size();
    for (std::size_t p = 0; p < jacobians.size(); at += jacobians[p++].own_count) {
      const auto& [own_count, own, shared] = jacobians[p];
      moved.frequencies[p] += own.leftCols(own_count).lazyProduct(step.segment(at, own_count)) +
                              shared * step.segment<pose_size>(step.size() - errors - pose_size);
    }
    moved.element_errors += step.tail(errors);
    return moved;
  }

  Eigen::VectorXcd response(const PathSet& at, int p) const {
    ElementGains gains;
    if (const int n = link.tx.element_count(); at.element_errors.size() > 0) {
      const Eigen::ArrayXcd errors = at.element_errors;
      const std::complex j(0.0, 1.0);
      gains = {(errors.head(n) + j * errors.segment(n, n)).exp(),
               (j * errors.tail(link.rx.element_count())).exp()};
    }
    return path_tensor(link, at.frequencies[p], gains);
  }

  LinkSetup link;
  ChannelTensor tensor;
  PortTensor fitted;
  PathSet paths;
  std::vector<PathJacobian> jacobians;
};

std::vector<LinkSetup> awkward_links() {
  std::vector<LinkSetup> links(3, {.tx = {.elements = {3, 2}}, .rx = {.elements = {2, 4}}});
  set_beams(links[0].tx, random_beams(5, 6, 1));
  set_beams(links[0].rx, dft_beams({2, 4}, {2, 3}));
  set_subcarriers(links[0].radio, {4, -2, 0, 10, 6});
  links[1] = links[0];
  for (LinkSetup& link : std::span(links).last(2)) {
    link.tx.errors = {.phase_deg = 8, .gain_db = 1};
    link.rx.errors = {.phase_deg = 5};
  }
  return links;
}

TEST_P(PortFitting, AnEarlierFitChangesNoResult) {
  for (const LinkSetup& link : awkward_links()) {
    const Problem problem(link, 6, 0.05);
    for (const int change : {0, 1, 2}) {  // the paths; also after the pulls; also the elements
      PortFit earlier(problem.fitted, problem.paths);
      if (change > 0) {
        earlier.pulls();
      }
      PathSet paths = problem.paths;
      std::swap(paths.frequencies[0], paths.frequencies[4]);
      paths.frequencies[2] *= 1.5;
      paths.element_errors *= change == 2 ? 0.5 : 1;
      PortFit fresh(problem.fitted, paths);
      paths.earlier = &earlier;
      PortFit reused(problem.fitted, paths);
      EXPECT_TRUE(reused.gains.isApprox(fresh.gains, 1e-12));
      EXPECT_TRUE(reused.pulls().isApprox(fresh.pulls(), 1e-12));
    }
  }
}

TEST_P(PortFitting, TheDescentIsHalfTheCostsDownhillGradient) {
  for (const LinkSetup& link : awkward_links()) {
    const Problem problem(link, 6, 0.05);
    PortFit fit(problem.fitted, problem.paths);
    Eigen::VectorXcd residual =
        Eigen::Map<const Eigen::VectorXcf>(problem.tensor.values.data(), link.shape().size())
            .cast<std::complex<double>>();
    for (int p = 0; p < fit.gains.size(); ++p) {
      residual -= fit.physical_gain(p, 1) * problem.response(problem.paths, p);
    }
    EXPECT_NEAR(fit.residual_energy, residual.squaredNorm(), 1e-9);

    const Eigen::VectorXd descent = fit.linearize(problem.jacobians).descent;
    for (Eigen::Index i = 2 * fit.gains.size(); i < descent.size(); ++i) {
      const Eigen::VectorXd step = 1e-5 * Eigen::VectorXd::Unit(descent.size(), i);
      const double rise = PortFit(problem.fitted, problem.stepped(step)).cost -
                          PortFit(problem.fitted, problem.stepped(-step)).cost;
      ASSERT_NEAR(descent[i], -rise / 4e-5, 1e-5) << i;
    }
  }
}

/// The fit scales and turns each response as it likes, which only the gains see. So the two
/// matrices are compared with the gains eliminated.
TEST_P(PortFitting, TheMatrixMatchesFiniteDifferencesOfTheTensor) {
  for (const LinkSetup& link : awkward_links()) {
    constexpr int count = 6;
    Problem problem(link, count, 0);
    problem.paths.noise = 0;
    PortFit fit(problem.fitted, problem.paths);
    const NormalEquations<double> equations = fit.linearize(problem.jacobians);
    const int size = equations.matrix.rows();

    std::vector<Eigen::VectorXcd> slopes(size, Eigen::VectorXcd::Zero(link.shape().size()));
    for (int p = 0; p < count; ++p) {
      slopes[p] = problem.response(problem.paths, p);
      slopes[count + p] = std::complex(0.0, 1.0) * slopes[p];
      for (int i = 2 * count; i < size; ++i) {
        const Eigen::VectorXd step = 1e-5 * Eigen::VectorXd::Unit(size, i);
        slopes[i] += fit.physical_gain(p, 1) / 2e-5 *
                     (problem.response(problem.stepped(step), p) -
                      problem.response(problem.stepped(-step), p));
      }
    }
    const auto without_gains = [&](const auto& entry) -> Eigen::MatrixXd {
      Eigen::MatrixXd matrix = Eigen::MatrixXd::NullaryExpr(size, size, entry);
      for (int i = 0; i < 2 * count; ++i) {
        matrix -= (matrix.col(i).lazyProduct(matrix.row(i)) / matrix(i, i)).eval();
      }
      return matrix;
    };
    const Eigen::MatrixXd expected = without_gains(
        [&](Eigen::Index i, Eigen::Index j) { return slopes[i].dot(slopes[j]).real(); });
    const Eigen::MatrixXd actual = without_gains([&](Eigen::Index i, Eigen::Index j) {
      return equations.matrix(std::min(i, j), std::max(i, j));
    });
    EXPECT_LT((actual - expected).cwiseAbs().maxCoeff(), 1e-6 * expected.maxCoeff());
  }
}

TEST_P(PortFitting, SumsInFloatAgreeWithThoseInDouble) {
  std::vector<LinkSetup> links = awkward_links();
  links.push_back({.tx = {.elements = {3, 3}}, .rx = {.elements = {7, 5}}});  // two slabs
  set_beams(links.back().tx, random_beams(4, 9, 2));
  for (const LinkSetup& link : links) {
    Problem problem(link, 11, 0.05);
    PortFit exact(problem.fitted, problem.paths);
    problem.paths.precision = Precision::single;
    PortFit rough(problem.fitted, problem.paths);
    EXPECT_NEAR(rough.cost, exact.cost, 1e-7 * problem.fitted.energy);
    EXPECT_LT((rough.gains - exact.gains).norm(), 1e-5 * exact.gains.norm());
    EXPECT_LT((rough.pulls() - exact.pulls()).norm(), 1e-5 * exact.pulls().norm());

    const NormalEquations<double> doubles = exact.linearize(problem.jacobians);
    const auto floats = rough.linearize_roughly(problem.jacobians);
    ASSERT_EQ(floats.has_value(), problem.fitted.element_errors.count() == 0);
    for (int i = 0; floats && i < doubles.matrix.rows(); ++i) {
      ASSERT_NEAR(floats->descent[i], doubles.descent[i], 1e-4 * doubles.descent.norm()) << i;
      for (int j = i; j < doubles.matrix.rows(); ++j) {
        const double scale = std::sqrt(doubles.matrix(i, i) * doubles.matrix(j, j));
        ASSERT_NEAR(floats->matrix(i, j), doubles.matrix(i, j), 1e-4 * scale) << i << ", " << j;
      }
    }
  }
}

/// With few beams the search works on the ports, and with many on the elements.
TEST_P(PortFitting, TheSearchFindsWhatTheFitLeavesBehindAnyBeams) {
  const Vector5 strong(0.3, -0.2, 0.1, 0.4, 1);
  const Vector5 weak(-0.4, 0.3, 0.5, -0.3, 3);
  for (const auto& [tx_beams, rx_beams] : {std::pair{3, 5}, {5, 3}}) {
    LinkSetup link{.tx = {.elements = {5, 5}}, .rx = {.elements = {5, 6}}};
    set_beams(link.tx, dft_beams({5, 5}, {tx_beams, tx_beams}));
    set_beams(link.rx, dft_beams({5, 6}, {rx_beams, rx_beams}));
    const Eigen::VectorXcd values =
        100 * path_tensor(link, strong).normalized() + path_tensor(link, weak).normalized();
    const ChannelTensor tensor{link.shape(), AlignedVector<Complex>(values.begin(), values.end())};
    const auto operations = make_port_operations(link, tensor);
    const std::vector<Peak> peaks =
        operations->find_peaks(*operations->evaluate({{strong}, Eigen::VectorXd::Zero(1)}), 0.1, 1);
    ASSERT_EQ(peaks.size(), 1U);
    EXPECT_LT(wrapped_difference(peaks[0].frequencies, weak).norm(), 0.1);
    EXPECT_NEAR(peaks[0].energy, 1, 0.15);
  }
}

TEST(PortOperations, GiveTheFastPathsResultsOnAnIdealLink) {
  const LinkSetup link{.tx = {.elements = {5, 4}, .orientation_deg = {180, 0, 0}},
                       .rx = {.elements = {3, 6}}};
  std::vector<Ray> rays;
  for (const Vector3& point : {Vector3(10, 10, 5), {6, -1, 0}, {13, -7, 3}, {5, 4, 9}, {9, 9, 4}}) {
    rays.push_back(ray_through(link.tx_position, point, {0, 0, 2}));
  }
  const ChannelTensor tensor = ray_tensor(link, rays, 10);
  const auto fast = make_grid_operations(tensor);
  const auto general = make_port_operations(link, tensor);

  const std::vector<Peak> peaks = fast->find_peaks(*fast->evaluate({}), 1, 8);
  const std::vector<Peak> same = general->find_peaks(*general->evaluate({}), 1, 8);
  ASSERT_EQ(same.size(), peaks.size());
  ASSERT_GE(peaks.size(), 3U);
  for (std::size_t i = 0; i < peaks.size(); ++i) {
    EXPECT_LT((same[i].frequencies - peaks[i].frequencies).norm(), 1e-4);
    EXPECT_NEAR(same[i].energy / peaks[i].energy, 1, 1e-4);
  }

  const GrownScene a = grow_scene(link, *fast, 20);
  const GrownScene b = grow_scene(link, *general, 20);
  ASSERT_TRUE(a.fit.model().receiver && b.fit.model().receiver);
  EXPECT_LT((a.fit.model().receiver->position - b.fit.model().receiver->position).norm(), 1e-4);
  ASSERT_EQ(a.fit.model().paths.size(), b.fit.model().paths.size());
  for (int p = 0; p < a.fit.paths().gains.size(); ++p) {
    EXPECT_LT(std::abs(a.fit.paths().physical_gain(p, 1) - b.fit.paths().physical_gain(p, 1)),
              1e-3);
  }
}

TEST(PortFit, KnowsWhichPathsItCanSpare) {
  const LinkSetup link = awkward_links()[0];
  const Vector5 real = Vector5::Constant(0.3);
  const Eigen::VectorXcd values = 10 * path_tensor(link, real).normalized();
  const ChannelTensor tensor{link.shape(), AlignedVector<Complex>(values.begin(), values.end())};
  const PortTensor fitted(link, tensor);
  const Vector5 step = Vector5::Constant(0.01);
  const PortFit fit(
      fitted, {{real - step, real + 3 * step, Vector5::Constant(2)}, Eigen::Vector3d::Zero()});

  EXPECT_EQ(fit.dispensable(Eigen::Vector3d::Constant(0.01)), (std::vector{false, false, true}));
  EXPECT_EQ(fit.dispensable(Eigen::Vector3d::Constant(1)), (std::vector{false, true, true}));
  const std::vector<Merger> mergers = fit.mergers();
  ASSERT_EQ(mergers.size(), 1U);
  EXPECT_EQ(std::pair(mergers[0].p, mergers[0].q), std::pair(1, 0));
  EXPECT_NEAR(mergers[0].share, 0.75, 0.02);
}

}  // namespace
}  // namespace scatterloc::port_fit_test
