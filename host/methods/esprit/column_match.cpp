#include "host/methods/esprit/column_match.hpp"

#include <Eigen/LU>
#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/real_matrix.hpp"

namespace scatterloc {
namespace {

/// A coarse grid can rank two lobes wrongly, so the best few points are all climbed.
constexpr int starts_per_column = 3;

/// Gauss-Newton converges quadratically on a clean column, and a blended one gains nothing by more.
constexpr int match_steps = 6;

/// After so many, every start is near enough to the top of its lobe to choose between them.
constexpr int choosing_steps = 2;

/// Of the array's own aperture: holds a frequency that the ports do not see.
constexpr double match_ridge = 1e-6;

/// By column, then by start.
std::vector<Vector5> best_grid_points(const Response& response, const ResponseScan& scan,
                                      const ComplexTable& columns) {
  const ComplexFloats matches = scan(ComplexFloats(columns.rows(), columns.columns(), columns));
  std::vector<Vector5> starts;
  for (int column = 0; column < columns.columns(); ++column) {
    Eigen::ArrayXf power =
        matches.re.array().col(column).square() + matches.im.array().col(column).square();
    for (int start = 0; start < starts_per_column; ++start) {
      int point = 0;
      power.maxCoeff(&point);
      power[point] = -1;
      const std::array index{point / scan.points(1), point % scan.points(1)};
      Vector5& frequencies = starts.emplace_back(Vector5::Zero());
      for (int side = 0; side < response.sides(); ++side) {
        frequencies[response.first_mode() + side] = 2 * pi * index[side] / scan.points(side);
      }
    }
  }
  return starts;
}

void step_uphill(const Response& response, const ResponseScan& scan, const ComplexTable& targets,
                 std::vector<Vector5>& frequencies) {
  const ResponseTable table = response.at(frequencies);
  const int last = response.sides();
  const Eigen::VectorXcd value = column_dots(table.form(0), targets.all());
  const std::array slope{column_dots(table.form(1), targets.all()),
                         column_dots(table.form(last), targets.all())};
  const std::array curvature{column_dots(table.form(1), table.form(1)),
                             column_dots(table.form(last), table.form(last))};
  const Eigen::VectorXcd mixed = column_dots(table.form(1), table.form(last));
  for (int i = 0; i < table.count; ++i) {
    if (std::norm(value[i]) == 0) {
      continue;
    }
    Eigen::Matrix2d normal = Eigen::Matrix2d::Constant(last == 2 ? mixed[i].real() : 0);
    Eigen::Vector2d pull;
    for (int side = 0; side < 2; ++side) {
      normal(side, side) = curvature[side][i].real() + match_ridge * response.aperture(side);
      pull[side] = (slope[side][i] / value[i]).real();
    }
    const Eigen::Vector2d step = normal.inverse() * pull;
    for (int side = 0; side < last; ++side) {
      const double reach = pi / scan.points(side);
      frequencies[i][response.first_mode() + side] += std::clamp(step[side], -reach, reach);
    }
  }
}

/// Each column `copies` times in a row, padded like a table of responses.
ComplexTable repeated(const ComplexTable& columns, int copies) {
  const int count = copies * columns.columns();
  return {columns.rows(), cpu::padded_paths(count),
          [&](int port, int i) { return i < count ? columns(port, i / copies) : 0.0; }};
}

/// For each column, the best of its starts after a short climb.
std::vector<Vector5> best_lobes(const Response& response, const ResponseScan& scan,
                                const ComplexTable& columns) {
  std::vector<Vector5> starts = best_grid_points(response, scan, columns);
  const ComplexTable targets = repeated(columns, starts_per_column);
  for (int step = 0; step < choosing_steps; ++step) {
    step_uphill(response, scan, targets, starts);
  }
  const Eigen::VectorXd powers =
      column_dots(response.at(starts).form(0), targets.all()).cwiseAbs2();
  std::vector<Vector5> chosen;
  for (int first = 0; first < std::ssize(starts); first += starts_per_column) {
    int best = 0;
    powers.segment(first, starts_per_column).maxCoeff(&best);
    chosen.push_back(starts[first + best]);
  }
  return chosen;
}

}  // namespace

void match_columns(const Response& response, const ComplexTable& columns,
                   std::span<cpu::PathTerm> paths) {
  SCATTERLOC_EXPECT(columns.rows() == response.ports() && columns.columns() == std::ssize(paths));
  const ResponseScan scan(response);
  std::vector<Vector5> frequencies = best_lobes(response, scan, columns);
  const ComplexTable targets = repeated(columns, 1);
  for (int step = choosing_steps; step < match_steps; ++step) {
    step_uphill(response, scan, targets, frequencies);
  }

  // Of the directions that look the same, the one nearest the boresight is taken.
  for (Vector5& found : frequencies) {
    for (int side = 0; side < response.sides(); ++side) {
      double& frequency = found[response.first_mode() + side];
      frequency = std::remainder(frequency, 2 * pi / response.repeats(side));
    }
  }

  const ResponseTable table = response.at(frequencies);
  const Eigen::VectorXcd value = column_dots(table.form(0), targets.all());
  for (int column = 0; column < columns.columns(); ++column) {
    for (int mode = response.first_mode(); mode < response.first_mode() + response.sides();
         ++mode) {
      paths[column].frequencies[mode] = frequencies[column][mode];
    }
    paths[column].gain *= value[column] / table.norms[column];
  }
}

}  // namespace scatterloc
