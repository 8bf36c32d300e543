#pragma once

#include <type_traits>

#include "kernels/common/mdl.hpp"
#include "kernels/cuda/decomposition_batch.hpp"

// Gram matrices are formed in float, and again in double for the items whose matrices show that
// float does not suffice.
namespace scatterloc::gpu {

/// One block for each 4 by 4 tile in the lower triangle of each Gram matrix. Its threads share out
/// the columns.
struct GramKernel {
  static constexpr int threads = 64;
  static constexpr int side = 4;
  struct Shared {
    DoubleComplex sums[side * side][threads + 1];  // the odd length avoids bank conflicts
  };

  DecompositionBatch batch;

  constexpr int tiles(int mode) const {
    const int across = divide_up(batch.modes[mode].unfolding.gram_order(), side);
    return across * (across + 1) / 2;
  }
  constexpr int tiles_per_item() const {
    return tiles(0) + tiles(1) + tiles(2) + tiles(3) + tiles(4);
  }
  std::int64_t blocks() const { return std::int64_t{batch.count} * tiles_per_item(); }
};

/// In double, it leaves out the items that do not need it.
template <typename Real>
struct FormGramMatrices : GramKernel {};

struct GramTile {
  int mode, top, left;
};

SCATTERLOC_DEVICE GramTile find_tile(const GramKernel& kernel, int tile) {
  int mode = 0;
  for (; tile >= kernel.tiles(mode); ++mode) {
    tile -= kernel.tiles(mode);
  }
  int tile_row = 0;
  for (; tile > tile_row; ++tile_row) {
    tile -= tile_row + 1;
  }
  return {mode, tile_row * GramKernel::side, tile * GramKernel::side};
}

/// The offsets of every `step`-th entry of the vectors whose inner products a Gram matrix holds,
/// without a division for each. The entries lie in runs that start `period` apart.
class VectorWalk {
 public:
  constexpr VectorWalk(Unfolding unfolding, int first, int step)
      : run_(unfolding.is_tall() ? 1 : unfolding.stride),
        period_(unfolding.stride * (unfolding.is_tall() ? 1 : unfolding.rows)),
        in_run_(first % run_),
        step_in_run_(step % run_),
        offset_(first / run_ * period_ + in_run_),
        step_(step / run_ * period_ + step_in_run_) {}

  constexpr int take() {
    const int offset = offset_;
    in_run_ += step_in_run_;
    offset_ += step_;
    if (in_run_ >= run_) {
      in_run_ -= run_;
      offset_ += period_ - run_;
    }
    return offset;
  }

 private:
  int run_, period_, in_run_, step_in_run_, offset_, step_;
};

template <typename Real>
constexpr BasicComplex<Real> in_precision(FloatComplex value) {
  return {value.re, value.im};
}

/// One thread's share of a tile's sums.
template <typename Real>
SCATTERLOC_DEVICE void sum_tile(int thread, const FloatComplex* tensor, Unfolding unfolding,
                                GramTile tile, GramKernel::Shared& shared) {
  constexpr int side = GramKernel::side;
  const auto vector_offset = [&](int index) {
    const int inside = smaller(index, unfolding.gram_order() - 1);
    return unfolding.is_tall() ? unfolding.column_offset(inside) : unfolding.row_offset(inside);
  };
  int tops[side];
  int lefts[side];
  SCATTERLOC_UNROLL
  for (int i = 0; i < side; ++i) {
    tops[i] = vector_offset(tile.top + i);
    lefts[i] = vector_offset(tile.left + i);
  }
  VectorWalk walk(unfolding, thread, GramKernel::threads);
  const auto sum_next = [&](int terms, bool continues) {
    BasicComplex<Real> sums[side * side] = {};
    SCATTERLOC_NO_UNROLL
    for (; terms > 0; --terms) {
      const FloatComplex* entries = tensor + walk.take();
      BasicComplex<Real> x[side];
      BasicComplex<Real> y[side];
      SCATTERLOC_UNROLL
      for (int i = 0; i < side; ++i) {
        x[i] = in_precision<Real>(entries[tops[i]]);
        y[i] = in_precision<Real>(entries[lefts[i]]);
      }
      SCATTERLOC_UNROLL
      for (int i = 0; i < side * side; ++i) {
        add_conj_product(sums[i], x[i / side], y[i % side]);
      }
    }
    SCATTERLOC_UNROLL
    for (int i = 0; i < side * side; ++i) {
      const DoubleComplex sum{sums[i].re, sums[i].im};
      shared.sums[i][thread] = continues ? shared.sums[i][thread] + sum : sum;
    }
  };
  const int terms =
      divide_up(larger(unfolding.rows, unfolding.columns) - thread, GramKernel::threads);
  if constexpr (std::is_same_v<Real, double>) {
    sum_next(terms, false);
  } else {
    // Longer sums go on in double, so that rounding does not grow with the tensor.
    constexpr int most_terms = 128;
    SCATTERLOC_NO_UNROLL
    for (int done = 0; done == 0 || done < terms; done += most_terms) {
      sum_next(smaller(terms - done, most_terms), done > 0);
    }
  }
}

template <typename Block, typename Real>
SCATTERLOC_DEVICE void run(Block& block, GramKernel::Shared& shared,
                           const FormGramMatrices<Real>& kernel) {
  constexpr int side = GramKernel::side;
  const std::int64_t item = block.index() / kernel.tiles_per_item();
  if (std::is_same_v<Real, double> && kernel.batch.needs_double[item] == 0) {
    return;
  }
  const GramTile tile =
      find_tile(kernel, static_cast<int>(block.index() % kernel.tiles_per_item()));
  const ModeBatch& mode = kernel.batch.modes[tile.mode];
  sum_tile<Real>(block.thread(), kernel.batch.tensors[item], mode.unfolding, tile, shared);
  block.sync();

  const int order = mode.unfolding.gram_order();
  const int row = tile.top + block.thread() / side;
  const int column = tile.left + block.thread() % side;
  if (block.thread() >= side * side || row >= order || column > row) {
    return;
  }
  DoubleComplex sum{};
  for (int thread = 0; thread < GramKernel::threads; ++thread) {
    sum += shared.sums[block.thread()][thread];
  }
  if (row == column) {
    sum.im = 0;
    if (tile.mode == 0) {
      kernel.batch.diagonals[item * order + row] = sum.re;
    }
  }
  DoubleComplex* matrix = mode.matrices + item * order * order;
  if (order == 1) {  // its own solution, and never given to cuSOLVER
    mode.values[item] = sum.re;
    mode.info[item] = 0;
    sum = {1, 0};
  }
  matrix[row * order + column] = conj(sum);
  matrix[column * order + row] = sum;
}

/// One block for each item. Float sums suffice if each Gram matrix stays positive definite when
/// float_sums_suffice times its mean eigenvalue is taken from its diagonal.
struct ChoosePrecision {
  static constexpr int threads = 32;
  static constexpr int highest_order = 64;  // beyond it, sums are always double
  struct Shared {
    FloatComplex triangle[highest_order * (highest_order + 1) / 2];

    constexpr FloatComplex* row(int i) { return triangle + i * (i + 1) / 2; }
  };

  DecompositionBatch batch;

  std::int64_t blocks() const { return batch.count; }
};

/// By Cholesky's elimination. Every thread gets the same answer, which for NaN is no.
template <typename Block>
SCATTERLOC_DEVICE bool float_suffices(Block& block, ChoosePrecision::Shared& shared,
                                      const DoubleComplex* matrix, int order) {
  constexpr int threads = ChoosePrecision::threads;
  double trace = 0;
  for (int i = 0; i < order; ++i) {
    trace += matrix[i * order + i].re;
  }
  for (int i = block.thread(); i < order; i += threads) {
    for (int j = 0; j <= i; ++j) {
      shared.row(i)[j] = narrow(matrix[j * order + i]);
    }
    shared.row(i)[i].re -= static_cast<float>(float_sums_suffice * trace) / order;
  }
  block.sync();
  for (int k = 0; k < order; ++k) {
    const float pivot = shared.row(k)[k].re;
    if (!(pivot > 0)) {
      return false;
    }
    for (int i = k + 1 + block.thread(); i < order; i += threads) {
      const FloatComplex multiplier = -1 / pivot * shared.row(i)[k];
      for (int j = k + 1; j <= i; ++j) {
        add_conj_product(shared.row(i)[j], multiplier, shared.row(j)[k]);
      }
    }
    block.sync();
  }
  return true;
}

template <typename Block>
SCATTERLOC_DEVICE void run(Block& block, ChoosePrecision::Shared& shared,
                           const ChoosePrecision& kernel) {
  const std::int64_t item = block.index();
  bool suffices = true;
  SCATTERLOC_NO_UNROLL
  for (int index = 0; index < mode_count && suffices; ++index) {
    const ModeBatch& mode = kernel.batch.modes[index];
    const int order = mode.unfolding.gram_order();
    suffices = order <= ChoosePrecision::highest_order &&
               float_suffices(block, shared, mode.matrices + item * order * order, order);
  }
  if (block.thread() == 0) {
    kernel.batch.needs_double[item] = suffices ? 0 : 1;
  }
}

}  // namespace scatterloc::gpu
