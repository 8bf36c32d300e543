#include "kernels/cpu/synthesis.hpp"

#include <algorithm>
#include <array>

#include "kernels/common/expect.hpp"
#include "kernels/common/split_work.hpp"
#include "kernels/cpu/band/band_interpolation.hpp"
#include "kernels/cpu/columnwise.hpp"
#include "kernels/cpu/gemm.hpp"
#include "kernels/cpu/real_matrix.hpp"

namespace scatterloc::cpu {
namespace {

constexpr std::size_t terms_per_pass = 256;
constexpr int least_columns = 48;
constexpr int rows_per_product = 24;
constexpr int columns_per_turn = 8;  // a cache line of each row of the right factor

/// 16 MiB for one end's elements; the largest arrays take fewer terms in a pass.
constexpr std::size_t most_response_entries = std::size_t{1} << 21;
static_assert(most_response_entries >= max_array_side * max_array_side);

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
    // The left modes are phased about their middles, and the last mode takes the gains.
    for (int mode = 0; mode < mode_count; ++mode) {
      const ToneStart first = mode == delay_mode ? ToneStart::gain
                              : mode < split     ? ToneStart::centred
                                                 : ToneStart::one;
      write_tones({mode, shape[mode], first}, terms_, width_, steering_[mode]);
    }
    fill_right(split);

    const int rows = static_cast<int>(shape.size() / shape.stride(split - 1));
    multiply_rows(split, 0, rows / 2, accumulate, true, tensor);
    multiply_rows(split, rows / 2, rows - rows / 2, accumulate, false, tensor);
  }

  /// Three responses, as the first three modes.
  void add(const ResponseModel& link, const ElementFactors& factors,
           std::span<const PathTerm> terms, bool accumulate, Complex* tensor) {
    fill_responses(link, factors, terms);
    if (link.subcarriers() < least_columns) {
      multiply_columns(accumulate, tensor);
      return;
    }
    fill_right(end_count);
    multiply_rows(end_count, 0, shape_[tx_end] * shape_[rx_end], accumulate, false, tensor);
  }

  /// The sum, over all pairs of terms, of the product of their three responses' inner products.
  double energy(const ResponseModel& link, std::span<const PathTerm> terms,
                std::span<const float> subcarrier_factors) {
    fill_responses(link, {}, terms);
    for (int i = 0; i < link.subcarriers() * width_; ++i) {
      steering_[end_count][i] *= subcarrier_factors[i / width_];
    }
    AlignedVector<Complex> pairs(static_cast<std::size_t>(rows_per_product) * width_);
    AlignedVector<Complex> factor(pairs.size());
    double total = 0;
    for (int first = 0; first < count_; first += rows_per_product) {
      const int rows = std::min(rows_per_product, count_ - first);
      const int columns = width_ - first;
      for (int m = 0; m < modes_; ++m) {
        const Complex* responses = &steering_[m][first];
        multiply({rows, columns, shape_[m]}, {responses, 1, width_}, {responses, width_},
                 {m == 0 ? pairs.data() : factor.data(), columns}, {.conjugate_a = true});
        if (m > 0) {
          khatri_rao(pairs.data(), 1, factor.data(), 1, rows * columns, pairs.data());
        }
      }
      for (int p = 0; p < rows; ++p) {
        double later = 0;  // each of those pairs stands for both its orders
        for (int q = p + 1; q < count_ - first; ++q) {
          later += pairs[p * columns + q].real();
        }
        total += pairs[p * columns + p].real() + 2 * later;
      }
    }
    return total;
  }

 private:
  void fill_responses(const ResponseModel& link, const ElementFactors& factors,
                      std::span<const PathTerm> terms) {
    const int subcarriers = link.subcarriers();
    start({{link.ends[tx_end].ports, link.ends[rx_end].ports, subcarriers, 1, 1}}, end_count + 1,
          terms);
    for (int end = 0; end < end_count; ++end) {
      fill_port_response(link.ends[end], factors[end], end);
    }
    for (PathTerm& term : terms_) {
      term.gain *= link.weight_scale;
    }
    write_tones({delay_mode, subcarriers, ToneStart::gain, link.subcarrier_offsets}, terms_, width_,
                steering_[end_count]);
  }

  /// With the first mode as the whole left factor, the right one is made a few columns at a time.
  void multiply_columns(bool accumulate, Complex* tensor) const {
    const int columns = shape_.stride(0);
    const int stride = spread_stride<Complex>(least_columns);
    const std::int64_t work = complex_product_work * count_ * shape_.size();
    split_work(columns, least_columns, work, [&](int from, int to) {
      thread_local AlignedVector<Complex> right;
      right.resize(static_cast<std::size_t>(count_) * stride);
      for (int first = from; first < to; first += least_columns) {
        const int count = std::min(least_columns, to - first);
        write_columns(1, first, count, {right.data(), stride});
        multiply({shape_[0], count, count_}, {steering_[0].data(), width_}, {right.data(), stride},
                 {tensor + first, columns}, {.accumulate = accumulate});
      }
    });
  }

  void start(const TensorShape& shape, int modes, std::span<const PathTerm> terms) {
    SCATTERLOC_EXPECT(terms.size() <= terms_per_pass);
    shape_ = shape;
    modes_ = modes;
    terms_.assign(terms.begin(), terms.end());
    count_ = static_cast<int>(terms.size());
    width_ = padded_width(count_);
  }

  void fill_port_response(const PortModel& array, std::span<const Complex> factors, int end) {
    for (int side = 0; side < 2; ++side) {
      write_tones({2 * end + side, array.elements[side]}, terms_, width_, sides_[side]);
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

  /// The product's rows [begin, end), and with `mirror` those as far from its last row.
  void multiply_rows(int split, int begin, int end, bool accumulate, bool mirror,
                     Complex* tensor) const {
    const int columns = shape_.stride(split - 1);
    Complex* last_row = tensor + shape_.size() - columns;
    const std::int64_t work = complex_product_work * count_ * (end - begin) * columns;
    split_work(end - begin, rows_per_product, work, [&](int from, int to) {
      thread_local AlignedVector<Complex> left;
      left.resize(static_cast<std::size_t>(rows_per_product) * width_);
      for (int first = begin + from; first < begin + to; first += rows_per_product) {
        const int count = std::min(rows_per_product, begin + to - first);
        fill_product(0, split, first, count, left.data());
        multiply(
            {count, columns, count_}, {left.data(), width_}, {right_.data(), right_stride_},
            {tensor + first * columns, columns},
            {.accumulate = accumulate, .mirrored = mirror ? last_row - first * columns : nullptr});
      }
    });
  }

  /// Some rows of the Khatri-Rao product of the modes [first_mode, end_mode).
  void fill_product(int first_mode, int end_mode, int first, int count, Complex* rows) const {
    thread_local AlignedVector<Complex> row;
    const int last = end_mode - 1;
    const int extent = shape_[last];
    for (int done = 0; done < count;) {
      const int offset = (first + done) % extent;
      const int run = std::min(extent - offset, count - done);
      khatri_rao(product_row(first_mode, last, (first + done) / extent, row), 1,
                 &steering_[last][offset * width_], run, width_, rows + done * width_);
      done += run;
    }
  }

  void fill_right(int split) {
    const int columns = shape_.stride(split - 1);
    right_stride_ = spread_stride<Complex>(columns);
    right_.resize(static_cast<std::size_t>(count_) * right_stride_);
    write_columns(split, 0, columns, {right_.data(), right_stride_});
  }

  /// Some columns of the right factor, whose modes start at `split`.
  void write_columns(int split, int first, int count, RowMajor<Complex> right) const {
    thread_local AlignedVector<Complex> scratch;
    scratch.resize(static_cast<std::size_t>(columns_per_turn) * width_);
    for (int column = 0; column < count; column += columns_per_turn) {
      const int taken = std::min(columns_per_turn, count - column);
      fill_product(split, modes_, first + column, taken, scratch.data());
      transpose(scratch.data(), taken, count_, width_, right.data + column, right.stride);
    }
  }

  /// Row `index` of the Khatri-Rao product of the modes [first, end), which may lie in `row`.
  const Complex* product_row(int first, int end, int index, AlignedVector<Complex>& row) const {
    if (first == end) {
      row.assign(width_, 1);
      return row.data();
    }
    row.resize(width_);
    const Complex* product = nullptr;
    for (int mode = end - 1; mode >= first; --mode) {
      const Complex* factor = &steering_[mode][index % shape_[mode] * width_];
      index /= shape_[mode];
      if (product != nullptr) {
        khatri_rao(product, 1, factor, 1, width_, row.data());
      }
      product = product != nullptr ? row.data() : factor;
    }
    return product;
  }

  TensorShape shape_;
  std::vector<PathTerm> terms_;
  int modes_ = 0;  // in use; the others have extent 1
  int count_ = 0;
  int width_ = 0;
  int right_stride_ = 0;
  std::array<AlignedVector<Complex>, mode_count> steering_;  // extent by width_
  std::array<AlignedVector<Complex>, 2> sides_;              // one end's tones along y and z
  AlignedVector<Complex> elements_, right_, row_;
};

Synthesizer& thread_synthesizer() {
  thread_local Synthesizer synthesizer;
  return synthesizer;
}

std::size_t terms_in_a_pass(const ResponseModel& link) {
  const int elements =
      std::max(link.ends[tx_end].element_count(), link.ends[rx_end].element_count());
  return std::min(terms_per_pass, most_response_entries / elements);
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
  add_in_passes(terms, terms_in_a_pass(link), tensor,
                [&](std::span<const PathTerm> some, bool accumulate) {
                  thread_synthesizer().add(link, factors, some, accumulate, tensor.data());
                });
}

std::optional<double> energy_of_few_terms(const ResponseModel& link,
                                          std::span<const PathTerm> terms,
                                          std::span<const float> subcarrier_factors) {
  SCATTERLOC_EXPECT(std::ssize(subcarrier_factors) == link.subcarriers());
  const int depth = link.ends[tx_end].ports + link.ends[rx_end].ports + link.subcarriers();
  if (terms.empty() || terms.size() > terms_in_a_pass(link) ||
      std::ssize(terms) * depth / 2 > link.size()) {
    return std::nullopt;
  }
  return thread_synthesizer().energy(link, terms, subcarrier_factors);
}

}  // namespace scatterloc::cpu
