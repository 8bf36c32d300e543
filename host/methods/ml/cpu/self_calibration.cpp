#include "host/methods/ml/cpu/self_calibration.hpp"

#include <algorithm>
#include <optional>

#include "kernels/common/expect.hpp"

// With x_p a path's signal at the elements, W the weights and g_p its gain, the tensor's derivative
// by the log of element e's gain is J_e = sum over p of g_p x_p[e] W[:, e] (x) p's other responses.

namespace scatterloc {
namespace {

/// What is left of a Gram matrix with a unit diagonal after this is rounding.
constexpr double least_gram_pivot = 1e-13;

/// The few rows R with R^H R = `gram`, by Cholesky's method with pivoting. Paths close in delay
/// need far fewer of them than there are paths or subcarriers.
std::vector<Eigen::VectorXcd> gram_root(const ComplexTable& gram, int count) {
  Eigen::MatrixXcd rest = Eigen::MatrixXcd::NullaryExpr(
      count, count, [&](Eigen::Index p, Eigen::Index q) { return gram(p, q); });
  std::vector<Eigen::VectorXcd> rows;
  for (Eigen::Index pivot = 0;
       std::ssize(rows) < count && rest.diagonal().real().maxCoeff(&pivot) > least_gram_pivot;) {
    const Eigen::VectorXcd& row =
        rows.emplace_back(rest.row(pivot) / std::sqrt(rest(pivot, pivot).real()));
    for (int q = 0; q < count; ++q) {
      rest.col(q) -= row[q] * row.conjugate();
    }
  }
  return rows;
}

/// The inner products of one end's J_e with all else.
class EndSlopes {
 public:
  EndSlopes(const Response& response, int end, const CalibrationState& state)
      : response_(response),
        end_(end),
        state_(state),
        count_(state.paths.count()),
        stride_(state.paths.padded()),
        signals_(response.elements(), count_,
                 [&](int e, int p) { return state.gains[p] * state.paths[end].elements(e, p); }),
        forms_(response.to_elements(state.paths[end].forms.all())),
        mixed_(mix(0)) {}

  /// Element by path: with one basis of each path, at a gain of 1.
  ComplexTable with_basis(int basis) const {
    const int first = form_of(basis, end_) * stride_;
    const std::optional<ComplexTable> other =
        basis == 0 || first > 0 ? std::nullopt : std::optional(mix(basis));
    const ComplexTable& mixed = other ? *other : mixed_;
    return {response_.elements(), count_,
            [&](int e, int q) { return forms_(e, first + q) * mixed(e, q); }};
  }

  /// With the residual. A path's response is kept at unit norm, so the part along it, which its
  /// ridge leaves in the residual, is no gain.
  Eigen::VectorXcd with_residual() const {
    const ComplexTable seen = response_.to_elements(state_.residual[end_].all());
    Eigen::VectorXcd sums = Eigen::VectorXcd::Zero(response_.elements());
    for (int e = 0; e < sums.size(); ++e) {
      for (int p = 0; p < count_; ++p) {
        sums[e] += std::conj(signals_(e, p)) *
                   (seen(e, p) - state_.ridges[p] * state_.gains[p] * forms_(e, p));
      }
    }
    return sums;
  }

  ComplexTable with_own_end() const {
    const int elements = response_.elements();
    const ComplexTable by_path(count_, elements, [&](int p, int e) { return signals_(e, p); });
    const ComplexTable sums = cpu::product<double>(mixed_.all(), by_path.all());
    if (!response_.has_weights()) {
      return {elements, elements, [&](int e, int f) { return e == f ? sums(e, f) : 0.0; }};
    }
    const ComplexTable shared_ports = response_.to_elements(response_.weights().all());
    return {elements, elements, [&](int e, int f) { return shared_ports(e, f) * sums(e, f); }};
  }

  /// The double sum over paths splits into one over each row of the root of the band's Gram matrix.
  ComplexTable with_other_end(const EndSlopes& other) const {
    const int rows = response_.elements();
    const int columns = other.response_.elements();
    ComplexTable sums(rows, columns);
    for (const Eigen::VectorXcd& root : gram_root(state_.grams[band_response], count_)) {
      const auto weighted = [&](const ComplexTable& by_element) {
        return ComplexTable(count_, columns,
                            [&](int p, int e) { return root[p] * by_element(e, p); });
      };
      const ComplexTable ours = cpu::product<double>(signals_.all(), weighted(other.forms_).all());
      const ComplexTable theirs = cpu::product<double>(forms_.all().part(0, 0, rows, count_),
                                                       weighted(other.signals_).all());
      sums.re.array() += ours.re.array() * theirs.re.array() + ours.im.array() * theirs.im.array();
      sums.im.array() += ours.re.array() * theirs.im.array() - ours.im.array() * theirs.re.array();
    }
    return sums;
  }

 private:
  /// Element by path q: the sum over p of conj(g_p x_p[e]) times the overlap, in the other two
  /// responses, of p with this basis of q.
  ComplexTable mix(int basis) const {
    const auto overlap = [&](int m, int p, int q) {
      return state_.grams[m](p, form_of(basis, m) * stride_ + q);
    };
    const ComplexTable others(count_, count_, [&](int p, int q) {
      return overlap(1 - end_, p, q) * overlap(band_response, p, q);
    });
    return cpu::product<double>(signals_.all().conjugate(), others.all());
  }

  const Response& response_;
  int end_;
  const CalibrationState& state_;
  int count_, stride_;
  ComplexTable signals_;  // g_p x_p, element by path
  ComplexTable forms_;    // W^H times the end's forms
  ComplexTable mixed_;    // mix(0)
};

/// Parameter by element: the inner products of J_e with the derivatives by the gains and the
/// geometry.
Eigen::MatrixXcd with_paths(const EndSlopes& slopes, const NormalEquations<double>& equations,
                            std::span<const PathJacobian> jacobians,
                            const Eigen::VectorXcd& gains) {
  std::array<ComplexTable, basis_count> bases;
  for (int basis = 0; basis < basis_count; ++basis) {
    bases[basis] = slopes.with_basis(basis);
  }
  const auto count = static_cast<int>(gains.size());
  Eigen::MatrixXcd products =
      Eigen::MatrixXcd::Zero(equations.first_element_error(), bases[0].rows());
  for (int e = 0; e < products.cols(); ++e) {
    for (int q = 0; q < count; ++q) {
      products(q, e) = bases[0](e, q);
      products(count + q, e) = std::complex(0.0, 1.0) * bases[0](e, q);
      const auto& [own_count, own, shared] = jacobians[q];
      for (int mode = 0; mode < mode_count; ++mode) {
        const std::complex<double> by_frequency = gains[q] * bases[1 + mode](e, q);
        for (int slot = 0; slot < own_count; ++slot) {
          products(equations.first[q] + slot, e) += own(mode, slot) * by_frequency;
        }
        for (int slot = 0; slot < pose_size; ++slot) {
          products(equations.shared() + slot, e) += shared(mode, slot) * by_frequency;
        }
      }
    }
  }
  return products;
}

}  // namespace

std::array<Eigen::VectorXcd, 2> element_gains(const PortLink& link, const Eigen::VectorXd& errors) {
  SCATTERLOC_EXPECT(errors.size() == link.element_errors.count());
  std::array<Eigen::VectorXcd, 2> gains;
  for (const auto& [end, unit, first] : link.element_errors.runs()) {
    if (gains[end].size() == 0) {
      gains[end].setOnes(link.responses[end].elements());
    }
    for (int e = 0; e < gains[end].size(); ++e) {
      gains[end][e] *= std::exp(unit * errors[first + e]);
    }
  }
  return gains;
}

void add_element_errors(const PortLink& link, std::span<const PathJacobian> jacobians,
                        const CalibrationState& state, NormalEquations<double>& equations) {
  using Run = ErrorPriors::Run;
  const std::vector<Run>& runs = link.element_errors.runs();
  const int origin = equations.first_element_error();
  // Puts the inner products of the J_e of two ends between all the runs of those ends.
  const auto add_between = [&](int row_end, int column_end, const ComplexTable& products) {
    for (const Run& rows : runs) {
      for (const Run& columns : runs) {
        if (rows.end == row_end && columns.end == column_end) {
          const std::complex<double> turn = std::conj(rows.unit) * columns.unit;
          equations.matrix.array().block(origin + rows.first, origin + columns.first,
                                         products.rows(), products.columns()) =
              turn.real() * products.re.array() - turn.imag() * products.im.array();
        }
      }
    }
  };

  std::array<std::optional<EndSlopes>, 2> slopes;
  for (int end = 0; end < 2; ++end) {
    if (std::ranges::count(runs, end, &Run::end) == 0) {
      continue;
    }
    slopes[end].emplace(link.responses[end], end, state);
    add_between(end, end, slopes[end]->with_own_end());
    const Eigen::MatrixXcd cross = with_paths(*slopes[end], equations, jacobians, state.gains);
    const Eigen::VectorXcd pull = slopes[end]->with_residual();
    for (const Run& run : runs) {
      if (run.end == end) {
        equations.matrix.array().block(0, origin + run.first, origin, cross.cols()) =
            (std::conj(run.unit) * cross.array()).real();
        equations.descent.segment(origin + run.first, pull.size()) =
            (std::conj(run.unit) * pull).real();
      }
    }
  }
  if (slopes[0] && slopes[1]) {
    add_between(0, 1, slopes[0]->with_other_end(*slopes[1]));
  }
  const Eigen::VectorXd prior = link.element_errors.curvatures(state.noise);
  equations.matrix.array().matrix().diagonal().tail(prior.size()) += prior;
  equations.descent.tail(prior.size()) -= prior.cwiseProduct(state.errors);
}

}  // namespace scatterloc
