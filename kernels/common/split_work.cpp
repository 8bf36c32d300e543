#include "kernels/common/split_work.hpp"

#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <algorithm>

#include "kernels/common/expect.hpp"

namespace scatterloc {
namespace {

/// Enough for a large machine. Each piece reads its shared operands anew.
constexpr std::int64_t most_pieces = 128;

}  // namespace

void run_in_pieces(std::int64_t count, std::int64_t granule, std::int64_t work,
                   const std::function<void(std::int64_t, std::int64_t)>& body) {
  SCATTERLOC_EXPECT(count > 0 && granule > 0 && work >= least_piece_work);
  const std::int64_t granules = (count + granule - 1) / granule;
  const std::int64_t pieces = std::min({granules, work / least_piece_work, most_pieces});
  const auto run = [&](std::int64_t piece) {
    body(piece * granules / pieces * granule,
         std::min(count, (piece + 1) * granules / pieces * granule));
  };
  if (tbb::this_task_arena::max_concurrency() == 1) {
    for (std::int64_t piece = 0; piece < pieces; ++piece) {
      run(piece);
    }
    return;
  }
  // Bound to an outer loop, this one would skip its pieces in silence once another trial throws.
  tbb::task_group_context context(tbb::task_group_context::isolated);
  // While it waits, this thread must not start a second trial in the buffers of the first.
  tbb::this_task_arena::isolate([&] { tbb::parallel_for(std::int64_t{0}, pieces, run, context); });
}

}  // namespace scatterloc
