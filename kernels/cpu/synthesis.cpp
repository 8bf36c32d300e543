#include "kernels/cpu/synthesis.hpp"

#include <algorithm>
#include <array>

#include "kernels/cpu/columnwise.hpp"
#include "kernels/cpu/gemm.hpp"

namespace scatterloc::cpu {
namespace {

constexpr std::size_t terms_per_pass = 256;
constexpr int least_columns = 48;
constexpr int rows_per_product = 24;

/// The tensor as the product of two Khatri-Rao matrices. The trailing modes make a small right
/// factor that stays in cache; the left one is made a few rows at a time.
class Synthesizer {
 public:
  void add(const TensorShape& shape, std::span<const PathTerm> terms, bool accumulate,
           Complex* tensor) {
    shape_ = shape;
    count_ = static_cast<int>(terms.size());
    width_ = padded_width(count_);
    int split = delay_mode;  // the first mode of the right factor
    while (split > 1 && shape.stride(split - 1) < least_columns) {
      --split;
    }
    fill_steering(terms);
    fill_right(split);

    const int columns = shape.stride(split - 1);
    const int last_rows = shape[split - 1];
    const int groups = static_cast<int>(shape.size() / columns / last_rows);
    const int groups_per_product = std::max(1, rows_per_product / last_rows);
    left_.resize(static_cast<std::size_t>(groups_per_product) * last_rows * width_);
    for (int first = 0; first < groups; first += groups_per_product) {
      const int taken = std::min(groups_per_product, groups - first);
      for (int g = 0; g < taken; ++g) {
        khatri_rao(product_row(0, split - 1, first + g), 1, steering_[split - 1].data(), last_rows,
                   width_, &left_[g * last_rows * width_]);
      }
      multiply({taken * last_rows, columns, count_}, {left_.data(), width_},
               {right_.data(), columns}, {tensor + first * last_rows * columns, columns},
               {.accumulate = accumulate});
    }
  }

 private:
  /// The gains go into the first mode. Powers by recurrence in double lose nothing in a float.
  void fill_steering(std::span<const PathTerm> terms) {
    std::array<std::complex<double>, terms_per_pass> steps;
    std::array<std::complex<double>, terms_per_pass> powers;
    for (int mode = 0; mode < mode_count; ++mode) {
      for (int p = 0; p < count_; ++p) {
        steps[p] = std::polar(1.0, terms[p].frequencies[mode]);
        powers[p] = mode == 0 ? terms[p].gain : 1.0;
      }
      steering_[mode].assign(static_cast<std::size_t>(shape_[mode]) * width_, 0);
      for (int m = 0; m < shape_[mode]; ++m) {
        Complex* row = &steering_[mode][m * width_];
        for (int p = 0; p < count_; ++p) {
          row[p] = Complex(powers[p]);
          powers[p] *= steps[p];
        }
      }
    }
  }

  void fill_right(int split) {
    const int columns = shape_.stride(split - 1);
    right_.resize(static_cast<std::size_t>(count_) * columns);
    for (int column = 0; column < columns; ++column) {
      const Complex* row = product_row(split, mode_count, column);
      for (int p = 0; p < count_; ++p) {
        right_[p * columns + column] = row[p];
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
  int count_ = 0;
  int width_ = 0;
  std::array<AlignedVector<Complex>, mode_count> steering_;  // extent by width_
  AlignedVector<Complex> left_, right_, row_;
};

}  // namespace

void synthesize(const TensorShape& shape, std::span<const PathTerm> terms,
                std::span<Complex> tensor) {
  thread_local Synthesizer synthesizer;
  if (terms.empty()) {
    std::ranges::fill(tensor, 0);
  }
  for (std::size_t first = 0; first < terms.size(); first += terms_per_pass) {
    synthesizer.add(shape, terms.subspan(first, std::min(terms_per_pass, terms.size() - first)),
                    first > 0, tensor.data());
  }
}

}  // namespace scatterloc::cpu
