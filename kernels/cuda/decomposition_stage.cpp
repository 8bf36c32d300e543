#include "kernels/cuda/decomposition_stage.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>

#include "kernels/common/expect.hpp"

namespace scatterloc::gpu {
namespace {

/// cuSOLVER pads each matrix to a multiple of 32 rows, and keeps a few such copies.
std::size_t estimated_eigen_workspace(int order, int count) {
  return 4 * square<std::size_t>(divide_up(order, 32) * 32) * count;
}

/// MDL leaves one eigenvalue of each mode to the noise.
int highest_rank(const TensorShape& shape, const CpOptions& options) {
  std::array<int, mode_count> mode_ranks{};
  for (int mode = 0; mode < mode_count; ++mode) {
    mode_ranks[mode] = unfolding_of(shape, mode).gram_order() - 1;
  }
  return cp_rank(mode_ranks, options);
}

}  // namespace

DecompositionStage::DecompositionStage(const TensorShape& shape, Tensors tensors, int count,
                                       const CpOptions& options, Attempt attempt, Arena& arena,
                                       Stream* stream)
    : batch_{.shape = shape, .options = options, .count = count, .tensors = tensors},
      attempt_(attempt) {
  SCATTERLOC_EXPECT(count > 0);
  take_spectra_buffers(arena, stream);
  take_cp_buffers(arena);
}

void DecompositionStage::take_spectra_buffers(Arena& arena, Stream* stream) {
  const std::size_t count = batch_.count;
  int basis_entries = 0;
  std::size_t workspace_entries = 1;
  for (int index = 0; index < mode_count; ++index) {
    const Unfolding unfolding = unfolding_of(batch_.shape, index);
    const int order = unfolding.gram_order();
    const ModeBatch& mode = batch_.modes[index] = {
        unfolding, arena.take<DoubleComplex>(count * order * order),
        arena.take<double>(count * order), arena.take<int>(count), basis_entries};
    basis_entries += unfolding.rows * std::min(order, max_cp_rank);
    if (order > 1) {
      workspace_entries = std::max<std::size_t>(
          workspace_entries, stream != nullptr ? stream->workspace_entries(eigenproblems(mode))
                                               : estimated_eigen_workspace(order, batch_.count));
    }
  }
  eigen_workspace_ = arena.take<DoubleComplex>(workspace_entries);
  eigen_workspace_entries_ = static_cast<int>(workspace_entries);
  spectra_ = arena.take_mirrored<double>(count * stacked_rows(batch_.shape));
  fits_ = arena.take_mirrored<Fit>(count);
  batch_.spectra = spectra_.device;
  batch_.fits = fits_.device;
  batch_.diagonals = arena.take<double>(count * batch_.modes[0].unfolding.gram_order());
  batch_.needs_double = arena.take<int>(count);
  batch_.costs = arena.take<int>(count);
  batch_.bases = arena.take_tensors(count, basis_entries);
}

void DecompositionStage::take_cp_buffers(Arena& arena) {
  const std::size_t count = batch_.count;
  const int rank = highest_rank(batch_.shape, batch_.options);
  const std::int64_t workspace_entries = als_workspace_entries(batch_.shape, rank);
  if (workspace_entries > std::numeric_limits<int>::max() - cp_threads) {
    throw std::runtime_error(fmt::format(
        "CP of {} receive elements times subcarriers at rank up to {} needs over 16 GiB "
        "for one tensor, which is the GPU backend's limit; use --backend cpu",
        batch_.shape.columns(), rank));
  }
  const int factor_entries = stacked_rows(batch_.shape) * rank;
  sort_workspace_ = arena.take<std::byte>(Ordering::workspace_bytes(batch_.count));
  batch_.order = arena.take<int>(count);
  batch_.cores = arena.take_tensors(count, batch_.shape.size());
  batch_.spares = arena.take_tensors(count, batch_.shape.size());
  batch_.workspaces = arena.take_tensors(count, workspace_entries);
  batch_.core_factors = arena.take_tensors(count, factor_entries);
  factors_ = arena.take_mirrored<FloatComplex>(count * factor_entries);
  batch_.factors = {factors_.device, factor_entries};
}

Eigenproblems DecompositionStage::eigenproblems(const ModeBatch& mode) const {
  // Either tolerance lies well under spectrum_floor.
  const bool first = attempt_ == Attempt::first;
  return {.order = mode.unfolding.gram_order(),
          .matrices = mode.matrices,
          .leading_dimension = mode.unfolding.gram_order(),
          .values = mode.values,
          .workspace = eigen_workspace_,
          .workspace_entries = eigen_workspace_entries_,
          .info = mode.info,
          .count = batch_.count,
          .tolerance = first ? 1e-14 : 1e-12,
          .max_sweeps = first ? 100 : 1000};
}

void DecompositionStage::enqueue_mdl(Stream& stream) const {
  stream.launch(FormGramMatrices<float>{{batch_}});
  stream.launch(ChoosePrecision{batch_});
  stream.launch(FormGramMatrices<double>{{batch_}});
  for (const ModeBatch& mode : batch_.modes) {
    if (mode.unfolding.gram_order() > 1) {
      stream.zero(eigen_workspace_, eigen_workspace_entries_ * sizeof(DoubleComplex));
      stream.diagonalize(eigenproblems(mode));
    }
  }
  stream.launch(ChooseRanks{batch_});
}

void DecompositionStage::enqueue_cp(Stream& stream) const {
  stream.sort({batch_.costs, batch_.order, batch_.count, sort_workspace_});
  stream.launch(Compress{{batch_}});
  stream.launch(FitCore{{batch_}});
  stream.launch(FitWhole{{batch_}});
}

void DecompositionStage::enqueue_download(Stream& stream) const {
  spectra_.download(stream);
  fits_.download(stream);
  factors_.download(stream);
}

std::optional<std::string> DecompositionStage::failure(std::size_t item) const {
  SCATTERLOC_EXPECT(static_cast<int>(item) < batch_.count);
  const Fit& fit = fits_.host[item];
  if (fit.failed_mode < 0) {
    return std::nullopt;
  }
  return fmt::format("the eigenvalues of mode {} did not converge (cuSOLVER info {})",
                     fit.failed_mode, fit.failed_info);
}

Decomposition DecompositionStage::result(std::size_t item) const {
  SCATTERLOC_EXPECT(static_cast<int>(item) < batch_.count);
  const Fit& fit = fits_.host[item];
  Decomposition result{
      .mode_ranks = fit.mode_ranks, .rank = fit.rank, .misfit = fit.misfit, .sweeps = fit.sweeps};
  const double* spectrum = spectra_.host + item * stacked_rows(batch_.shape);
  const FloatComplex* entry = factors_.host + item * batch_.factors.stride;
  for (int mode = 0; mode < mode_count; ++mode) {
    const int rows = batch_.shape[mode];
    result.spectra[mode].assign(spectrum, spectrum + rows);
    spectrum += rows;
    result.factors[mode].reserve(rows * fit.rank);
    for (int i = 0; i < rows * fit.rank; ++i, ++entry) {
      result.factors[mode].emplace_back(entry->re, entry->im);
    }
  }
  return result;
}

}  // namespace scatterloc::gpu
