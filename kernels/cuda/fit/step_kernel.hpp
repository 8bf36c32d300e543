#pragma once

#include "kernels/cuda/fit/error_slopes.hpp"

namespace scatterloc::gpu {

/// fit::Step, with the matrix and its factor in `Real`.
template <typename Real>
struct TakeStep {
  using Shared = NoSharedMemory;

  LinkOnDevice link;
  Linearization<Real> model;
  std::array<ErrorSlopes<Real>, 2> error_slopes;

  double* step;
  double* promised;
  double* inverse_blocks;  // if the system has unit columns
};

/// The blocks below the diagonal are the adjoints of those above it.
template <typename Block, typename Real>
SCATTERLOC_DEVICE void form_gram_of_forms(Block& block, const ComplexMatrix<Real> forms, int count,
                                          const ComplexMatrix<Real> gram) {
  SCATTERLOC_NO_UNROLL
  for (int first = 0; first < forms.columns; first += count) {
    const ComplexMatrix<Real> rest{forms.values + first, forms.rows, forms.columns - first,
                                   forms.row_stride};
    multiply_adjoint<Real>(block, rest.first_columns(count), rest,
                           [=](int row, int column, BasicComplex<Real> inner) {
                             gram(first + row, first + column) = inner;
                             if (column >= count) {
                               gram(first + column, first + row) = conj(inner);
                             }
                           });
  }
}

template <typename Block, typename Real>
SCATTERLOC_DEVICE void form_normal_equations(Block& block, const TakeStep<Real>& task) {
  const Linearization<Real>& model = task.model;
  pad(block, model.system);
  form_responses(block, task.link, model.paths);
  SCATTERLOC_NO_UNROLL
  for (int m = 0; m < response_count; ++m) {
    form_gram_of_forms(block, model.paths.rounded[m], model.paths.count, model.grams[m]);
  }
  block.sync();
  for_each_entry(block, free_parameters, model.paths.count,
                 [&](int parameter, int p) { couple_parameter(model, parameter, p); });
  if (model.system.size > model.first_error()) {
    couple_errors(block, task.link, model, task.error_slopes);
  }
  block.sync();
  for_each_index(block, model.system.size + 1,
                 [&](int parameter) { finish_column(model, parameter); });
  block.sync();
}

template <typename Block, typename Real>
SCATTERLOC_DEVICE void write_inverse_blocks(Block& block, const TakeStep<Real>& task) {
  const Linearization<Real>& model = task.model;
  constexpr int per_path = mode_count * mode_count;
  const int of_paths = per_path * model.paths.count;
  for_each_index(block, of_paths + square(fit::shared_count), [&](int i) {
    const int p = smaller(i / per_path, model.paths.count);
    const bool is_shared = i >= of_paths;
    const int order = is_shared ? fit::shared_count : mode_count;
    const int row = (i - p * per_path) / order;
    const int column = (i - p * per_path) % order;
    const bool exists = is_shared || larger(row, column) < model.terms[p].own_count;
    task.inverse_blocks[i] =
        exists ? inverse_entry(model.system, model.first[p] + row, model.first[p] + column) : 0;
  });
}

template <typename Block, typename Real>
SCATTERLOC_DEVICE void run_task(Block& block, NoSharedMemory& /*shared*/,
                                const TakeStep<Real>& task) {
  const LinearSystem<Real> system = task.model.system;
  form_normal_equations(block, task);
  const bool is_regular = factor(block, system);
  if (block.thread() == 0) {
    Real promised = 0;  // b^T A^-1 b
    for (int i = 0; i < system.size; ++i) {
      promised += square(system.right_side(i));
    }
    *task.promised = is_regular ? promised : no_value;
  }
  if (!is_regular) {
    return;
  }
  substitute_back(block, system);
  const int first = task.model.first[0];
  for_each_index(block, system.size - first,
                 [&](int i) { task.step[i] = system.solution[first + i]; });
  if (system.units > 0) {
    write_inverse_blocks(block, task);
  }
}

}  // namespace scatterloc::gpu
