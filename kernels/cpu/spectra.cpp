#include "kernels/cpu/spectra.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/gemm.hpp"
#include "kernels/cpu/gram.hpp"

namespace scatterloc::cpu {
namespace {

using Solver = Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd>;

// Both Gram functions return the transpose: a row-major matrix read by columns.
Eigen::MatrixXcd gram_in_float(const Unfolding& unfolding) {
  Eigen::MatrixXcd gram(unfolding.rows, unfolding.rows);
  gram_matrix(unfolding, {gram.data(), static_cast<std::size_t>(gram.size())});
  return gram;
}

Eigen::MatrixXcd gram_in_double(const Unfolding& unfolding) {
  constexpr int block_columns = 256;
  Eigen::MatrixXcd gram = Eigen::MatrixXcd::Zero(unfolding.rows, unfolding.rows);
  Eigen::MatrixXcf block(block_columns, unfolding.rows);
  Eigen::MatrixXcd wide;
  for (int first = 0; first < unfolding.columns(); first += block_columns) {
    const int count = std::min(block_columns, unfolding.columns() - first);
    gather_columns(unfolding, first, count, block.data(), block_columns);
    wide = block.topRows(count).cast<std::complex<double>>();
    for (int j = 0; j < unfolding.rows; ++j) {
      for (int i = j; i < unfolding.rows; ++i) {
        gram(i, j) += wide.col(i).dot(wide.col(j));
      }
    }
  }
  return gram;
}

ModeSpectrum spectrum_of_wide(const Unfolding& unfolding) {
  Solver solver(gram_in_float(unfolding));
  if (solver.eigenvalues()[0] < float_sums_suffice * solver.eigenvalues().mean()) {
    solver.compute(gram_in_double(unfolding));
  }
  const int rows = unfolding.rows;
  ModeSpectrum spectrum;
  spectrum.vector_count = std::min(rows, max_cp_rank);
  spectrum.values.resize(rows);
  spectrum.vectors.reserve(static_cast<std::size_t>(rows) * spectrum.vector_count);
  for (int i = 0; i < rows; ++i) {
    spectrum.values[i] = std::max(0.0, solver.eigenvalues()[rows - 1 - i]);
    for (int k = 0; k < spectrum.vector_count; ++k) {
      spectrum.vectors.emplace_back(std::conj(solver.eigenvectors()(i, rows - 1 - k)));
    }
  }
  return spectrum;
}

/// Works on the transpose, whose Gram matrix is the smaller one: U = X * conj(V) / sigma.
ModeSpectrum spectrum_of_tall(const Unfolding& unfolding) {
  const int rows = unfolding.rows;
  const int columns = unfolding.columns();
  std::vector<Complex> matrix(static_cast<std::size_t>(rows) * columns);
  gather_columns(unfolding, 0, columns, matrix.data(), columns);
  const ModeSpectrum transposed = spectrum_of_wide({matrix.data(), rows, columns, 1});

  const int count = transposed.vector_count;
  ModeSpectrum spectrum{transposed.values, {}, std::vector<Complex>(rows * count), count};
  spectrum.values.resize(rows, 0.0);
  multiply({rows, count, columns}, {matrix.data(), columns}, {transposed.vectors.data(), count},
           {spectrum.vectors.data(), count}, {.conjugate_b = true});
  for (int k = 0; k < count; ++k) {
    // Past the numerical rank the product is all rounding, and the vector is left as zero.
    const bool resolved = spectrum.values[k] > spectrum_floor * spectrum.values[0];
    const float scale = resolved ? static_cast<float>(1 / std::sqrt(spectrum.values[k])) : 0;
    for (int i = 0; i < rows; ++i) {
      spectrum.vectors[i * count + k] *= scale;
    }
  }
  return spectrum;
}

/// Settles the phase that an eigensolver leaves open, so that all backends start ALS alike.
void make_first_row_real(ModeSpectrum& spectrum) {
  for (int k = 0; k < spectrum.vector_count; ++k) {
    const float size = std::sqrt(std::norm(spectrum.vectors[k]));
    const Complex turn = size > 1e-15F ? std::conj(spectrum.vectors[k]) / size : 1;
    for (std::size_t i = k; i < spectrum.vectors.size(); i += spectrum.vector_count) {
      spectrum.vectors[i] *= turn;
    }
  }
}

}  // namespace

ModeSpectrum mode_spectrum(const ChannelTensor& tensor, int mode) {
  SCATTERLOC_EXPECT(mode >= 0 && mode < mode_count);
  SCATTERLOC_EXPECT(std::ssize(tensor.values) == tensor.shape.size());
  const Unfolding unfolding = unfolding_of(tensor.shape, tensor.values.data(), mode);
  ModeSpectrum spectrum = unfolding.rows <= unfolding.columns() ? spectrum_of_wide(unfolding)
                                                                : spectrum_of_tall(unfolding);
  make_first_row_real(spectrum);
  spectrum.order = choose_order(spectrum.values.data(), unfolding.rows, unfolding.columns());
  return spectrum;
}

ModeSpectra mode_spectra(const ChannelTensor& tensor) {
  ModeSpectra spectra;
  for (int mode = 0; mode < mode_count; ++mode) {
    spectra[mode] = mode_spectrum(tensor, mode);
  }
  return spectra;
}

}  // namespace scatterloc::cpu
