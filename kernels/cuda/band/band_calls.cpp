#include "kernels/cuda/band/band_calls.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common/expect.hpp"

namespace scatterloc::gpu {
namespace {

/// A grid's third dimension holds no more, and batched products have been known to fail beyond it.
constexpr int most_products_per_call = 65535;

/// Packed row-major matrices, `stride` entries apart. cuBLAS reads them as their transposes.
struct RowMajor {
  FloatComplex* values;
  std::int64_t stride = 0;

  Matrices from(int first, int columns) const {
    // Null while the placer only counts.
    return {values != nullptr ? values + first * stride : nullptr, columns, stride};
  }
};

/// The two factors are about equal, which makes the least work.
DelaySplit split_of(const band::ScanDelays& request) {
  auto combs = static_cast<int>(std::sqrt(request.bins()));
  while (request.bins() % combs != 0) {
    --combs;
  }
  const int run_length = request.bins() / combs;
  return {combs, run_length, request.offsets.back() / run_length + 1};
}

/// The most rows that the spectra have on their way from pairs to beams.
std::int64_t most_beam_rows(std::span<const band::BeamAxis> axes, std::int64_t rows) {
  std::int64_t most = rows;
  for (const band::BeamAxis& axis : axes) {
    rows = rows / axis.ports * axis.beams;
    most = std::max(most, rows);
  }
  return most;
}

class BandLayout {
 public:
  BandLayout(const ComplexMatrix<float>& tensor, Placer& placer, std::vector<Call>& calls)
      : tensor_(tensor), placer_(placer), calls_(calls) {}

  void operator()(const band::MeasurePairs& request) {
    SCATTERLOC_EXPECT(std::ssize(request.energies) == pairs());
    launch(MeasurePairs{tensor_, placer_.output<double>(request.energies)});
  }

  void operator()(const band::ReadPairs& request) {
    SCATTERLOC_EXPECT(request.rows.size() == request.pairs.size() * subcarriers());
    launch(GatherPairs{tensor_,
                       placer_.input<int>(request.pairs),
                       {placer_.output<FloatComplex>(request.rows),
                        static_cast<int>(request.pairs.size()), subcarriers()}});
  }

  void operator()(const band::Project& request) {
    const auto count = static_cast<int>(request.vectors.size()) / subcarriers();
    SCATTERLOC_EXPECT(std::ssize(request.projections) == std::ptrdiff_t{pairs()} * count);
    FloatComplex* conjugates = conjugate_operand(request.vectors);
    placer_.align_for_products(Region::output);
    multiply(pairs(), count, subcarriers(), {tensor_.values}, {conjugates},
             {placer_.output<FloatComplex>(request.projections)});
  }

  void operator()(const band::ScanDelays& request) {
    SCATTERLOC_EXPECT(std::ssize(request.offsets) == subcarriers() &&
                      request.offsets.back() < request.bins());
    const DelaySplit split = split_of(request);
    // As many combs go through the beams at a time as take the room of the spectra.
    const std::int64_t beam_rows = most_beam_rows(request.axes, pairs());
    const std::int64_t rows = std::max(beam_rows, std::int64_t{split.combs} * pairs());
    const auto take = [&] { return placer_.matrix<FloatComplex>(rows, split.run_length).values; };
    FloatComplex* spectra = take();
    FloatComplex* spare = take();
    form_spectra(request, split, spectra, spare);
    launch(SummarizeBins{split, 0, split.combs, pairs(), spectra, SummarizeBins::Statistic::mean,
                         placer_.output<float>(request.mean_powers)});
    if (!request.heights.empty()) {
      scan_beams(request, split, static_cast<int>(rows / beam_rows), spectra, {spare, take()});
    }
  }

 private:
  int pairs() const { return tensor_.rows; }
  int subcarriers() const { return tensor_.columns; }

  void launch(const Kernel& kernel) { calls_.emplace_back(kernel); }

  /// c = a b, which is rows by columns, `count` times.
  void multiply(int rows, int columns, int depth, RowMajor a, RowMajor b, RowMajor c,
                int count = 1) {
    for (int first = 0; first < count; first += most_products_per_call) {
      calls_.emplace_back(Products{Operation::none, Operation::none, columns, rows, depth,
                                   b.from(first, columns), a.from(first, depth), 0,
                                   c.from(first, columns),
                                   std::min(most_products_per_call, count - first)});
    }
  }

  /// An input with entry(row, column).
  template <typename Entry>
  FloatComplex* operand(int rows, int columns, const Entry& entry) {
    placer_.align_for_products(Region::input);
    return placer_.input<FloatComplex>(rows * columns, [&](FloatComplex* to) {
      for (int row = 0; row < rows; ++row) {
        for (int column = 0; column < columns; ++column) {
          const Complex value = entry(row, column);
          *to++ = {value.real(), value.imag()};
        }
      }
    });
  }

  /// cuBLAS conjugates only what it also transposes.
  FloatComplex* conjugate_operand(std::span<const Complex> values) {
    return operand(1, static_cast<int>(values.size()),
                   [&](int /*row*/, int i) { return std::conj(values[i]); });
  }

  /// Writes minus the fit of each pair's row.
  void fit_rows(const band::ScanDelays& request, FloatComplex* minus_fit) {
    const int size = request.basis_size;
    FloatComplex* conjugates = conjugate_operand(request.basis);
    FloatComplex* removal =
        operand(size, size, [&](int from, int to) { return request.removal[to * size + from]; });
    FloatComplex* coordinates = placer_.matrix<FloatComplex>(pairs(), size).values;
    FloatComplex* removed = placer_.matrix<FloatComplex>(pairs(), size).values;
    multiply(pairs(), size, subcarriers(), {tensor_.values}, {conjugates}, {coordinates});
    multiply(pairs(), size, size, {coordinates}, {removal}, {removed});
    calls_.emplace_back(Products{.operation_a = Operation::conjugate_transpose,
                                 .operation_b = Operation::none,
                                 .m = subcarriers(),
                                 .n = pairs(),
                                 .k = size,
                                 .a = {conjugates, size, 0},
                                 .b = {removed, size, 0},
                                 .beta = 0,
                                 .c = {minus_fit, subcarriers(), 0},
                                 .count = 1});
  }

  /// Comb by pair by tooth.
  void form_spectra(const band::ScanDelays& request, const DelaySplit& split, FloatComplex* spectra,
                    FloatComplex* spare) {
    const int length = split.run_length;
    ComplexMatrix<float> minus_fit;
    if (request.basis_size > 0) {
      minus_fit = {spare, pairs(), subcarriers()};
      fit_rows(request, spare);
    }
    const int* subcarrier_at = placer_.input<int>(split.runs * length, [&](int* table) {
      std::fill_n(table, split.runs * length, -1);
      for (int k = 0; k < subcarriers(); ++k) {
        table[request.offsets[k]] = k;
      }
    });
    launch(SpreadSubcarriers{split, tensor_, minus_fit, subcarrier_at, spectra});
    const FormDelayTones tones{split, 1 / std::sqrt(subcarriers()),
                               placer_.matrix<FloatComplex>(split.combs, split.runs).values,
                               placer_.matrix<FloatComplex>(split.bins(), length).values};
    launch(tones);
    const int comb_entries = pairs() * length;
    multiply(split.combs, comb_entries, split.runs, {tones.over_runs}, {spectra}, {spare});
    multiply(pairs(), length, length, {spare, comb_entries}, {tones.over_places, square(length)},
             {spectra, comb_entries}, split.combs);
  }

  void scan_beams(const band::ScanDelays& request, const DelaySplit& split, int combs_at_a_time,
                  FloatComplex* spectra, std::array<FloatComplex*, 2> spares) {
    std::vector<FloatComplex*> weights;
    weights.reserve(request.axes.size());
    for (const band::BeamAxis& axis : request.axes) {
      weights.push_back(operand(axis.beams, axis.ports,
                                [&](int beam, int port) { return axis.weight(beam, port); }));
    }
    auto* heights = placer_.output<float>(request.heights);
    const int comb_entries = pairs() * split.run_length;
    for (int first = 0; first < split.combs; first += combs_at_a_time) {
      const int combs = std::min(combs_at_a_time, split.combs - first);
      FloatComplex* values = RowMajor{spectra, comb_entries}.from(first, 0).values;
      int formed = 1;  // the beams of the axes so far
      int rest = comb_entries;
      for (std::size_t i = 0; i < request.axes.size(); ++i) {
        const band::BeamAxis& axis = request.axes[i];
        rest /= axis.ports;
        multiply(axis.beams, rest, axis.ports, {weights[i]}, {values, axis.ports * rest},
                 {spares[i % 2], axis.beams * rest}, combs * formed);
        values = spares[i % 2];
        formed *= axis.beams;
      }
      launch(SummarizeBins{split, first, combs, formed, values, SummarizeBins::Statistic::highest,
                           heights});
    }
  }

  ComplexMatrix<float> tensor_;
  Placer& placer_;
  std::vector<Call>& calls_;
};

}  // namespace

std::vector<Call> band_calls(const band::Request& request, const ComplexMatrix<float>& tensor,
                             Placer& placer) {
  std::vector<Call> calls;
  std::visit(BandLayout(tensor, placer, calls), request);
  return calls;
}

}  // namespace scatterloc::gpu
