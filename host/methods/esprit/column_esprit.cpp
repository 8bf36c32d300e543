#include "host/methods/esprit/column_esprit.hpp"

#include "host/methods/esprit/column_match.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/cpu/arctangents.hpp"

namespace scatterloc {
namespace {

using Phasor = std::complex<double>;

/// For each column, the sum of each entry times the conjugate of the one above. Its phase is the
/// column's frequency.
struct ColumnShifts {
  ColumnShifts(std::span<const Complex> factor, int rank) : re(rank), im(rank) {
    SCATTERLOC_EXPECT(rank == 0 || (rank > 0 && factor.size() % rank == 0));
    for (int column = 0; column < rank; ++column) {
      Phasor shift = 0;
      for (std::size_t i = column + rank; i < factor.size(); i += rank) {
        shift += std::conj(Phasor(factor[i - rank])) * Phasor(factor[i]);
      }
      re[column] = shift.real();
      im[column] = shift.imag();
    }
  }

  std::vector<double> frequencies() const {
    std::vector<double> angles(re.size());
    cpu::arctangents(im, re, angles);
    return angles;
  }

  /// exp(-j frequency)
  Phasor step_back(int column) const {
    const double size = std::sqrt(square(re[column]) + square(im[column]));
    return size > 0 ? Phasor(re[column], -im[column]) / size : 1;
  }

  std::vector<double> re, im;
};

/// The amplitude, at the first element, of the tone in one column that `step_back` undoes.
Phasor tone_amplitude(std::span<const Complex> factor, int rank, int column, Phasor step_back) {
  Phasor sum = 0;
  for (std::ptrdiff_t i = std::ssize(factor) - rank + column; i >= 0; i -= rank) {
    sum = sum * step_back + Phasor(factor[i]);
  }
  return sum * (rank / static_cast<double>(factor.size()));
}

/// Port by component: the columns of one response, which may be spread over two modes.
ComplexTable port_columns(const Decomposition& decomposition, int first_mode) {
  const int rank = decomposition.rank;
  const std::vector<Complex>& slow = decomposition.factors[first_mode];
  const std::vector<Complex> fast = first_mode == delay_mode
                                        ? std::vector<Complex>(rank, 1)
                                        : decomposition.factors[first_mode + 1];
  const auto fast_rows = static_cast<int>(fast.size()) / rank;
  return {static_cast<int>(slow.size()) / rank * fast_rows, rank, [&](int port, int column) {
            return slow[port / fast_rows * rank + column] * fast[port % fast_rows * rank + column];
          }};
}

}  // namespace

std::vector<double> column_frequencies(std::span<const Complex> factor, int rank) {
  return ColumnShifts(factor, rank).frequencies();
}

std::vector<cpu::PathTerm> column_esprit(const LinkSetup& link,
                                         const Decomposition& decomposition) {
  const int rank = decomposition.rank;
  std::vector<cpu::PathTerm> paths(rank, {{}, 1.0});
  const std::array is_shift_invariant{link.tx.is_grid(), link.rx.is_grid(), link.radio.is_even()};
  for (int mode = 0; mode < mode_count; ++mode) {
    const auto& factor = decomposition.factors[mode];
    if (is_shift_invariant[mode / 2]) {
      const ColumnShifts shifts(factor, rank);
      const std::vector<double> frequencies = shifts.frequencies();
      for (int column = 0; column < rank; ++column) {
        paths[column].frequencies[mode] = frequencies[column];
        paths[column].gain *= tone_amplitude(factor, rank, column, shifts.step_back(column));
      }
    } else if (mode % 2 == 0 && rank > 0) {
      match_columns(Response(link, mode / 2), port_columns(decomposition, mode), paths);
    }
  }
  return paths;
}

}  // namespace scatterloc
