#include "host/methods/band/delay_spectra.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <unsupported/Eigen/FFT>

#include "kernels/common/expect.hpp"
#include "kernels/common/response_model.hpp"
#include "kernels/common/search_grid.hpp"
#include "kernels/cpu/gemm.hpp"

namespace scatterloc {
namespace {

/// So many rows at a time stay in the cache.
constexpr int pairs_per_block = 24;

constexpr std::uint32_t upper_half = 0xffff0000;

/// A block's real and imaginary parts in turn. Loops over a local one become vector code.
using BlockParts = std::array<float, 2 * bins_per_block>;

BlockParts parts_of(const Complex* block) {
  BlockParts parts;
  std::memcpy(parts.data(), block, sizeof(parts));
  return parts;
}

}  // namespace

DelaySpectra::DelaySpectra(const ToneGrid& grid, std::span<const Complex> rows,
                           const std::optional<WindowFit>& fit)
    : pairs_(static_cast<int>(rows.size()) / grid.subcarriers()),
      mean_powers_(Eigen::ArrayXf::Zero(grid.points() / tones_per_bin)),
      packed_(static_cast<std::size_t>(bins() / bins_per_block) * pairs_) {
  SCATTERLOC_EXPECT(bins() % bins_per_block == 0);
  const int subcarriers = grid.subcarriers();
  const int size = fit ? fit->basis.size() : 0;
  AlignedVector<Complex> vectors;   // subcarrier by vector
  AlignedVector<Complex> removals;  // vector by subcarrier: minus the fit to each
  const int width = (size + cpu::complex_lanes() - 1) / cpu::complex_lanes() * cpu::complex_lanes();
  if (fit) {
    vectors = interleaved(fit->basis.combine(Eigen::MatrixXcd::Identity(size, width)));
    const ComplexTable fits = fit->basis.combine(-fast_product(fit->coordinates, fit->amplitudes));
    removals = interleaved({size, subcarriers, [&](int i, int k) { return fits(k, i); }});
  }
  AlignedVector<Complex> block, padded(bins()), spectrum(bins());
  AlignedVector<Complex> coordinates(static_cast<std::size_t>(pairs_per_block) * width);
  Eigen::FFT<float> fft;
  const auto unit = static_cast<float>(1 / std::sqrt(subcarriers));
  for (int first = 0; first < pairs_; first += pairs_per_block) {
    const int count = std::min(pairs_per_block, pairs_ - first);
    const auto given = rows.subspan(first * subcarriers, count * subcarriers);
    block.assign(given.begin(), given.end());
    if (fit) {
      cpu::multiply({count, width, subcarriers}, {block.data(), subcarriers},
                    {vectors.data(), width}, {coordinates.data(), width}, {.conjugate_b = true});
      cpu::multiply({count, subcarriers, size}, {coordinates.data(), width},
                    {removals.data(), subcarriers}, {block.data(), subcarriers},
                    {.accumulate = true});
    }
    for (int pair = 0; pair < count; ++pair) {
      for (int k = 0; k < subcarriers; ++k) {
        padded[grid.offsets()[k]] = unit * block[pair * subcarriers + k];
      }
      fft.fwd(spectrum.data(), padded.data(), bins());
      store(first + pair, spectrum);
    }
  }
  mean_powers_ /= static_cast<float>(pairs_);
}

void DelaySpectra::store(int pair, std::span<const Complex> spectrum) {
  for (int first = 0; first < bins(); first += bins_per_block) {
    const BlockParts parts = parts_of(&spectrum[first]);
    Packed packed;
    Eigen::Array<float, bins_per_block, 1> powers;
    for (int i = 0; i < bins_per_block; ++i) {
      powers.data()[i] = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
      packed[i] = (std::bit_cast<std::uint32_t>(parts[2 * i]) & upper_half) |
                  std::bit_cast<std::uint32_t>(parts[2 * i + 1]) >> 16;
    }
    mean_powers_.segment<bins_per_block>(first) += powers;
    packed_[first / bins_per_block * pairs_ + pair] = packed;
  }
}

void DelaySpectra::read_block(int first_bin, std::span<Complex> block) const {
  SCATTERLOC_EXPECT(std::ssize(block) == std::ptrdiff_t{pairs_} * bins_per_block);
  for (int pair = 0; pair < pairs_; ++pair) {
    const Packed packed = packed_[first_bin / bins_per_block * pairs_ + pair];
    auto* parts = reinterpret_cast<float*>(&block[pair * bins_per_block]);
    for (int i = 0; i < bins_per_block; ++i) {
      parts[2 * i] = std::bit_cast<float>(packed[i] & upper_half);
      parts[2 * i + 1] = std::bit_cast<float>(packed[i] << 16);
    }
  }
}

BeamSearch::BeamSearch(const LinkSetup& link) {
  for (int end = 0; end < end_count; ++end) {
    const Response response(link, end);
    if (response.has_weights()) {
      const int ports = response.ports();
      const ComplexFloats matches = ResponseScan(response)(
          {ports, ports, [](int a, int b) { return Complex(a == b ? 1 : 0); }});
      axes_.push_back({matches.rows(), ports, interleaved({matches.rows(), ports, matches})});
      continue;
    }
    for (int side = 0; side < 2; ++side) {
      const int beams = search_points(response.cells(side));
      const auto ports = static_cast<int>(response.places(side).size());
      const auto match = [&](int beam, int port) {
        return std::polar(1 / std::sqrt(ports), -2 * pi * beam * port / beams);
      };
      axes_.push_back({beams, ports, interleaved({beams, ports, match})});
    }
  }
}

double BeamSearch::directions() const {
  double count = 1;
  for (const Axis& axis : axes_) {
    count *= axis.beams;
  }
  return count;
}

Eigen::ArrayXf BeamSearch::heights(const DelaySpectra& spectra) {
  Eigen::ArrayXf all(spectra.bins());
  AlignedVector<Complex> block(static_cast<std::size_t>(spectra.pairs()) * bins_per_block);
  for (int first = 0; first < spectra.bins(); first += bins_per_block) {
    spectra.read_block(first, block);
    Heights highest{};
    descend(0, block, highest);
    std::ranges::copy(highest, &all[first]);
  }
  return all;
}

/// One beam at a time, so that the later axes work in the cache.
void BeamSearch::descend(std::size_t depth, std::span<const Complex> at_ports, Heights& highest) {
  Axis& axis = axes_[depth];
  const int rest = static_cast<int>(at_ports.size()) / axis.ports;
  axis.formed.resize(static_cast<std::size_t>(axis.beams) * rest);
  cpu::multiply({axis.beams, rest, axis.ports}, {axis.matches.data(), axis.ports},
                {at_ports.data(), rest}, {axis.formed.data(), rest});
  if (depth + 1 < axes_.size()) {
    for (int beam = 0; beam < axis.beams; ++beam) {
      descend(depth + 1, std::span(axis.formed).subspan(beam * rest, rest), highest);
    }
    return;
  }
  Heights most = highest;
  for (int beam = 0; beam < axis.beams; ++beam) {
    const auto* parts = reinterpret_cast<const float*>(&axis.formed[beam * rest]);
    for (int i = 0; i < bins_per_block; ++i) {
      const float power = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
      most[i] = power > most[i] ? power : most[i];
    }
  }
  highest = most;
}

}  // namespace scatterloc
