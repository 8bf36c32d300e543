#include "tests/kernels/cuda/host_device/mutation.hpp"

#include <cstdlib>
#include <string>
#include <utility>

namespace scatterloc::testing {
namespace {

const std::string& mutant() {
  static const char* const variable = std::getenv("SCATTERLOC_MUTANT");
  static const std::string name = variable != nullptr ? variable : "";
  return name;
}

template <typename T>
void set_in(std::string_view name, T& argument, std::type_identity_t<T> wrong) {
  if (is_mutant(name)) {
    argument = wrong;
  }
}

}  // namespace

bool is_mutant(std::string_view name) {
  return mutant() == name;
}

void mutate(gpu::Products& p) {
  using enum gpu::Operation;
  set_in("gemm-a-transposed", p.operation_a, transpose);
  set_in("gemm-a-conjugated", p.operation_a, conjugate_transpose);
  set_in("gemm-b-not-transposed", p.operation_b, none);
  set_in("gemm-b-conjugated", p.operation_b, conjugate_transpose);
  set_in("gemm-lda-is-ldc", p.a.leading_dimension, p.c.leading_dimension);
  set_in("gemm-ldb-is-ldc", p.b.leading_dimension, p.c.leading_dimension);
  set_in("gemm-ldb-is-n", p.b.leading_dimension, p.n);
  set_in("gemm-ldc-is-lda", p.c.leading_dimension, p.a.leading_dimension);
  set_in("gemm-ldc-is-n", p.c.leading_dimension, p.n);
  set_in("gemm-stride-a-is-zero", p.a.stride, 0);
  set_in("gemm-stride-b-is-zero", p.b.stride, 0);
  set_in("gemm-stride-c-is-packed", p.c.stride, std::int64_t{p.m} * p.n);
  set_in("gemm-beta-is-zero", p.beta, 0);
  set_in("gemm-beta-is-one", p.beta, 1);
  if (is_mutant("gemm-m-and-n-swapped")) {
    std::swap(p.m, p.n);
  }
  if (is_mutant("gemm-a-and-b-swapped")) {
    std::swap(p.a, p.b);
  }
}

void mutate(gpu::Eigenproblems& p) {
  set_in("eigen-lda-too-long", p.leading_dimension, p.leading_dimension + 1);
  set_in("eigen-order-too-small", p.order, p.order - 1);
  set_in("eigen-one-matrix-fewer", p.count, p.count - 1);
  set_in("eigen-workspace-too-small", p.workspace_entries, p.workspace_entries / 16);
}

}  // namespace scatterloc::testing
