#include "host/methods/response.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/common/expect.hpp"
#include "kernels/common/search_grid.hpp"
#include "kernels/cpu/path_coupling.hpp"

namespace scatterloc {
namespace {

std::vector<int> first_places(int count) {
  std::vector<int> places(count);
  std::iota(places.begin(), places.end(), 0);
  return places;
}

double mean_of(const std::vector<int>& places) {
  return std::accumulate(places.begin(), places.end(), 0.0) / static_cast<double>(places.size());
}

}  // namespace

Response::Response(const LinkSetup& link, int which) : first_mode_(2 * which) {
  SCATTERLOC_EXPECT(which >= 0 && which < response_count);
  if (which == band_response) {
    places_ = {link.radio.subcarriers_used().offsets, {0}};
  } else {
    const AntennaArray& array = which == 0 ? link.tx : link.rx;
    places_ = {first_places(array.elements[0]), first_places(array.elements[1])};
    repeats_ = array.repeats();
    if (!array.is_grid()) {
      const Weights& weights = array.ports->weights;
      weights_ = ComplexTable(weights.rows(), weights.cols(), weights);
      mean_power_ = weights.squaredNorm();
      return;
    }
  }
  mean_power_ = elements();
}

double Response::aperture(int side) const {
  const double mean = mean_of(places_[side]);
  double sum = 0;
  for (const int place : places_[side]) {
    sum += square(place - mean);
  }
  return sum > 0 ? sum / static_cast<double>(places_[side].size()) : 1;
}

int Response::cells(int side) const {
  const int span = places_[side].back() + 1;
  return span == 1 ? 1 : std::max<int>(span, std::lround(std::sqrt(12 * aperture(side) + 1)));
}

ResponseTable Response::at(std::span<const Vector5> frequencies,
                           const Eigen::VectorXcd& element_gains) const {
  SCATTERLOC_EXPECT(element_gains.size() == 0 || element_gains.size() == elements());
  const auto count = static_cast<int>(frequencies.size());
  const int padded = cpu::padded_paths(count);
  std::array<ComplexTable, 2> tones;
  for (int side = 0; side < 2; ++side) {
    tones[side] = ComplexTable(places_[side].size(), count, [&](int i, int p) {
      const int place = places_[side][i];
      return place == 0 ? 1.0 : std::polar(1.0, place * frequencies[p][first_mode_ + side]);
    });
  }
  ComplexTable at_elements(elements(), (1 + sides()) * padded);
  const std::array middles{mean_of(places_[0]), mean_of(places_[1])};
  for (int e = 0; e < elements(); ++e) {
    const std::array index{e / tones[1].rows(), e % tones[1].rows()};
    const std::complex<double> gain = element_gains.size() > 0 ? element_gains[e] : 1.0;
    for (int p = 0; p < count; ++p) {
      const std::complex<double> value = gain * tones[0](index[0], p) * tones[1](index[1], p);
      at_elements.set(e, p, value);
      for (int side = 0; side < sides(); ++side) {
        const double lever = places_[side][index[side]] - middles[side];
        at_elements.set(e, (1 + side) * padded + p, {-lever * value.imag(), lever * value.real()});
      }
    }
  }

  ResponseTable table{count, padded};
  table.forms = has_weights() ? cpu::product<double>(weights_.all(), at_elements.all())
                              : ComplexTable(at_elements);
  const Eigen::ArrayXd powers =
      column_dots(table.form(0), table.form(0)).real().cwiseMax(least_power_share * mean_power_);
  table.norms = powers.sqrt().head(count);
  const Eigen::ArrayXd scales = powers.rsqrt();
  for (int form = sides(); form >= 0; --form) {  // the response last, since the others need it
    const Eigen::ArrayXcd along =
        form == 0 ? Eigen::ArrayXcd::Zero(padded).eval()
                  : column_dots(table.form(0), table.form(form)).array() / powers;
    for (int port = 0; port < ports(); ++port) {
      for (int p = 0, column = form * padded; p < count; ++p, ++column) {
        table.forms.set(port, column,
                        scales[p] * (table.forms(port, column) - along[p] * table.forms(port, p)));
      }
    }
  }
  if (element_gains.size() > 0) {
    table.elements = ComplexTable(elements(), padded,
                                  [&](int e, int p) { return scales[p] * at_elements(e, p); });
  }
  return table;
}

ComplexTable Response::to_elements(cpu::ComplexBlock<const double> at_ports) const {
  SCATTERLOC_EXPECT(at_ports.rows() == ports() && !at_ports.is_conjugate);
  if (has_weights()) {
    return cpu::product<double>(weights_.all().adjoint(), at_ports);
  }
  return {at_ports.rows(), at_ports.columns(),
          [&](int r, int c) { return std::complex(at_ports.re.row(r)[c], at_ports.im.row(r)[c]); }};
}

ResponseScan::ResponseScan(const Response& response, int fineness) {
  for (int side = 0; side < 2; ++side) {
    const std::vector<int>& places = response.places(side);
    const std::int64_t count =
        search_points(response.cells(side)) * (places.size() > 1 ? fineness : 1);
    std::vector<std::complex<double>> circle(count);
    for (int i = 0; i < count; ++i) {
      circle[i] = std::polar(1.0, -2 * pi * i / count);
    }
    tones_[side] = ComplexFloats(count, places.size(), [&](std::int64_t point, int i) {
      return circle[point * places[i] % count];
    });
  }
  const int point_count = points(0) * points(1);
  if (!response.has_weights()) {
    scales_.setConstant(point_count, static_cast<float>(1 / std::sqrt(response.mean_power())));
    return;
  }
  const double unit = 1 / std::sqrt(response.mean_power());
  adjoint_ = ComplexFloats(response.elements(), response.ports(), [&](int element, int port) {
    return unit * std::conj(response.weights()(port, element));
  });
  const ComplexFloats responses = transform(adjoint_);
  scales_ = (responses.re.array().square() + responses.im.array().square()).rowwise().sum();
  scales_ = scales_.max(static_cast<float>(least_searched_share)).rsqrt();
}

/// One side after the other, which costs far less than both at once.
ComplexFloats ResponseScan::transform(const ComplexFloats& at_elements) const {
  const int columns = at_elements.columns();
  const int slow = tones_[0].columns();
  const int fast = tones_[1].columns();
  if (fast == 1) {
    return cpu::product<float>(tones_[0].all(), at_elements.all());
  }
  ComplexFloats half(slow * points(1), columns);
  for (int i = 0; i < slow; ++i) {
    multiply(tones_[1].all(), at_elements.all().part(i * fast, 0, fast, columns),
             half.all().part(i * points(1), 0, points(1), columns), cpu::Update::add);
  }
  ComplexFloats whole(points(0) * points(1), columns);
  const auto every_nth_row = [&](ComplexFloats& matrix, int first, int rows) {
    cpu::ComplexBlock<float> block = matrix.all().part(first, 0, rows, columns);
    block.re.row_stride *= points(1);
    block.im.row_stride *= points(1);
    return block;
  };
  for (int j = 0; j < points(1); ++j) {
    multiply(tones_[0].all(), every_nth_row(half, j, slow), every_nth_row(whole, j, points(0)),
             cpu::Update::add);
  }
  return whole;
}

ComplexFloats ResponseScan::operator()(const ComplexFloats& at_ports) const {
  ComplexFloats matches = adjoint_.rows() > 0
                              ? transform(cpu::product<float>(adjoint_.all(), at_ports.all()))
                              : transform(at_ports);
  for (int point = 0; point < matches.rows(); ++point) {
    matches.re.array().row(point) *= scales_[point];
    matches.im.array().row(point) *= scales_[point];
  }
  return matches;
}

}  // namespace scatterloc
