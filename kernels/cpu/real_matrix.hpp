#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <cstdint>
#include <limits>

namespace scatterloc::cpu {

/// A view of a real matrix. Only the left operand of a product may have a column stride.
template <typename T>
struct Block {
  T* data;
  int rows, columns;
  std::ptrdiff_t row_stride;
  std::ptrdiff_t column_stride = 1;

  T* row(int index) const { return data + index * row_stride; }
  Block part(int first_row, int first_column, int row_count, int column_count) const {
    return {row(first_row) + first_column * column_stride, row_count, column_count, row_stride,
            column_stride};
  }
  Block transposed() const { return {data, columns, rows, column_stride, row_stride}; }
  operator Block<const T>() const { return {data, rows, columns, row_stride, column_stride}; }
};

#ifdef SCATTERLOC_ASSERTIONS
inline constexpr bool poisons_unset_entries = true;  // so that the tests notice a read of one
#else
inline constexpr bool poisons_unset_entries = false;
#endif

/// Rows that are an odd number of cache lines apart spread a column over the cache's sets.
template <typename T>
constexpr int spread_stride(int columns) {
  constexpr int line = 64 / sizeof(T);
  return ((columns + line - 1) / line | 1) * line;
}

/// A row-major matrix that starts as zeros, with each row on a cache line.
template <typename T>
class RealMatrix {
 public:
  using Dense = Eigen::Array<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

  RealMatrix() = default;
  RealMatrix(int rows, int columns) : RealMatrix(unset(rows, columns)) { values_.setZero(); }
  RealMatrix(const RealMatrix& other) : RealMatrix(unset(other.rows_, other.columns_)) {
    array() = other.array();
  }
  RealMatrix(RealMatrix&&) noexcept = default;
  RealMatrix& operator=(RealMatrix&&) noexcept = default;

  /// For a matrix whose entries are written before they are read.
  static RealMatrix unset(int rows, int columns) {
    RealMatrix matrix;
    matrix.rows_ = rows;
    matrix.columns_ = columns;
    matrix.stride_ = spread_stride<T>(columns);
    matrix.values_.resize(rows * matrix.stride_ + line);
    if constexpr (poisons_unset_entries) {
      matrix.values_.setConstant(std::numeric_limits<T>::quiet_NaN());
    }
    return matrix;
  }

  int rows() const { return rows_; }
  int columns() const { return columns_; }
  T* row(int index) { return values_.data() + padding() + index * stride_; }
  const T* row(int index) const { return values_.data() + padding() + index * stride_; }
  T& operator()(int r, int c) { return row(r)[c]; }
  T operator()(int r, int c) const { return row(r)[c]; }

  Block<T> all() { return {row(0), rows_, columns_, stride_}; }
  Block<const T> all() const { return {row(0), rows_, columns_, stride_}; }

  auto array() { return Eigen::Map<Dense, 0, Stride>(row(0), rows_, columns_, Stride(stride_)); }
  auto array() const {
    return Eigen::Map<const Dense, 0, Stride>(row(0), rows_, columns_, Stride(stride_));
  }

 private:
  using Stride = Eigen::OuterStride<>;
  static constexpr int line = 64 / sizeof(T);

  std::ptrdiff_t padding() const {
    return (0 - reinterpret_cast<std::uintptr_t>(values_.data())) % 64 / sizeof(T);
  }

  int rows_ = 0;
  int columns_ = 0;
  std::ptrdiff_t stride_ = 0;
  Eigen::Array<T, Eigen::Dynamic, 1> values_;
};

/// Rows over paths are padded to the doubles in the widest vector, so that no loop needs a tail.
inline constexpr int path_lanes = 8;

constexpr int padded_paths(int count) {
  return (count + path_lanes - 1) / path_lanes * path_lanes;
}

enum class Update { assign, add, subtract };

/// C = A * B, C += A * B or C -= A * B, for any sizes. C must not overlap A or B.
void multiply(Block<const float> a, Block<const float> b, Block<float> c,
              Update update = Update::assign);
void multiply(Block<const double> a, Block<const double> b, Block<double> c,
              Update update = Update::assign);

/// Copies a matrix into the other precision.
void convert(Block<const double> from, Block<float> to);
void convert(Block<const float> from, Block<double> to);

/// dots[j] = sum over i of A(i, j) * B(i, j).
void column_dots(Block<const double> a, Block<const double> b, double* dots);

}  // namespace scatterloc::cpu
