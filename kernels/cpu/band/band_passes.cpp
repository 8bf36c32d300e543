#include "kernels/cpu/band/band_passes.hpp"

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <memory>

#include "kernels/common/expect.hpp"
#include "kernels/common/split_work.hpp"
#include "kernels/cpu/gemm.hpp"
#include "kernels/cpu/synthesis.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/band/band_passes.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/band/beam_scan-inl.hpp"
#include "kernels/cpu/band/fft-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {
namespace {

constexpr int block_pairs = SideBySideFft::signals;
static_assert(band::bins_multiple % block_bins == 0);

/// The upper 16 bits of each part. Spectra only show peaks, and so take less room than the tensor.
using ShortComplex = std::uint32_t;
using WholeParts = std::uint32_t __attribute__((vector_size(2 * sizeof(Vector))));
using ShortParts = std::uint16_t __attribute__((vector_size(sizeof(Vector))));

/// These two convert block_pairs numbers.
HWY_INLINE void shorten(const Complex* from, ShortComplex* to) {
  WholeParts parts;
  std::memcpy(&parts, static_cast<const void*>(from), sizeof parts);
  const ShortParts rounded = __builtin_convertvector((parts + 0x8000) >> 16, ShortParts);
  std::memcpy(to, &rounded, sizeof rounded);
}

HWY_INLINE void lengthen(const ShortComplex* from, Complex* to) {
  ShortParts parts;
  std::memcpy(&parts, from, sizeof parts);
  const WholeParts whole = __builtin_convertvector(parts, WholeParts) << 16;
  std::memcpy(static_cast<void*>(to), &whole, sizeof whole);
}

/// A few pairs at a time go through the fit and the FFT, and then a few bins at a time through the
/// beams. Each block stays in the cache meanwhile.
class DelayScan {
 public:
  DelayScan(const band::ScanDelays& request, std::span<const Complex> rows)
      : request_(request),
        rows_(rows),
        subcarriers_(static_cast<int>(request.offsets.size())),
        pairs_(static_cast<int>(rows.size() / subcarriers_)),
        padded_pairs_((pairs_ + block_pairs - 1) / block_pairs * block_pairs),
        fft_(request.bins()),
        // Not cleared, which would be one more pass through memory.
        spectra_(new ShortComplex[static_cast<std::size_t>(padded_pairs_) * request.bins()]) {}

  void run() {
    const std::int64_t work = streamed_entry_work * pairs_ * request_.bins();
    split_work(pairs_, piece_of(pairs_, block_pairs), work,
               [this](int first, int end) { transform_pairs(first, end); });
    split_work(request_.bins(), piece_of(request_.bins(), block_bins), work,
               [this](int first, int end) { measure_bins(first, end); });
  }

 private:
  /// In whole blocks. Each piece allocates its own scratch, so there are few.
  static int piece_of(int count, int block) {
    constexpr int most_pieces = 8;
    return (count / (most_pieces * block) + 1) * block;
  }

  void transform_pairs(int first_pair, int end_pair) {
    AlignedVector<Complex> block(static_cast<std::size_t>(request_.bins()) * block_pairs);
    for (int first = first_pair; first < end_pair; first += block_pairs) {
      read_pairs(first, block.data());
      remove_fit(request_.basis_size, request_.basis, request_.removal,
                 std::span(block).first(subcarriers_ * block_pairs));
      spread(block.data());
      fft_.transform(block.data());
      store_spectra(first, block.data());
    }
  }

  void measure_bins(int first_bin, int end_bin) const {
    AlignedVector<Complex> block(static_cast<std::size_t>(pairs_) * block_bins);
    BeamScan beams(request_.axes, pairs_, request_.least_height * static_cast<float>(subcarriers_));
    for (int first = first_bin; first < end_bin; first += block_bins) {
      write(read_bins(first, block.data()), 1 / static_cast<float>(pairs_), first,
            request_.mean_powers);
      if (!request_.heights.empty()) {
        write(beams.heights(block.data()), 1, first, request_.heights);
      }
    }
  }

  /// Subcarrier by pair. The last pair fills up the last block.
  void read_pairs(int first, Complex* block) const {
    std::array<const Complex*, block_pairs> rows;
    for (int i = 0; i < block_pairs; ++i) {
      rows[i] = &rows_[std::min(first + i, pairs_ - 1) * subcarriers_];
    }
    for (int k = 0, end = subcarriers_; k < end; ++k) {
#pragma GCC unroll 16
      for (int i = 0; i < block_pairs; ++i) {
        std::memcpy(block + k * block_pairs + i, rows[i] + k, sizeof(Complex));
      }
    }
  }

  /// Moves each subcarrier to the row of its offset, with zeros between.
  void spread(Complex* block) const {
    const auto row = [block](int index) { return block + index * block_pairs; };
    int end = request_.bins();
    for (int k = subcarriers_ - 1; k >= 0 && end > k + 1; --k) {
      const int offset = request_.offsets[k];
      std::memmove(row(offset), row(k), block_pairs * sizeof(Complex));
      std::fill(row(offset + 1), row(end), 0);
      end = offset;
    }
  }

  ShortComplex* spectra_at(int first_row, int pair) const {
    return &spectra_[std::int64_t{first_row} * padded_pairs_ + std::int64_t{pair} * block_bins];
  }

  void store_spectra(int first_pair, const Complex* block) {
    for (int first = 0; first < request_.bins(); first += block_bins) {
      ShortComplex tile[block_bins][block_pairs];
      for (int row = 0; row < block_bins; ++row) {
        shorten(block + (first + row) * block_pairs, tile[row]);
      }
      ShortComplex* to = spectra_at(first, first_pair);
      for (int pair = 0; pair < block_pairs; ++pair) {
#pragma GCC unroll 32
        for (int row = 0; row < block_bins; ++row) {
          to[pair * block_bins + row] = tile[row][pair];
        }
      }
    }
  }

  /// Writes pair by bin, and returns the bins' energies.
  BlockPowers read_bins(int first_row, Complex* block) const {
    const ShortComplex* from = spectra_at(first_row, 0);
    for (int i = 0, end = pairs_ * block_bins; i < end; i += block_pairs) {
      lengthen(from + i, block + i);
    }
    std::array<Complex, block_bins> squares{};
    for (int pair = 0; pair < pairs_; ++pair) {
#pragma GCC unroll 4
      for (int lane = 0; lane < block_bins; lane += lanes) {
        const Vector value = load(block + pair * block_bins + lane);
        store(mul_add(value, value, load(&squares[lane])), &squares[lane]);
      }
    }
    BlockPowers energies;
    for (int bin = 0; bin < block_bins; ++bin) {
      energies[bin] = squares[bin].real() + squares[bin].imag();
    }
    return energies;
  }

  /// Only here are the tones scaled to unit norm, and the bins put in order.
  void write(const BlockPowers& powers, float scale, int first_row, std::span<float> answer) const {
    for (int i = 0; i < block_bins; ++i) {
      answer[fft_.bin_in(first_row + i)] = scale / static_cast<float>(subcarriers_) * powers[i];
    }
  }

  const band::ScanDelays& request_;
  std::span<const Complex> rows_;
  int subcarriers_, pairs_, padded_pairs_;
  SideBySideFft fft_;
  std::unique_ptr<ShortComplex[]> spectra_;  // block of the FFT's rows, by pair, by row
};

void scan_delays(const band::ScanDelays& request, std::span<const Complex> rows) {
  DelayScan(request, rows).run();
}

void scan_columns(std::span<const band::BeamAxis> axes, std::span<const Complex> values,
                  std::span<float> heights) {
  const auto columns = static_cast<int>(heights.size());
  const auto pairs = static_cast<int>(values.size() / columns);
  BeamScan beams(axes, pairs);
  AlignedVector<Complex> block(static_cast<std::size_t>(pairs) * block_bins);
  for (int first = 0; first < columns; first += block_bins) {
    const int count = std::min(block_bins, columns - first);
    for (int pair = 0; pair < pairs; ++pair) {
      std::copy_n(&values[pair * columns + first], count, &block[pair * block_bins]);
    }
    std::copy_n(beams.heights(block.data()).begin(), count, &heights[first]);
  }
}

}  // namespace
}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {
HWY_EXPORT(scan_delays);
HWY_EXPORT(scan_columns);

namespace {

struct BandPasses {
  std::span<const Complex> rows;
  int subcarriers;

  int pairs() const { return static_cast<int>(rows.size() / subcarriers); }
  std::span<const Complex> row(int pair) const {
    return rows.subspan(pair * subcarriers, subcarriers);
  }

  void operator()(const band::MeasurePairs& request) const {
    SCATTERLOC_EXPECT(std::ssize(request.energies) == pairs());
    for (int pair = 0; pair < pairs(); ++pair) {
      request.energies[pair] = energy(row(pair));
    }
  }

  void operator()(const band::ReadPairs& request) const {
    SCATTERLOC_EXPECT(request.rows.size() == request.pairs.size() * subcarriers);
    auto to = request.rows.begin();
    for (const int pair : request.pairs) {
      to = std::ranges::copy(row(pair), to).out;
    }
  }

  void operator()(const band::Project& request) const {
    const auto count = static_cast<int>(request.vectors.size() / subcarriers);
    SCATTERLOC_EXPECT(std::ssize(request.projections) == std::ptrdiff_t{pairs()} * count);
    constexpr int pairs_per_product = 48;  // a panel's part of their rows stays in the cache
    const auto project = [&](int first, int end) {
      for (; first < end; first += pairs_per_product) {
        multiply({std::min(pairs_per_product, end - first), count, subcarriers},
                 {row(first).data(), subcarriers}, {request.vectors.data(), count},
                 {&request.projections[first * count], count}, {.conjugate_b = true});
      }
    };
    split_work(pairs(), pairs_per_product, complex_product_work * count * std::ssize(rows),
               project);
  }

  void operator()(const band::ScanDelays& request) const {
    SCATTERLOC_EXPECT(std::ssize(request.offsets) == subcarriers &&
                      request.offsets.back() < request.bins() &&
                      request.bins() % band::bins_multiple == 0);
    HWY_DYNAMIC_DISPATCH(scan_delays)(request, rows);
  }
};

}  // namespace

void answer(const band::Request& request, std::span<const Complex> rows, int subcarriers) {
  SCATTERLOC_EXPECT(subcarriers > 0 && !rows.empty() && rows.size() % subcarriers == 0);
  std::visit(BandPasses{rows, subcarriers}, request);
}

void remove_fit(int basis_size, std::span<const Complex> basis, std::span<const Complex> removal,
                std::span<Complex> values) {
  if (basis_size == 0) {
    return;
  }
  const auto subcarriers = static_cast<int>(basis.size()) / basis_size;
  const auto columns = static_cast<int>(values.size()) / subcarriers;
  AlignedVector<Complex> coordinates(static_cast<std::size_t>(basis_size) * columns);
  AlignedVector<Complex> removed(coordinates.size());
  multiply({basis_size, columns, subcarriers}, {basis.data(), 1, basis_size},
           {values.data(), columns}, {coordinates.data(), columns}, {.conjugate_a = true});
  multiply({basis_size, columns, basis_size}, {removal.data(), basis_size},
           {coordinates.data(), columns}, {removed.data(), columns});
  multiply({subcarriers, columns, basis_size}, {basis.data(), basis_size},
           {removed.data(), columns}, {values.data(), columns}, {.accumulate = true});
}

void find_highest_beams(std::span<const band::BeamAxis> axes, std::span<const Complex> values,
                        std::span<float> heights) {
  SCATTERLOC_EXPECT(!heights.empty() && values.size() % heights.size() == 0);
  HWY_DYNAMIC_DISPATCH(scan_columns)(axes, values, heights);
}

}  // namespace scatterloc::cpu
#endif
