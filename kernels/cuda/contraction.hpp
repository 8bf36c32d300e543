#pragma once

#include "kernels/cuda/block.hpp"
#include "kernels/cuda/complex.hpp"

namespace scatterloc::gpu {

/// Threads in a block of every CP kernel. Small blocks let a multiprocessor fill one trial's short
/// serial steps with another's contractions.
inline constexpr int cp_threads = 128;

/// The most columns that a thread accumulates at once. A tile may reach past the last column, so
/// every matrix of weights is followed by this many readable entries; those sums are dropped.
inline constexpr int widest_tile = 8;

/// A matrix with one column for each CP component or singular vector.
struct RowMajor {
  FloatComplex* values;
  int pitch;

  constexpr FloatComplex* operator[](int row) const { return values + row * pitch; }
  constexpr RowMajor from_row(int row) const { return {(*this)[row], pitch}; }
  constexpr RowMajor from_column(int column) const { return {values + column, pitch}; }
};

/// The indices first, first + step, ... below end, at `stride` entries an index.
struct Run {
  int first, step, end, stride;
};

/// The register tile: two fibres of a tensor times `Width` conjugated columns of weights.
template <int Width>
struct Tile {
  FloatComplex sums[2][Width] = {};

  SCATTERLOC_DEVICE void accumulate(const FloatComplex* fibre, const FloatComplex* other_fibre,
                                    Run run, RowMajor weights) {
    for (int k = run.first; k < run.end; k += run.step) {
      const FloatComplex x = fibre[k * run.stride];
      const FloatComplex y = other_fibre[k * run.stride];
      const FloatComplex* row = weights[k];
      SCATTERLOC_UNROLL
      for (int column = 0; column < Width; ++column) {
        const FloatComplex weight = row[column];
        add_conj_product(sums[0][column], x, weight);
        add_conj_product(sums[1][column], y, weight);
      }
    }
  }
};

/// result[i][r] = sum over k of matrix[i * output_stride + k * depth_stride] * conj(weights[k][r]).
/// One of the two strides is 1.
struct Contraction {
  const FloatComplex* matrix;
  int outputs, output_stride;
  int depth, depth_stride;
  RowMajor weights, result;
};

struct PartialSums {
  FloatComplex of_thread[widest_tile][cp_threads + 1];  // the odd length avoids bank conflicts
};

/// Threads form `groups` that each take two outputs, and within a group `slices` that share out
/// the depth. Neighbouring threads always read neighbouring entries.
struct ThreadSplit {
  int groups = cp_threads;
  int slices = 1;
  bool slices_adjacent;

  constexpr explicit ThreadSplit(const Contraction& c) : slices_adjacent(c.depth_stride == 1) {
    const int fewest_slices = slices_adjacent ? 4 : 1;  // four entries fill a 32-byte sector
    while (slices < fewest_slices || (groups >= c.outputs && groups > 1 && slices < c.depth)) {
      groups /= 2;
      slices *= 2;
    }
  }
  constexpr int group(int thread) const {
    return slices_adjacent ? thread / slices : thread % groups;
  }
  constexpr int slice(int thread) const {
    return slices_adjacent ? thread % slices : thread / groups;
  }
  constexpr int thread(int group, int slice) const {
    return slices_adjacent ? group * slices + slice : slice * groups + group;
  }
};

/// The `count` columns from `first_column`, where count <= Width. Ends with a barrier.
template <int Width, typename Block>
SCATTERLOC_DEVICE void contract_columns(Block& block, PartialSums& partial, const Contraction& c,
                                        int first_column, int count) {
  const ThreadSplit split(c);
  const auto fibre = [&](int output) {
    return c.matrix + smaller(output, c.outputs - 1) * c.output_stride;
  };
  for (int first = 0; first < c.outputs; first += 2 * split.groups) {
    const int output = first + split.group(block.thread());
    Tile<Width> tile;
    if (output < c.outputs) {
      tile.accumulate(fibre(output), fibre(output + split.groups),
                      {split.slice(block.thread()), split.slices, c.depth, c.depth_stride},
                      c.weights.from_column(first_column));
    }
    SCATTERLOC_UNROLL
    for (int half = 0; half < 2; ++half) {
      SCATTERLOC_UNROLL
      for (int column = 0; column < Width; ++column) {
        partial.of_thread[column][block.thread()] = tile.sums[half][column];
      }
      block.sync();
      const int top = first + half * split.groups;
      const int height = smaller(split.groups, c.outputs - top);
      for (int i = block.thread(); i < height * Width; i += cp_threads) {
        FloatComplex sum{};
        for (int slice = 0; slice < split.slices; ++slice) {
          sum += partial.of_thread[i % Width][split.thread(i / Width, slice)];
        }
        if (i % Width < count) {
          c.result[top + i / Width][first_column + i % Width] = sum;
        }
      }
      block.sync();
    }
  }
}

/// `RankOne` promises that rank is 1, which spares a kernel the registers of the wide tiles.
template <bool RankOne, typename Block>
SCATTERLOC_DEVICE void contract(Block& block, PartialSums& partial, const Contraction& contraction,
                                int rank) {
  if constexpr (RankOne) {
    contract_columns<1>(block, partial, contraction, 0, 1);
  } else {
    for (int first = 0; first < rank; first += widest_tile) {
      const int count = smaller(rank - first, widest_tile);
      if (count > widest_tile / 2) {
        contract_columns<widest_tile>(block, partial, contraction, first, count);
      } else {
        contract_columns<widest_tile / 2>(block, partial, contraction, first, count);
      }
    }
  }
}

}  // namespace scatterloc::gpu
