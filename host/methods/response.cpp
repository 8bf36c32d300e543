#include "host/methods/response.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "kernels/common/expect.hpp"
#include "kernels/common/search_grid.hpp"
#include "kernels/common/split_work.hpp"
#include "kernels/cpu/gemm.hpp"
#include "kernels/cpu/real_matrix.hpp"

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

/// Place by path: exp(j * (place - middle) * w), and its derivative by the frequency w of `mode`.
std::array<ComplexTable, 2> centred_tones(const std::vector<int>& places,
                                          std::span<const Vector5> frequencies, int mode) {
  const auto rows = static_cast<int>(places.size());
  const auto count = static_cast<int>(frequencies.size());
  const int padded = cpu::padded_paths(count);
  const double middle = mean_of(places);
  const auto phasors = [&](double distance) {
    return ComplexTable(1, padded, [&](int /*row*/, int p) {
      return p >= count      ? 0.0
             : distance == 0 ? 1.0
                             : std::polar(1.0, distance * frequencies[p][mode]);
    });
  };
  ComplexTable tones(rows, padded);
  ComplexTable slopes(rows, padded);
  ComplexTable step = phasors(places[0] - middle);
  tones.re.array().row(0) = step.re.array();
  tones.im.array().row(0) = step.im.array();
  for (int i = 1, gap = 0; i < rows; ++i) {
    if (places[i] - places[i - 1] != gap) {
      gap = places[i] - places[i - 1];
      step = phasors(gap);
    }
    multiply_entries(tones.all().part(i - 1, 0, 1, padded), step.all(),
                     tones.all().part(i, 0, 1, padded));
  }
  for (int i = 0; i < rows; ++i) {
    slopes.re.array().row(i) = (middle - places[i]) * tones.im.array().row(i);
    slopes.im.array().row(i) = (places[i] - middle) * tones.re.array().row(i);
  }
  return {std::move(tones), std::move(slopes)};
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
      const int last = elements() - 1;
      const int half = last / 2 + 1;
      mirrored_weights_ = cpu::RealMatrix<double>(2 * ports(), 2 * half);
      for (int port = 0; port < ports(); ++port) {
        for (int e = 0; e < half; ++e) {
          const std::complex<double> here = weights(port, e);
          const std::complex<double> mirrored = weights(port, last - e);
          const std::complex<double> sum = 2 * e < last ? here + mirrored : here;
          mirrored_weights_(port, e) = sum.real();
          mirrored_weights_(ports() + port, e) = sum.imag();
          mirrored_weights_(port, half + e) = -(here - mirrored).imag();
          mirrored_weights_(ports() + port, half + e) = (here - mirrored).real();
        }
      }
      rounded_weights_ = cpu::RealMatrix<float>::unset(2 * ports(), 2 * half);
      cpu::convert(mirrored_weights_.all(), rounded_weights_.all());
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

ComplexTable Response::centred_forms(std::span<const Vector5> frequencies, int slow_places) const {
  const auto slow = centred_tones(places_[0], frequencies, first_mode_);
  const auto fast = centred_tones(places_[1], frequencies, first_mode_ + sides() - 1);
  const int padded = slow[0].columns();
  auto forms = ComplexTable::unset(slow_places * fast[0].rows(), (1 + sides()) * padded);
  for (int form = 0; form <= sides(); ++form) {
    khatri_rao(slow[form == 1 ? 1 : 0].all().part(0, 0, slow_places, padded),
               fast[form == 2 ? 1 : 0].all(),
               forms.all().part(0, form * padded, forms.rows(), padded));
  }
  return forms;
}

ComplexTable Response::weigh_mirrored(const ComplexTable& half, int first_rough) const {
  const int depth = mirrored_weights_.columns() / 2;
  const int rough_columns = half.columns() - first_rough;
  const std::array signals{half.re.all(), half.im.all()};
  auto at_ports = ComplexTable::unset(ports(), half.columns());
  const std::array outputs{at_ports.re.all(), at_ports.im.all()};
  auto rough = cpu::RealMatrix<float>::unset(2 * depth, rough_columns);
  auto sums = cpu::RealMatrix<float>::unset(ports(), rough_columns);
  for (int part = 0; part < 2; ++part) {
    cpu::convert(signals[part].part(0, first_rough, depth, rough_columns),
                 rough.all().part(part * depth, 0, depth, rough_columns));
  }
  for (int part = 0; part < 2; ++part) {
    for (int given = 0; given < 2; ++given) {
      cpu::multiply(mirrored_weights_.all().part(part * ports(), given * depth, ports(), depth),
                    signals[given].part(0, 0, depth, first_rough),
                    outputs[part].part(0, 0, ports(), first_rough),
                    given == 0 ? cpu::Update::assign : cpu::Update::add);
    }
    cpu::multiply(rounded_weights_.all().part(part * ports(), 0, ports(), 2 * depth), rough.all(),
                  sums.all());
    cpu::convert(sums.all(), outputs[part].part(0, first_rough, ports(), rough_columns));
  }
  return at_ports;
}

ResponseTable Response::at(std::span<const Vector5> frequencies,
                           const Eigen::VectorXcd& element_gains, Precision slopes) const {
  SCATTERLOC_EXPECT(element_gains.size() == 0 || element_gains.size() == elements());
  const auto count = static_cast<int>(frequencies.size());
  const int padded = cpu::padded_paths(count);
  const auto slow_places = static_cast<int>(places_[0].size());
  ResponseTable table{count, padded};
  if (element_gains.size() > 0) {
    const ComplexTable plain = centred_forms(frequencies, slow_places);
    ComplexTable signals(elements(), plain.columns(),
                         [&](int e, int column) { return element_gains[e] * plain(e, column); });
    table.elements = ComplexTable(elements(), padded, signals);
    table.forms =
        has_weights() ? cpu::product<double>(weights_.all(), signals.all()) : std::move(signals);
  } else if (has_weights()) {
    table.forms = weigh_mirrored(centred_forms(frequencies, (slow_places + 1) / 2),
                                 (slopes == Precision::single ? 1 : 1 + sides()) * padded);
  } else {
    table.forms = centred_forms(frequencies, slow_places);
  }

  const Eigen::ArrayXd powers =
      column_dots(table.form(0), table.form(0)).real().cwiseMax(least_power_share * mean_power_);
  table.norms = powers.sqrt().head(count);
  const std::array middles{mean_of(places_[0]), mean_of(places_[1])};
  ComplexTable scales(1, padded);  // to unit norm, and to the phase at the first place
  for (int p = 0; p < count; ++p) {
    double phase = 0;
    for (int side = 0; side < sides(); ++side) {
      phase += middles[side] * frequencies[p][first_mode_ + side];
    }
    scales.set(0, p, std::polar(1.0, phase) / table.norms[p]);
  }
  for (int form = sides(); form >= 0; --form) {  // the response last, since the others need it
    const auto columns = table.forms.all().part(0, form * padded, ports(), padded);
    if (form > 0) {
      const Eigen::VectorXcd dots = column_dots(table.form(0), table.form(form));
      const ComplexTable along(1, padded, [&](int /*row*/, int p) { return dots[p] / powers[p]; });
      multiply_entries(along.all(), table.form(0), columns, cpu::Update::subtract);
    }
    multiply_entries(scales.all(), columns, columns);
  }
  if (element_gains.size() > 0) {
    multiply_entries(scales.all(), table.elements.all(), table.elements.all());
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

void ScannedArray::assign(std::span<const Complex> entries) {
  size_ = entries.size();
  values_.resize(std::max(values_.size(), size_));
  if (size_ > 0) {
    std::memcpy(values_.data(), entries.data(), entries.size_bytes());
  }
}

void ScannedArray::project(std::span<const Complex> vectors, int rows, int inner) {
  SCATTERLOC_EXPECT(vectors.size() % rows == 0);
  if (size_ == 0) {
    return;
  }
  const auto count = static_cast<int>(vectors.size() / rows);
  const cpu::Unfolding in{values_.data(), static_cast<int>(size_ / rows / inner), rows, inner};
  size_ = size_ / rows * count;
  spare_.resize(std::max(spare_.size(), size_));
  cpu::project_rows(in, {vectors.data(), count}, count, spare_.data());
  values_.swap(spare_);
}

void ScannedArray::project_on_circle(std::span<const Complex> tones, int rows, int inner) {
  const auto count = static_cast<int>(tones.size() / rows);
  if (size_ == 0 || inner == 1 || count < 3) {
    project(tones, rows, inner);
    return;
  }
  const auto outer = static_cast<std::ptrdiff_t>(size_ / rows / inner);
  size_ = size_ / rows * count;
  spare_.resize(std::max(spare_.size(), size_));
  const std::int64_t work = complex_product_work * rows * static_cast<std::int64_t>(size_) / 2;
  split_work(outer, 1, work, [&](std::ptrdiff_t first, std::ptrdiff_t end) {
    for (std::ptrdiff_t slab = first; slab < end; ++slab) {
      const cpu::RowMajor<const Complex> in{&values_[slab * rows * inner], inner};
      Complex* out = &spare_[slab * count * inner];
      // The point half way round, if there is one, is its own opposite and is written twice.
      cpu::multiply({count / 2, inner, rows}, {&tones[1], 1, count}, in, {out + inner, inner},
                    {.conjugate_a = true, .mirrored = out + std::ptrdiff_t{count - 1} * inner});
      cpu::multiply({1, inner, rows}, {tones.data(), 1, count}, in, {out, inner});
    }
  });
  values_.swap(spare_);
}

ResponseScan::ResponseScan(const Response& response, int fineness) : ports_(response.ports()) {
  for (int side = 0; side < 2; ++side) {
    places_[side] = static_cast<int>(response.places(side).size());
    const std::int64_t count =
        search_points(response.cells(side)) * (places_[side] > 1 ? fineness : 1);
    points_[side] = static_cast<int>(count);
    std::vector<Complex> circle(count);
    for (int i = 0; i < count; ++i) {
      circle[i] = Complex(std::polar(1.0, 2 * pi * i / count));
    }
    tones_[side].reserve(count * places_[side]);
    for (const int place : response.places(side)) {
      for (std::int64_t point = 0; point < count; ++point) {
        tones_[side].push_back(circle[point * place % count]);
      }
    }
  }
  power_scales_.assign(static_cast<std::size_t>(points(0)) * points(1),
                       static_cast<float>(1 / response.mean_power()));
  if (!response.has_weights()) {
    return;
  }
  const double unit = 1 / std::sqrt(response.mean_power());
  const ComplexFloats weights(ports_, response.elements(), [&](int port, int element) {
    return unit * response.weights()(port, element);
  });
  weights_ = to_interleaved(weights.all());
  ScannedArray responses;
  responses.assign(to_interleaved(weights.all().adjoint()));
  elements_to_grid(responses, ports_);
  for (std::size_t point = 0; point < power_scales_.size(); ++point) {
    const float power =
        Eigen::VectorXcf::Map(&responses.entries()[point * ports_], ports_).squaredNorm();
    power_scales_[point] = 1 / std::max(power, static_cast<float>(least_searched_share));
  }
}

void ResponseScan::ports_to_elements(ScannedArray& array, int inner) const {
  if (!weights_.empty()) {
    array.project(weights_, ports_, inner);
  }
}

/// One side after the other, which costs far less than both at once.
void ResponseScan::elements_to_grid(ScannedArray& array, int inner) const {
  for (int side = 1; side >= 0; inner *= points_[side--]) {
    if (places_[side] > 1) {
      array.project_on_circle(tones_[side], places_[side], inner);
    }
  }
}

ComplexFloats ResponseScan::operator()(const ComplexFloats& at_ports) const {
  SCATTERLOC_EXPECT(at_ports.rows() == ports_);
  const int columns = at_ports.columns();
  ScannedArray array;
  array.assign(to_interleaved(at_ports.all()));
  ports_to_elements(array, columns);
  elements_to_grid(array, columns);
  return {points(0) * points(1), columns, [&](int point, int column) {
            return std::sqrt(power_scales_[point]) * array.entries()[point * columns + column];
          }};
}

}  // namespace scatterloc
