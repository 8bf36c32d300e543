#include "kernels/oracle/oracle.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "kernels/common/expect.hpp"
#include "kernels/common/real_array.hpp"
#include "kernels/common/slope_energy.hpp"

namespace scatterloc::oracle {
namespace {

using Number = std::complex<double>;
using Index = std::array<int, mode_count>;

/// Calls visit(flat index, index by mode) for each entry, in C order.
template <typename Visit>
void for_each_entry(const TensorShape& shape, const Visit& visit) {
  Index index{};
  for (std::int64_t flat = 0; flat < shape.size(); ++flat) {
    visit(flat, index);
    for (int mode = mode_count - 1; mode >= 0 && ++index[mode] == shape[mode]; --mode) {
      index[mode] = 0;
    }
  }
}

/// The product of one component's entries over all modes but `skipped`.
Number component(const Factors& factors, int rank, const Index& index, int column, int skipped) {
  Number product = 1;
  for (int mode = 0; mode < mode_count; ++mode) {
    product *= mode == skipped ? 1 : factors[mode][index[mode] * rank + column];
  }
  return product;
}

/// Rotates two rows until they are orthogonal. Returns whether they were not.
bool orthogonalize(Values& x, Values& y, double negligible) {
  Number overlap = 0;
  for (std::size_t k = 0; k < x.size(); ++k) {
    overlap += x[k] * std::conj(y[k]);
  }
  const double x_energy = energy(x);
  const double y_energy = energy(y);
  if (std::abs(overlap) <= 1e-12 * std::sqrt(x_energy * y_energy) + negligible) {
    return false;
  }
  const double angle = 0.5 * std::atan(2 * std::abs(overlap) / (x_energy - y_energy));
  const double cosine = std::cos(angle);
  const Number sine = std::sin(angle) * overlap / std::abs(overlap);
  for (std::size_t k = 0; k < x.size(); ++k) {
    const Number first = x[k];
    x[k] = cosine * first + sine * y[k];
    y[k] = cosine * y[k] - std::conj(sine) * first;
  }
  return true;
}

/// Replaces each row b of `rows` by the x that solves x * normal = b, by column elimination.
void solve_rows(Values normal, int rank, Values& rows) {
  for (int pivot = 0; pivot < rank; ++pivot) {
    const Values multipliers(normal.begin() + pivot * rank, normal.begin() + (pivot + 1) * rank);
    for (Values* matrix : {&normal, &rows}) {
      for (std::size_t row = 0; row < matrix->size(); row += rank) {
        const Number scaled = (*matrix)[row + pivot] / multipliers[pivot];
        for (int column = 0; column < rank; ++column) {
          (*matrix)[row + column] -= scaled * multipliers[column];
        }
        (*matrix)[row + pivot] = scaled;
      }
    }
  }
}

/// What each port of one end gives for a path of unit gain.
Values port_response(const PortModel& array, int end, const TruePath& path, TrialKey key) {
  Values elements;
  for (int y = 0; y < array.elements[0]; ++y) {
    for (int z = 0; z < array.elements[1]; ++z) {
      const auto [re, im] = draw_element_error(array.errors, key, end, y * array.elements[1] + z);
      const double phase = y * path.frequencies[2 * end] + z * path.frequencies[2 * end + 1];
      elements.push_back(Number(re, im) * std::polar(1.0, phase));
    }
  }
  if (array.weights.empty()) {
    return elements;
  }
  Values ports(array.ports);
  for (std::size_t i = 0; i < array.weights.size(); ++i) {
    ports[i / elements.size()] += Number(array.weights[i]) * elements[i % elements.size()];
  }
  return ports;
}

Values with_noise(Values tensor, TrialKey key, double variance) {
  SCATTERLOC_EXPECT(variance >= 0);
  const Values unit_noise = noise(key, tensor.size());
  for (std::size_t i = 0; i < tensor.size(); ++i) {
    tensor[i] += std::sqrt(variance) * unit_noise[i];
  }
  return tensor;
}

}  // namespace

Values widen(std::span<const Complex> values) {
  return {values.begin(), values.end()};
}

Factors widen(const std::array<std::vector<Complex>, mode_count>& factors) {
  Factors wide;
  std::ranges::transform(factors, wide.begin(), [](const auto& factor) { return widen(factor); });
  return wide;
}

double energy(const Values& values) {
  double sum = 0;
  for (const Number& value : values) {
    sum += square(value.real()) + square(value.imag());
  }
  return sum;
}

double relative_error(std::span<const Complex> actual, const Values& expected) {
  if (actual.size() != expected.size()) {
    return HUGE_VAL;
  }
  Values error = widen(actual);
  std::ranges::transform(error, expected, error.begin(), std::minus{});
  return std::sqrt(energy(error) / energy(expected));
}

Values expand(const TensorShape& shape, const Factors& factors) {
  const int rank = static_cast<int>(factors[0].size()) / shape[0];
  Values tensor(shape.size());
  for_each_entry(shape, [&](std::int64_t flat, const Index& index) {
    for (int column = 0; column < rank; ++column) {
      tensor[flat] += component(factors, rank, index, column, -1);
    }
  });
  return tensor;
}

Values synthesize(const TensorShape& shape, std::span<const TruePath> paths) {
  Factors factors;
  for (int mode = 0; mode < mode_count; ++mode) {
    for (int m = 0; m < shape[mode]; ++m) {
      for (const TruePath& path : paths) {
        const Number gain = mode == 0 ? Number(path.gain_re, path.gain_im) : 1;
        factors[mode].push_back(gain * std::polar(1.0, m * path.frequencies[mode]));
      }
    }
  }
  return expand(shape, factors);
}

Values synthesize(const ChannelModel& model, std::span<const TruePath> paths, TrialKey key) {
  if (!model.responses) {
    return synthesize(model.settings.shape, paths);
  }
  const ResponseModel& link = *model.responses;
  Values tensor(link.size());
  for (const TruePath& path : paths) {
    const Values tx = port_response(link.ends[tx_end], tx_end, path, key);
    const Values rx = port_response(link.ends[rx_end], rx_end, path, key);
    Values band;
    for (const int offset : link.subcarrier_offsets) {
      band.push_back(link.weight_scale * Number(path.gain_re, path.gain_im) *
                     std::polar(1.0, offset * path.frequencies[delay_mode]));
    }
    for (std::size_t i = 0; i < tensor.size(); ++i) {
      tensor[i] +=
          tx[i / band.size() / rx.size()] * rx[i / band.size() % rx.size()] * band[i % band.size()];
    }
  }
  return tensor;
}

double slope_energy(ChannelModel model, std::span<const TruePath> paths) {
  std::vector<TruePath> sloped(paths.begin(), paths.end());
  for (TruePath& path : sloped) {
    path.gain_re *= phase_slope(model.settings, path);
    path.gain_im *= phase_slope(model.settings, path);
  }
  if (model.responses) {
    model.responses->ends[tx_end].errors = model.responses->ends[rx_end].errors = {};
  }
  const Band band(model);
  Values derivative = synthesize(model, sloped, {});
  for (std::size_t i = 0; i < derivative.size(); ++i) {
    derivative[i] *= band.offsets[i % band.offsets.size()] - band.middle;
  }
  return energy(derivative);
}

Values noise(TrialKey key, std::size_t count) {
  Values values(count);
  for (std::size_t i = 0; i < count; ++i) {
    const RandomWords words = random_words(key, Purpose::noise, static_cast<std::uint32_t>(i / 2));
    const double radius_draw = uniform_float(words[2 * (i % 2)]);
    const double angle_draw = uniform_float(words[2 * (i % 2) + 1]);
    values[i] = std::polar(std::sqrt(-std::log(radius_draw)), 2 * pi * (angle_draw - 0.5));
  }
  return values;
}

Values observe(const TensorShape& shape, std::span<const TruePath> paths, TrialKey key,
               double noise_variance) {
  return with_noise(synthesize(shape, paths), key, noise_variance);
}

Values observe(const ChannelModel& model, std::span<const TruePath> paths, TrialKey key,
               double noise_variance) {
  return with_noise(synthesize(model, paths, key), key, noise_variance);
}

std::vector<double> spectrum(const TensorShape& shape, const Values& tensor, int mode) {
  SCATTERLOC_EXPECT(std::ssize(tensor) == shape.size());
  SCATTERLOC_EXPECT(mode >= 0 && mode < mode_count);
  // One-sided Jacobi on the unfolding itself, so that no Gram matrix is shared with the backends.
  std::vector<Values> rows(shape[mode]);
  for_each_entry(shape, [&](std::int64_t flat, const Index& index) {
    rows[index[mode]].push_back(tensor[flat]);
  });
  const double negligible = 1e-24 * energy(tensor);
  for (bool rotated = true; rotated;) {
    rotated = false;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        rotated = orthogonalize(rows[j], rows[i], negligible) || rotated;
      }
    }
  }
  std::vector<double> values(rows.size());
  std::ranges::transform(rows, values.begin(), energy);
  std::ranges::sort(values, std::greater{});
  return values;
}

double misfit(const TensorShape& shape, const Values& tensor, const Factors& factors) {
  SCATTERLOC_EXPECT(std::ssize(tensor) == shape.size());
  Values residual = expand(shape, factors);
  std::ranges::transform(residual, tensor, residual.begin(), std::minus{});
  return energy(residual) / energy(tensor);
}

void als_sweep(const TensorShape& shape, const Values& tensor, Factors& factors) {
  SCATTERLOC_EXPECT(std::ssize(tensor) == shape.size());
  const int rank = static_cast<int>(factors[0].size()) / shape[0];
  for (int mode = 0; mode < mode_count; ++mode) {
    Values contracted(factors[mode].size());
    Values normal(static_cast<std::size_t>(rank) * rank);
    Values others(rank);
    for_each_entry(shape, [&](std::int64_t flat, const Index& index) {
      for (int column = 0; column < rank; ++column) {
        others[column] = component(factors, rank, index, column, mode);
        contracted[index[mode] * rank + column] += tensor[flat] * std::conj(others[column]);
      }
      for (int i = 0; i < rank * rank && index[mode] == 0; ++i) {
        normal[i] += others[i / rank] * std::conj(others[i % rank]);
      }
    });
    solve_rows(normal, rank, contracted);
    factors[mode] = contracted;
  }
}

}  // namespace scatterloc::oracle
