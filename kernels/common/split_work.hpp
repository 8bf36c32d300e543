#pragma once

#include <cstdint>
#include <functional>

// How threads that have no trial of their own help with another's tensor. Work is counted in real
// multiply-adds in float, of which a core does about 40 in a nanosecond.

namespace scatterloc {

/// About 25 microseconds. Handing a piece to another thread takes a few.
inline constexpr std::int64_t least_piece_work = std::int64_t{1} << 20;

inline constexpr std::int64_t complex_product_work = 4;

/// Of reading and writing one complex entry that is not in the cache.
inline constexpr std::int64_t streamed_entry_work = 32;

/// split_work(), once the work is known to be large.
void run_in_pieces(std::int64_t count, std::int64_t granule, std::int64_t work,
                   const std::function<void(std::int64_t, std::int64_t)>& body);

/// Calls body(first, end) for pieces of [0, count) that start at multiples of `granule`, on this
/// thread and on the idle ones of its oneTBB arena. Each piece must write outputs of its own. The
/// pieces follow from the arguments alone, so the number of threads changes no bit of a result.
/// An exception from a piece reaches the caller.
template <typename Index, typename Body>
void split_work(Index count, int granule, std::int64_t work, const Body& body) {
  if (work < 2 * least_piece_work || count <= static_cast<Index>(granule)) {
    body(Index{0}, count);
    return;
  }
  run_in_pieces(count, granule, work, [&body](std::int64_t first, std::int64_t end) {
    body(static_cast<Index>(first), static_cast<Index>(end));
  });
}

/// Splits the longer side of a product's result: body(row, column, rows, columns). `entry_work` is
/// that of one of its entries.
template <typename Body>
void split_product(int rows, int columns, std::int64_t entry_work, const Body& body) {
  // Whole tiles of the product kernels, on every instruction set.
  constexpr int row_granule = 24;
  constexpr int column_granule = 48;
  const bool by_rows = rows / row_granule >= columns / column_granule;
  split_work(by_rows ? rows : columns, by_rows ? row_granule : column_granule,
             entry_work * rows * columns, [&](int first, int end) {
               body(by_rows ? first : 0, by_rows ? 0 : first, by_rows ? end - first : rows,
                    by_rows ? columns : end - first);
             });
}

}  // namespace scatterloc
