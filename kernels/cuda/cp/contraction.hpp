#pragma once

#include "kernels/cuda/block.hpp"
#include "kernels/cuda/complex.hpp"

namespace scatterloc::gpu {

/// Threads in a block of every CP kernel. Small blocks let a multiprocessor fill one trial's short
/// serial steps with another's contractions.
inline constexpr int cp_threads = 128;

/// The most columns that a thread accumulates at once.
inline constexpr int widest_tile = 8;

/// A matrix with one column for each CP component or singular vector.
struct RowMajor {
  FloatComplex* values;
  int pitch;

  constexpr FloatComplex* operator[](int row) const { return values + row * pitch; }
  constexpr RowMajor from_row(int row) const { return {(*this)[row], pitch}; }
  constexpr RowMajor from_column(int column) const { return {values + column, pitch}; }
};

/// Entries `stride` apart, read one after another.
struct Strided {
  const FloatComplex* entry;
  std::int64_t stride;

  SCATTERLOC_DEVICE const FloatComplex* take() {
    entry += stride;
    return entry - stride;
  }
};

/// The register tile: two fibres of a tensor times `Width` conjugated columns of weights.
template <int Width>
struct Tile {
  FloatComplex sums[2][Width] = {};

  SCATTERLOC_DEVICE void accumulate(Strided fibre, Strided other_fibre, Strided weights,
                                    int count) {
    SCATTERLOC_UNROLL_TWICE  // so that loads overlap the arithmetic
        for (; count > 0; --count) {
      const FloatComplex x = *fibre.take();
      const FloatComplex y = *other_fibre.take();
      const FloatComplex* row = weights.take();
      SCATTERLOC_UNROLL
      for (int column = 0; column < Width; ++column) {
        const FloatComplex weight = row[column];
        add_conj_product(sums[0][column], x, weight);
        add_conj_product(sums[1][column], y, weight);
      }
    }
  }
};

/// Calls body(tile) with the widest tile that `columns` fill.
template <int Widest = widest_tile, typename Body>
SCATTERLOC_DEVICE void with_tile(int columns, Body body) {
  if (Widest == 1 || columns >= Widest) {
    body(Tile<Widest>{});
  } else if constexpr (Widest > 1) {
    with_tile<Widest - 1>(columns, body);
  }
}

/// result[i][r] = sum over k of matrix[i * output_stride + k * depth_stride] * conj(weights[k][r]).
/// One of the two strides is 1.
struct Contraction {
  const FloatComplex* matrix;
  int outputs, output_stride;
  int depth, depth_stride;
  RowMajor weights, result;
};

struct PartialSums {
  FloatComplex of_thread[widest_tile][cp_threads];
};

/// Threads form `groups` that each take two outputs, and within a group `slices` that share out
/// the depth. Neighbouring threads always read neighbouring entries.
struct ThreadSplit {
  int groups, slices;
  int group_step, slice_step;  // in threads
  int group, slice;            // of this thread; one of them is too large if it is left over

  /// Takes as many of the outputs that are left as fill whole warps, or else all.
  constexpr ThreadSplit(const Contraction& c, int outputs_left, int thread) {
    constexpr int warp = 32;
    constexpr int sector = 4;  // entries in 32 bytes
    const bool slices_adjacent = c.depth_stride == 1;
    const int pairs = divide_up(outputs_left, 2);
    groups = smaller(pairs < warp ? pairs : pairs - pairs % warp,
                     slices_adjacent ? cp_threads / sector : cp_threads);
    slices = smaller(cp_threads / groups, c.depth);
    group_step = slices_adjacent ? slices : 1;
    slice_step = slices_adjacent ? 1 : groups;
    const int run = slices_adjacent ? slices : groups;
    group = slices_adjacent ? thread / run : thread % run;
    slice = slices_adjacent ? thread % run : thread / run;
  }
};

/// Adds up the threads' `shares` within each of the first `outputs` groups. Ends with a barrier.
template <int Width, typename Block>
SCATTERLOC_DEVICE void sum_slices(Block& block, PartialSums& partial, const ThreadSplit& split,
                                  const FloatComplex (&shares)[Width], int outputs,
                                  RowMajor result) {
  SCATTERLOC_UNROLL
  for (int column = 0; column < Width; ++column) {
    partial.of_thread[column][block.thread()] = shares[column];
  }
  block.sync();
  if (block.thread() < outputs) {
    int at = block.thread() * split.group_step;
    FloatComplex sums[Width];
    SCATTERLOC_UNROLL
    for (int column = 0; column < Width; ++column) {
      sums[column] = partial.of_thread[column][at];
    }
    SCATTERLOC_NO_UNROLL
    for (int slice = 1; slice < split.slices; ++slice) {
      at += split.slice_step;
      SCATTERLOC_UNROLL
      for (int column = 0; column < Width; ++column) {
        sums[column] += partial.of_thread[column][at];
      }
    }
    SCATTERLOC_UNROLL
    for (int column = 0; column < Width; ++column) {
      result[block.thread()][column] = sums[column];
    }
  }
  block.sync();
}

/// The outputs of one split from `first`, in up to `Widest` of the `columns` from `first_column`.
/// Ends with a barrier.
template <int Widest, typename Block>
SCATTERLOC_DEVICE void contract_tiles(Block& block, PartialSums& partial, const Contraction& c,
                                      const ThreadSplit& split, int first, int first_column,
                                      int columns) {
  const bool left_over = split.group >= split.groups || split.slice >= split.slices;
  const int slice = left_over ? 0 : split.slice;
  const auto fibre = [&](int group) {
    return Strided{c.matrix + (smaller(first + group, c.outputs - 1) * c.output_stride +
                               slice * c.depth_stride),
                   split.slices * c.depth_stride};
  };
  const Strided fibres[2] = {fibre(split.group), fibre(split.group + split.groups)};
  const Strided weights{c.weights[slice] + first_column, split.slices * c.weights.pitch};
  const int count = left_over ? 0 : divide_up(c.depth - slice, split.slices);
  with_tile<Widest>(columns, [&](auto tile) {
    tile.accumulate(fibres[0], fibres[1], weights, count);
    SCATTERLOC_UNROLL
    for (int half = 0; half < 2; ++half) {
      const int top = first + half * split.groups;
      sum_slices(block, partial, split, tile.sums[half], smaller(split.groups, c.outputs - top),
                 c.result.from_row(top).from_column(first_column));
    }
  });
}

/// `RankOne` promises that rank is 1, which spares a kernel the code of the wide tiles. Ends with a
/// barrier.
template <bool RankOne, typename Block>
SCATTERLOC_DEVICE void contract(Block& block, PartialSums& partial, const Contraction& c,
                                int rank) {
  constexpr int widest = RankOne ? 1 : widest_tile;
  SCATTERLOC_NO_UNROLL
  for (int column = 0; column < rank; column += widest) {
    SCATTERLOC_NO_UNROLL
    for (int first = 0; first < c.outputs;) {
      const ThreadSplit split(c, c.outputs - first, block.thread());
      contract_tiles<widest>(block, partial, c, split, first, column, rank - column);
      first += 2 * split.groups;
    }
  }
}

}  // namespace scatterloc::gpu
