#pragma once

#include <algorithm>
#include <complex>
#include <span>
#include <type_traits>

#include "kernels/common/tensor.hpp"
#include "kernels/cpu/real_matrix.hpp"

// Complex matrices with their two parts apart, so that the real kernels serve them in float and in
// double.

namespace scatterloc::cpu {

template <typename T>
struct ComplexBlock {
  Block<T> re, im;
  bool is_conjugate = false;  // only for the operands of a product

  int rows() const { return re.rows; }
  int columns() const { return re.columns; }
  ComplexBlock part(int row, int column, int row_count, int column_count) const {
    return {re.part(row, column, row_count, column_count),
            im.part(row, column, row_count, column_count), is_conjugate};
  }
  ComplexBlock transposed() const { return {re.transposed(), im.transposed(), is_conjugate}; }
  ComplexBlock conjugate() const { return {re, im, !is_conjugate}; }
  ComplexBlock adjoint() const { return transposed().conjugate(); }
  operator ComplexBlock<const T>() const { return {re, im, is_conjugate}; }
};

/// It starts as zeros.
template <typename T>
struct ComplexMatrix {
  ComplexMatrix() = default;
  ComplexMatrix(int rows, int columns) : re(rows, columns), im(rows, columns) {}

  /// Of entry(row, column).
  template <typename Entry>
  ComplexMatrix(int rows, int columns, const Entry& entry) : ComplexMatrix(unset(rows, columns)) {
    for (int r = 0; r < rows; ++r) {
      T* row_re = re.row(r);
      T* row_im = im.row(r);
      for (int c = 0; c < columns; ++c) {
        const auto value = entry(r, c);
        row_re[c] = static_cast<T>(value.real());
        row_im[c] = static_cast<T>(value.imag());
      }
    }
  }

  /// As RealMatrix::unset.
  static ComplexMatrix unset(int rows, int columns) {
    ComplexMatrix matrix;
    matrix.re = RealMatrix<T>::unset(rows, columns);
    matrix.im = RealMatrix<T>::unset(rows, columns);
    return matrix;
  }

  int rows() const { return re.rows(); }
  int columns() const { return re.columns(); }
  std::complex<T> operator()(int r, int c) const { return {re(r, c), im(r, c)}; }
  void set(int r, int c, std::complex<T> value) {
    re(r, c) = value.real();
    im(r, c) = value.imag();
  }

  ComplexBlock<T> all() { return {re.all(), im.all()}; }
  ComplexBlock<const T> all() const { return {re.all(), im.all()}; }

  RealMatrix<T> re, im;
};

/// As the real product. Only A may be transposed.
template <typename T>
void multiply(std::type_identity_t<ComplexBlock<const T>> a,
              std::type_identity_t<ComplexBlock<const T>> b, ComplexBlock<T> c,
              Update update = Update::assign) {
  const auto signed_update = [&](bool negative) {
    return negative != (update == Update::subtract) ? Update::subtract : Update::add;
  };
  if (update == Update::assign) {
    for (int r = 0; r < c.rows(); ++r) {
      std::fill_n(c.im.row(r), c.columns(), 0);
    }
  }
  multiply(a.re, b.re, c.re, update);
  multiply(a.im, b.im, c.re, signed_update(a.is_conjugate == b.is_conjugate));
  multiply(a.re, b.im, c.im, signed_update(b.is_conjugate));
  multiply(a.im, b.re, c.im, signed_update(a.is_conjugate));
}

template <typename T>
ComplexMatrix<T> product(std::type_identity_t<ComplexBlock<const T>> a,
                         std::type_identity_t<ComplexBlock<const T>> b) {
  ComplexMatrix<T> c(a.rows(), b.columns());
  multiply(a, b, c.all(), Update::add);
  return c;
}

/// A^H A, in half the multiplications of a product: its real part is symmetric and its imaginary
/// part antisymmetric, so their sum holds both. A has a multiple of four columns.
void write_gram(ComplexBlock<const double> a, ComplexBlock<float> gram);
void write_gram(ComplexBlock<const double> a, ComplexBlock<double> gram);

template <typename Sum = double>
ComplexMatrix<Sum> gram_of(ComplexBlock<const double> a) {
  auto gram = ComplexMatrix<Sum>::unset(a.columns(), a.columns());
  write_gram(a, gram.all());
  return gram;
}

/// As the product, but entry by entry. An operand of one row serves for all, and C may be A or B.
void multiply_entries(ComplexBlock<const double> a, ComplexBlock<const double> b,
                      ComplexBlock<double> c, Update update = Update::assign);

/// Row i * B.rows() + j of C is row i of A times row j of B, entry by entry.
inline void khatri_rao(ComplexBlock<const double> a, ComplexBlock<const double> b,
                       ComplexBlock<double> c) {
  if (b.rows() == 1) {
    multiply_entries(a, b, c);
    return;
  }
  for (int i = 0; i < a.rows(); ++i) {
    multiply_entries(a.part(i, 0, 1, a.columns()), b,
                     c.part(i * b.rows(), 0, b.rows(), b.columns()));
  }
}

/// Row-major and interleaved, as the kernels in float take it. It may be transposed.
template <typename T>
AlignedVector<Complex> to_interleaved(ComplexBlock<T> a) {
  AlignedVector<Complex> entries(static_cast<std::size_t>(a.rows()) * a.columns());
  const T sign = a.is_conjugate ? -1 : 1;
  Complex* next = entries.data();
  for (int r = 0; r < a.rows(); ++r) {
    for (int c = 0; c < a.columns(); ++c) {
      *next++ = {static_cast<float>(a.re.row(r)[c * a.re.column_stride]),
                 static_cast<float>(sign * a.im.row(r)[c * a.im.column_stride])};
    }
  }
  return entries;
}

/// Of a row-major matrix: powers(i, j) = |values(i, j)|^2 * row_scales[i] * column_scales[j].
void scaled_powers(const Complex* values, std::span<const float> row_scales,
                   std::span<const float> column_scales, float* powers);

/// For each column j, the sum over i of conj(A(i, j)) * B(i, j).
Eigen::VectorXcd column_dots(ComplexBlock<const double> a, ComplexBlock<const double> b);

}  // namespace scatterloc::cpu
