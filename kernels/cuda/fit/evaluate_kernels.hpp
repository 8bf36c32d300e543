#pragma once

#include "kernels/cuda/fit/cholesky.hpp"
#include "kernels/cuda/fit/projection.hpp"

// fit::Evaluate and fit::Probe. `Real` is the type of the sums over the tensor.
namespace scatterloc::gpu {

template <typename Real>
struct EvaluatePaths {
  using Shared = NoSharedMemory;

  LinkOnDevice link;
  PathTables<Real> paths;
  const double* ridges;
  Overlaps overlaps;
  Contractions<Real> contractions;
  LinearSystem<double>
      system;  // in each gain's real and imaginary part; its solution is the answer

  DoubleComplex* projections;
  double* pulls;
  double* error_pulls;
  fit::Neighbour* neighbours;
};

SCATTERLOC_DEVICE void find_neighbours(const Overlaps& overlaps, int p, fit::Neighbour* closest) {
  const auto closeness = [](const fit::Neighbour& n) { return n.re * n.re + n.im * n.im; };
  for (int i = 0; i < fit::neighbours_per_path; ++i) {
    closest[i] = {-1, 0, 0};
  }
  int farthest = 0;
  for (int q = 0; q < p; ++q) {
    const FloatComplex inner = conj(narrow(overlaps(q, p)));
    if (norm(inner) > closeness(closest[farthest])) {
      closest[farthest] = {q, inner.re, inner.im};
      for (int i = 0; i < fit::neighbours_per_path; ++i) {
        farthest = closeness(closest[i]) < closeness(closest[farthest]) ? i : farthest;
      }
    }
  }
}

template <typename Block, typename Real>
SCATTERLOC_DEVICE void form_gain_equations(Block& block, const EvaluatePaths<Real>& task) {
  const LinearSystem<double> system = task.system;
  const Matrix<double> matrix = system.matrix();
  pad(block, system);
  for_each_entry(block, task.paths.count, task.paths.count, [&](int p, int q) {
    const DoubleComplex inner = task.overlaps(p, q);
    matrix(2 * p, 2 * q) = matrix(2 * p + 1, 2 * q + 1) = inner.re + (p == q ? task.ridges[p] : 0);
    matrix(2 * p, 2 * q + 1) = -inner.im;
    matrix(2 * p + 1, 2 * q) = inner.im;
  });
  for_each_index(block, task.paths.count, [&](int p) {
    const DoubleComplex projection = close_contraction(task.paths, task.contractions, 0, p);
    task.projections[p] = projection;
    system.right_side(2 * p) = projection.re;
    system.right_side(2 * p + 1) = projection.im;
    find_neighbours(task.overlaps, p, task.neighbours + p * fit::neighbours_per_path);
  });
}

/// The inner product of the residual with the model's derivative by the log of one element's gain.
/// A response is kept at unit norm, so the part along it, which its ridge leaves in the residual,
/// is no gain.
template <typename Real>
SCATTERLOC_DEVICE DoubleComplex element_pull(const EvaluatePaths<Real>& task,
                                             const DoubleComplex* gains, int end, int element) {
  const ResponseOnDevice& response = task.link.responses[end];
  const bool mixes = response.has_weights();
  DoubleComplex pull{};
  for (int p = 0; p < task.paths.count; ++p) {
    const DoubleComplex kept = task.ridges[p] * gains[p];
    DoubleComplex seen{};
    for (int port = mixes ? 0 : element; port < (mixes ? response.ports : element + 1); ++port) {
      add_conj_product(seen,
                       task.contractions.sums[end](port, p) - kept * task.paths.forms[end](port, p),
                       mixes ? response.weights(port, element) : DoubleComplex{1, 0});
    }
    add_conj_product(pull, seen, gains[p] * task.paths.elements[end](element, p));
  }
  return pull;
}

template <typename Block, typename Real>
SCATTERLOC_DEVICE void run_task(Block& block, NoSharedMemory& /*shared*/,
                                const EvaluatePaths<Real>& task) {
  const PathTables<Real>& paths = task.paths;
  form_responses(block, task.link, paths);
  form_overlaps(block, paths, paths, task.overlaps);
  contract_tensor(block, task.link, paths, task.contractions);
  form_gain_equations(block, task);
  block.sync();
  if (!factor(block, task.system)) {
    for_each_index(block, task.system.size, [&](int i) { task.system.solution[i] = no_value; });
    return;
  }
  substitute_back(block, task.system);

  const auto* gains = reinterpret_cast<const DoubleComplex*>(task.system.solution);
  subtract_model(block, paths, gains, task.overlaps, task.contractions);
  for_each_entry(block, mode_count, paths.count, [&](int mode, int p) {
    task.pulls[mode * paths.count + p] =
        (conj(gains[p]) * close_contraction(paths, task.contractions, 1 + mode, p)).re;
  });
  for (int end = 0; end < 2; ++end) {
    const ResponseOnDevice& response = task.link.responses[end];
    for_each_index(block, response.has_errors() ? response.elements() : 0, [&](int e) {
      const DoubleComplex pull = element_pull(task, gains, end, e);
      for (int kind = 0; kind < fit::error_kinds; ++kind) {
        if (response.first_error[kind] >= 0) {
          task.error_pulls[response.first_error[kind] + e] = kind == 0 ? pull.re : pull.im;
        }
      }
    });
  }
}

template <typename Real>
struct ProbeResidual {
  using Shared = NoSharedMemory;

  LinkOnDevice link;
  PathTables<Real> model;
  const DoubleComplex* gains;
  PathTables<Real> probes;
  Overlaps overlaps;
  Contractions<Real> contractions;

  DoubleComplex* projections;
};

template <typename Block, typename Real>
SCATTERLOC_DEVICE void run_task(Block& block, NoSharedMemory& /*shared*/,
                                const ProbeResidual<Real>& task) {
  const PathTables<Real>& probes = task.probes;
  form_responses(block, task.link, probes);
  form_responses(block, task.link, task.model);
  form_overlaps(block, probes, task.model, task.overlaps);
  contract_tensor(block, task.link, probes, task.contractions);
  subtract_model(block, task.model, task.gains, task.overlaps, task.contractions);
  for_each_entry(block, basis_count, probes.count, [&](int basis, int p) {
    task.projections[basis * probes.count + p] =
        close_contraction(probes, task.contractions, basis, p);
  });
}

}  // namespace scatterloc::gpu
