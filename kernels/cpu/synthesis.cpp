#include "kernels/cpu/synthesis.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/band/band_interpolation.hpp"
#include "kernels/cpu/columnwise.hpp"
#include "kernels/cpu/gemm.hpp"

namespace scatterloc::cpu {
namespace {

constexpr std::size_t terms_per_pass = 256;
constexpr int least_columns = 48;
constexpr int rows_per_product = 24;

/// A right factor this wide takes 2 MiB, and a wider one would leave the cache.
constexpr int most_columns = 1024;

/// 16 MiB for one end's elements; the largest arrays take fewer terms in a pass.
constexpr std::size_t most_response_entries = std::size_t{1} << 21;
static_assert(most_response_entries >= max_array_side * max_array_side);

/// One for each term of a pass.
using Phasors = std::array<std::complex<double>, terms_per_pass>;

Phasors steps_of(std::span<const PathTerm> terms, int mode) {
  Phasors steps;
  std::ranges::transform(terms, steps.begin(), [mode](const PathTerm& term) {
    return std::polar(1.0, term.frequencies[mode]);
  });
  return steps;
}

std::complex<double> integer_power(std::complex<double> base, int exponent) {
  std::complex<double> power = 1;
  for (; exponent > 0; exponent /= 2, base *= base) {
    power = exponent % 2 == 1 ? power * base : power;
  }
  return power;
}

/// The tensor as the product of two Khatri-Rao matrices. The trailing modes make a small right
/// factor that stays in cache; the left one is made a few rows at a time.
class Synthesizer {
 public:
  /// Five tones. The left factor's second half is the conjugate of its first, reversed, which
  /// halves the arithmetic.
  void add(const TensorShape& shape, std::span<const PathTerm> terms, bool accumulate,
           Complex* tensor) {
    start(shape, mode_count, terms);
    int split = delay_mode;  // the first mode of the right factor
    while (split > 1 && shape.stride(split - 1) < least_columns) {
      --split;
    }
    fill_steering(terms, split);
    fill_right(split);

    const int rows = static_cast<int>(shape.size() / shape.stride(split - 1));
    multiply_rows(split, 0, rows / 2, accumulate, true, tensor);
    multiply_rows(split, rows / 2, rows - rows / 2, accumulate, false, tensor);
  }

  /// Three responses, as the first three modes.
  void add(const ResponseModel& link, const ElementFactors& factors,
           std::span<const PathTerm> terms, bool accumulate, Complex* tensor) {
    const int subcarriers = link.subcarriers();
    start({{link.ends[tx_end].ports, link.ends[rx_end].ports, subcarriers, 1, 1}}, end_count + 1,
          terms);
    for (int end = 0; end < end_count; ++end) {
      fill_port_response(link.ends[end], factors[end], terms, end);
    }
    Phasors gains;
    std::ranges::transform(terms, gains.begin(),
                           [&](const PathTerm& term) { return link.weight_scale * term.gain; });
    write_tones(gains, steps_of(terms, delay_mode), subcarriers, link.subcarrier_offsets,
                steering_[end_count]);

    const bool widen_right = subcarriers < least_columns && shape_.stride(tx_end) <= most_columns;
    const int split = widen_right ? rx_end : end_count;
    fill_right(split);
    const int rows = static_cast<int>(shape_.size() / shape_.stride(split - 1));
    multiply_rows(split, 0, rows, accumulate, false, tensor);
  }

 private:
  void start(const TensorShape& shape, int modes, std::span<const PathTerm> terms) {
    SCATTERLOC_EXPECT(terms.size() <= terms_per_pass);
    shape_ = shape;
    modes_ = modes;
    count_ = static_cast<int>(terms.size());
    width_ = padded_width(count_);
  }

  /// The left modes are phased about their middles; the last mode takes what that leaves over,
  /// and the gains.
  void fill_steering(std::span<const PathTerm> terms, int split) {
    Phasors steps, powers, weights;
    std::ranges::transform(terms, weights.begin(), &PathTerm::gain);
    for (int mode = 0; mode < mode_count; ++mode) {
      for (int p = 0; p < count_; ++p) {
        const std::complex<double> half_step = std::polar(1.0, terms[p].frequencies[mode] / 2);
        steps[p] = half_step * half_step;
        powers[p] = mode == delay_mode ? weights[p] : 1.0;
        if (mode < split) {
          const std::complex<double> to_middle = integer_power(half_step, shape_[mode] - 1);
          powers[p] = std::conj(to_middle);
          weights[p] *= to_middle;
        }
      }
      write_tones(powers, steps, shape_[mode], {}, steering_[mode]);
    }
  }

  void fill_port_response(const PortModel& array, std::span<const Complex> factors,
                          std::span<const PathTerm> terms, int end) {
    for (int side = 0; side < 2; ++side) {
      Phasors powers;
      powers.fill(1);
      write_tones(powers, steps_of(terms, 2 * end + side), array.elements[side], {}, sides_[side]);
    }
    const int elements = array.element_count();
    SCATTERLOC_EXPECT(factors.empty() || std::ssize(factors) == elements);
    AlignedVector<Complex>& response = array.weights.empty() ? steering_[end] : elements_;
    response.resize(static_cast<std::size_t>(elements) * width_);
    khatri_rao(sides_[0].data(), array.elements[0], sides_[1].data(), array.elements[1], width_,
               response.data());
    for (std::size_t element = 0; element < factors.size(); ++element) {
      Complex* row = &response[element * width_];
      row_.assign(width_, factors[element]);
      khatri_rao(row_.data(), 1, row, 1, width_, row);
    }
    if (!array.weights.empty()) {
      steering_[end].resize(static_cast<std::size_t>(array.ports) * width_);
      multiply({array.ports, width_, elements}, {array.weights.data(), elements},
               {elements_.data(), width_}, {steering_[end].data(), width_});
    }
  }

  /// Row m becomes powers * steps^offsets[m], or steps^m without offsets; `powers` is used up.
  /// Powers by recurrence in double lose nothing in a float.
  void write_tones(Phasors& powers, const Phasors& steps, int rows, std::span<const int> offsets,
                   AlignedVector<Complex>& tones) const {
    tones.assign(static_cast<std::size_t>(rows) * width_, 0);
    for (int m = 0; m < rows; ++m) {
      const int skipped = m == 0 || offsets.empty() ? 0 : offsets[m] - offsets[m - 1] - 1;
      for (int p = 0; p < count_ && skipped > 0; ++p) {
        powers[p] *= integer_power(steps[p], skipped);
      }
      Complex* row = &tones[m * width_];
      for (int p = 0; p < count_; ++p) {
        row[p] = Complex(powers[p]);
        powers[p] *= steps[p];
      }
    }
  }

  /// The product's rows [begin, end), and with `mirror` those as far from its last row.
  void multiply_rows(int split, int begin, int end, bool accumulate, bool mirror, Complex* tensor) {
    const int columns = shape_.stride(split - 1);
    Complex* last_row = tensor + shape_.size() - columns;
    for (int first = begin; first < end; first += rows_per_product) {
      const int count = std::min(rows_per_product, end - first);
      fill_left(split, first, count);
      multiply(
          {count, columns, count_}, {left_.data(), width_}, {right_.data(), columns},
          {tensor + first * columns, columns},
          {.accumulate = accumulate, .mirrored = mirror ? last_row - first * columns : nullptr});
    }
  }

  void fill_left(int split, int first, int count) {
    const int extent = shape_[split - 1];
    left_.resize(static_cast<std::size_t>(rows_per_product) * width_);
    for (int done = 0; done < count;) {
      const int offset = (first + done) % extent;
      const int run = std::min(extent - offset, count - done);
      khatri_rao(product_row(0, split - 1, (first + done) / extent), 1,
                 &steering_[split - 1][offset * width_], run, width_, &left_[done * width_]);
      done += run;
    }
  }

  void fill_right(int split) {
    const int columns = shape_.stride(split - 1);
    right_.resize(static_cast<std::size_t>(count_) * columns);
    for (int column = 0; column < columns; ++column) {
      const Complex* row = product_row(split, modes_, column);
      Complex* entry = &right_[column];
      for (const Complex* end = row + count_; row != end; ++row, entry += columns) {
        std::memcpy(entry, row, sizeof(Complex));  // one move, where assignment takes two
      }
    }
  }

  /// Row `index` of the Khatri-Rao product of the modes [first, end); valid until the next call.
  const Complex* product_row(int first, int end, int index) {
    if (first == end) {
      row_.assign(width_, 1);
      return row_.data();
    }
    row_.resize(width_);
    const Complex* product = nullptr;
    for (int mode = end - 1; mode >= first; --mode) {
      const Complex* factor = &steering_[mode][index % shape_[mode] * width_];
      index /= shape_[mode];
      if (product != nullptr) {
        khatri_rao(product, 1, factor, 1, width_, row_.data());
      }
      product = product != nullptr ? row_.data() : factor;
    }
    return product;
  }

  TensorShape shape_;
  int modes_ = 0;  // in use; the others have extent 1
  int count_ = 0;
  int width_ = 0;
  std::array<AlignedVector<Complex>, mode_count> steering_;  // extent by width_
  std::array<AlignedVector<Complex>, 2> sides_;              // one end's tones along y and z
  AlignedVector<Complex> elements_, left_, right_, row_;
};

Synthesizer& thread_synthesizer() {
  thread_local Synthesizer synthesizer;
  return synthesizer;
}

/// Calls add(some terms, whether to accumulate) until `tensor` holds them all.
template <typename Add>
void add_in_passes(std::span<const PathTerm> terms, std::size_t per_pass, std::span<Complex> tensor,
                   const Add& add) {
  if (terms.empty()) {
    std::ranges::fill(tensor, 0);
  }
  for (std::size_t first = 0; first < terms.size(); first += per_pass) {
    add(terms.subspan(first, std::min(per_pass, terms.size() - first)), first > 0);
  }
}

}  // namespace

void synthesize(const TensorShape& shape, std::span<const PathTerm> terms,
                std::span<Complex> tensor) {
  SCATTERLOC_EXPECT(std::ssize(tensor) == shape.size());
  if (const auto wide = BandInterpolation::of(shape, terms)) {
    wide->write(tensor);
    return;
  }
  add_in_passes(terms, terms_per_pass, tensor,
                [&](std::span<const PathTerm> some, bool accumulate) {
                  thread_synthesizer().add(shape, some, accumulate, tensor.data());
                });
}

void synthesize(const ResponseModel& link, const ElementFactors& factors,
                std::span<const PathTerm> terms, std::span<Complex> tensor) {
  SCATTERLOC_EXPECT(std::ssize(tensor) == link.size());
  if (const auto wide = BandInterpolation::of(link, factors, terms)) {
    wide->write(tensor);
    return;
  }
  const int elements =
      std::max(link.ends[tx_end].element_count(), link.ends[rx_end].element_count());
  const std::size_t per_pass = std::min(terms_per_pass, most_response_entries / elements);
  add_in_passes(terms, per_pass, tensor, [&](std::span<const PathTerm> some, bool accumulate) {
    thread_synthesizer().add(link, factors, some, accumulate, tensor.data());
  });
}

}  // namespace scatterloc::cpu
