#include "tests/kernels/cuda/host_device/host_libraries.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <complex>
#include <cstring>
#include <numeric>
#include <span>

namespace scatterloc::testing {
namespace {

using gpu::Operation;

template <typename T>
void require_on_device(const HostMemory& memory, const T* start, std::int64_t count) {
  require(reinterpret_cast<std::uintptr_t>(start) % alignof(T) == 0, "a pointer is aligned");
  memory.require_inside(gpu::Space::device, start, count * sizeof(T));
}

using StoredMatrix = Eigen::Map<Eigen::MatrixXcf, 0, Eigen::OuterStride<>>;

StoredMatrix stored(const gpu::Matrices& matrices, int index, int rows, int columns,
                    const HostMemory& memory) {
  require(matrices.leading_dimension >= rows, "a leading dimension covers a column");
  gpu::FloatComplex* values = matrices.values + index * matrices.stride;
  require_on_device(memory, values,
                    std::int64_t{matrices.leading_dimension} * (columns - 1) + rows);
  return {reinterpret_cast<std::complex<float>*>(values), rows, columns,
          Eigen::OuterStride<>(matrices.leading_dimension)};
}

/// op(matrix `index`), which is `height` by `width`.
Eigen::MatrixXcf operand(const gpu::Matrices& matrices, Operation operation, int index, int height,
                         int width, const HostMemory& memory) {
  if (operation == Operation::none) {
    return stored(matrices, index, height, width, memory);
  }
  const Eigen::MatrixXcf flipped = stored(matrices, index, width, height, memory).transpose();
  return operation == Operation::transpose ? flipped : flipped.conjugate().eval();
}

int misalignment(const gpu::Matrices& matrices, int index) {
  return reinterpret_cast<std::uintptr_t>(matrices.values + index * matrices.stride) % 256;
}

}  // namespace

void multiply_on_host(const gpu::Products& p, const HostMemory& memory) {
  require(p.m > 0 && p.n > 0 && p.k > 0 && p.count > 0, "a product is not empty");
  require(p.count == 1 || p.c.stride >= std::int64_t{p.c.leading_dimension} * p.n,
          "results do not overlap");
  for (int i = 0; i < p.count; ++i) {
    const Eigen::MatrixXcf a = operand(p.a, p.operation_a, i, p.m, p.k, memory);
    const Eigen::MatrixXcf b = operand(p.b, p.operation_b, i, p.k, p.n, memory);
    StoredMatrix c = stored(p.c, i, p.m, p.n, memory);
    if (p.beta == 0) {
      c.setZero();
    } else {
      c *= p.beta;
    }
    if (a.isZero(0) && b.isZero(0)) {
      continue;  // padding, which would take most of a small test's time
    }
    const int first = p.count + misalignment(p.a, i) + misalignment(p.c, i);
    for (int step = 0; step < p.k; ++step) {
      const int k = (first + step) % p.k;
      // By hand: Eigen reads a complex float through a misaligned double, which UBSan refuses.
      const std::complex<float>* column = &a(0, k);
      for (int j = 0; j < p.n; ++j) {
        const std::complex<float> weight = b(k, j);
        std::transform(column, column + p.m, &c(0, j), &c(0, j),
                       [weight](auto entry, auto sum) { return sum + entry * weight; });
      }
    }
  }
}

int eigen_workspace_entries(const gpu::Eigenproblems& p) {
  const std::int64_t padded = gpu::divide_up(p.order, 32) * 32;
  const std::int64_t entries = 1028 + (padded * padded + 25) * p.count;
  require(entries <= std::numeric_limits<int>::max(), "the workspace size fits an int");
  return static_cast<int>(entries);
}

void diagonalize_on_host(const gpu::Eigenproblems& p, int unconverged, const HostMemory& memory) {
  require(p.order > 1 && p.count > 0 && p.leading_dimension >= p.order, "eigenproblem sizes");
  require(p.tolerance >= 0x1p-53 && p.max_sweeps > 0, "the stopping rule can be met");
  require(p.workspace_entries >= eigen_workspace_entries(p), "the workspace is as large as asked");
  const std::int64_t stride = std::int64_t{p.leading_dimension} * p.order;
  require_on_device(memory, p.matrices, stride * p.count);
  require_on_device(memory, p.values, std::int64_t{p.order} * p.count);
  require_on_device(memory, p.info, p.count);
  require_on_device(memory, p.workspace, p.workspace_entries);
  require(std::all_of(p.workspace, p.workspace + p.workspace_entries,
                      [](gpu::DoubleComplex entry) { return entry.re == 0 && entry.im == 0; }),
          "the workspace is zeroed");
  std::memset(p.workspace, 0xFF, p.workspace_entries * sizeof(gpu::DoubleComplex));

  for (int i = 0; i < p.count; ++i) {
    Eigen::Map<Eigen::MatrixXcd, 0, Eigen::OuterStride<>> matrix(
        reinterpret_cast<std::complex<double>*>(p.matrices + i * stride), p.order, p.order,
        Eigen::OuterStride<>(p.leading_dimension));
    const Eigen::MatrixXcd given = matrix;
    require(given == given.adjoint(), "both triangles are filled, and the diagonal is real");
    if (i == unconverged || given.isZero(0)) {
      p.info[i] = p.order + 1;
      continue;
    }
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> solver(given);
    for (int k = 0; k < p.order; ++k) {
      matrix.col(k) = solver.eigenvectors().col(k) * std::polar(1.0, 1.0 + k);
      p.values[i * p.order + k] = solver.eigenvalues()[k];
    }
    p.info[i] = 0;
  }
}

void sort_on_host(const gpu::Ordering& ordering, const HostMemory& memory) {
  require_on_device(memory, ordering.costs, ordering.count);
  require_on_device(memory, ordering.order, ordering.count);
  require_on_device(memory, ordering.workspace, gpu::Ordering::workspace_bytes(ordering.count));
  const std::span order(ordering.order, ordering.count);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, std::greater(), [&](int item) { return ordering.costs[item]; });
}

}  // namespace scatterloc::testing
