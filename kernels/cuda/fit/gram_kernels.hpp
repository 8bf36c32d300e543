#pragma once

#include "kernels/cuda/fit/responses.hpp"

// fit::Overlap and fit::Prune, which need only the paths' Gram matrix.
namespace scatterloc::gpu {

struct OverlapPaths {
  using Shared = NoSharedMemory;

  LinkOnDevice link;
  PathTables<double> paths;
  Overlaps overlaps;

  double* magnitudes;
};

template <typename Block, typename Task>
SCATTERLOC_DEVICE void form_gram(Block& block, const Task& task) {
  form_responses(block, task.link, task.paths);
  form_overlaps(block, task.paths, task.paths, task.overlaps);
  block.sync();
}

template <typename Block>
SCATTERLOC_DEVICE void run_task(Block& block, NoSharedMemory& /*shared*/,
                                const OverlapPaths& task) {
  form_gram(block, task);
  const int count = task.paths.count;
  for_each_entry(block, count, count, [&](int p, int q) {
    task.magnitudes[p * count + q] = std::sqrt(norm(task.overlaps(p, q)));
  });
}

struct PrunePaths {
  using Shared = NoSharedMemory;

  LinkOnDevice link;
  PathTables<double> paths;
  const double* ridges;
  const DoubleComplex* projections;
  const double* prices;
  Overlaps overlaps;
  std::array<ComplexMatrix<double>, 2> tableaus;  // path by path, and one more column; used in turn

  int* dropped;
};

/// The sweep operator (Goodnight, The American Statistician 33, 1979). On every pivot, it turns
/// [G | b] into [-G^-1 | G^-1 b]. On one of them once more, it gives the same without that path,
/// whose row and column `drops` then clears.
template <typename Block>
SCATTERLOC_DEVICE void sweep_pivot(Block& block, const ComplexMatrix<double> from,
                                   const ComplexMatrix<double> to, int pivot, bool drops) {
  const double reciprocal = 1 / from(pivot, pivot).re;
  for_each_entry(block, from.rows, from.columns, [&](int i, int j) {
    if (i != pivot && j != pivot) {
      to(i, j) = from(i, j) - (reciprocal * from(i, pivot)) * from(pivot, j);
    } else {
      to(i, j) = (drops ? 0 : reciprocal) * (i == j ? DoubleComplex{-1, 0} : from(i, j));
    }
  });
  block.sync();
}

/// The path whose loss would raise the cost least against its price, if by less than that; or -1.
SCATTERLOC_DEVICE int weakest_path(const ComplexMatrix<double> tableau, const double* prices) {
  int weakest = -1;
  float least_worth = 1;
  for (int p = 0; p < tableau.rows; ++p) {
    const auto bearable = static_cast<float>(-tableau(p, p).re * prices[p]);
    const auto energy = static_cast<float>(norm(tableau(p, tableau.rows)));
    if (energy < least_worth * bearable) {
      weakest = p;
      least_worth = energy / bearable;
    }
  }
  return weakest;
}

template <typename Block>
SCATTERLOC_DEVICE void run_task(Block& block, NoSharedMemory& /*shared*/, const PrunePaths& task) {
  form_gram(block, task);
  const int count = task.paths.count;
  for_each_entry(block, count, count + 1, [&](int p, int q) {
    task.tableaus[0](p, q) =
        q == count ? task.projections[p]
                   : task.overlaps(p, q) + DoubleComplex{p == q ? task.ridges[p] : 0, 0};
  });
  block.sync();
  int turn = 0;
  for (;; ++turn) {
    const ComplexMatrix<double> tableau = task.tableaus[turn % 2];
    const int pivot = turn < count ? turn : weakest_path(tableau, task.prices);
    if (pivot < 0) {
      break;
    }
    sweep_pivot(block, tableau, task.tableaus[1 - turn % 2], pivot, turn >= count);
  }
  for_each_index(block, count,
                 [&](int p) { task.dropped[p] = task.tableaus[turn % 2](p, p).re == 0 ? 1 : 0; });
}

}  // namespace scatterloc::gpu
