#include "kernels/cpu/als_sweep.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "kernels/common/expect.hpp"
#include "kernels/cpu/columnwise.hpp"
#include "kernels/cpu/gemm.hpp"
#include "kernels/cpu/synthesis.hpp"

namespace scatterloc::cpu {
namespace {

void kronecker(std::span<const Complex> slow, std::span<const Complex> fast,
               AlignedVector<Complex>& product) {
  product.resize(slow.size() * fast.size());
  Complex* entry = product.data();
  for (const Complex left : slow) {
    for (const Complex right : fast) {
      *entry++ = left * right;
    }
  }
}

/// Returns the norm that it had.
double normalize(std::span<Complex> vector) {
  double sum = 0;
  for (const Complex entry : vector) {
    sum += square<double>(entry.real()) + square<double>(entry.imag());
  }
  const double norm = std::sqrt(sum);
  const double scale = norm > 0 ? 1 / norm : 0;
  for (Complex& entry : vector) {
    entry = Complex(scale * std::complex<double>(entry));
  }
  return norm;
}

}  // namespace

void Factors::reset(const TensorShape& new_shape, int new_rank) {
  SCATTERLOC_EXPECT(new_rank >= 0);
  shape = new_shape;
  rank = new_rank;
  width = padded_width(rank);
  for (int mode = 0; mode < mode_count; ++mode) {
    matrices[mode].assign(static_cast<std::size_t>(shape[mode]) * width, 0);
  }
}

void Factors::add_column() {
  const int old_width = width;
  width = padded_width(++rank);
  for (int mode = 0; mode < mode_count && width > old_width; ++mode) {
    AlignedVector<Complex> wider(static_cast<std::size_t>(shape[mode]) * width);
    for (int row = 0; row < shape[mode]; ++row) {
      std::copy_n(matrices[mode].data() + row * old_width, old_width, &wider[row * width]);
    }
    matrices[mode].swap(wider);
  }
}

double Factors::column_norm(int mode, int column) const {
  SCATTERLOC_EXPECT(mode >= 0 && mode < mode_count && column >= 0 && column < rank);
  double sum = 0;
  for (int row = 0; row < shape[mode]; ++row) {
    sum += std::norm(std::complex<double>(matrices[mode][row * width + column]));
  }
  return std::sqrt(sum);
}

void AlsSweeper::update_gram(const Factors& factors, int mode) {
  factor_gram(factors[mode], factors.shape[mode], factors.rank, factors.width,
              room_for(grams_[mode], factors.rank, factors.width));
}

void AlsSweeper::update_factor(Factors& factors, int mode, float relaxation, SweepResult& result) {
  const int rank = factors.rank;
  const int width = factors.width;
  const int rows = factors.shape[mode];
  const FactorUpdate update{rows,
                            rank,
                            width,
                            factors[mode],
                            contracted_.data(),
                            room_for(normal_matrix_, rank, width),
                            room_for(residual_, rows, width)};
  const auto other = [&](int n) { return grams_[n < mode ? n : n + 1].data(); };
  const double explained = form_residual(update, {other(0), other(1), other(2), other(3)});
  invert_positive(update.normal, rank, width, als_ridge(rank));
  const double gain = relaxed_gain(relaxation) * step_factor(update, relaxation);
  result = {explained + gain, result.gain + gain};
  if (mode != delay_mode) {  // the next sweep starts by forming its own
    update_gram(factors, mode);
  }
}

Complex* AlsSweeper::rx_product(const Factors& factors) {
  const TensorShape& shape = factors.shape;
  const int elements = shape[2] * shape[3];
  Complex* angles = room_for(rx_angles_, elements, factors.width);
  Complex* product = room_for(rx_side_, shape.columns(), factors.width);
  khatri_rao(factors[2], shape[2], factors[3], shape[3], factors.width, angles);
  khatri_rao(angles, elements, factors[4], shape[4], factors.width, product);
  return product;
}

void AlsSweeper::reconstruct(const Factors& factors, Complex* tensor) {
  const TensorShape& shape = factors.shape;
  const int width = factors.width;
  const int columns = shape.columns();
  Complex* tx_side = room_for(tx_side_, shape.rows(), width);
  khatri_rao(factors[0], shape[0], factors[1], shape[1], width, tx_side);
  const Complex* rx_side = rx_product(factors);
  Complex* transposed = room_for(residual_, factors.rank, columns);
  transpose(rx_side, columns, factors.rank, width, transposed, columns);
  multiply({shape.rows(), columns, factors.rank}, {tx_side, width}, {transposed, columns},
           {tensor, columns});
}

SweepResult AlsSweeper::sweep(const Complex* tensor, Factors& factors, float relaxation,
                              const Complex* first_pass) {
  SCATTERLOC_EXPECT(factors.rank > 0 && factors.rank <= factors.width);
  const TensorShape& shape = factors.shape;
  const int width = factors.width;
  const int rows = shape.rows();
  const int columns = shape.columns();
  const int rx_elements = shape[2] * shape[3];
  Complex* tx_side = room_for(tx_side_, rows, width);
  Complex* rx_side = room_for(rx_side_, columns, width);
  Complex* rx_angles = room_for(rx_angles_, rx_elements, width);
  Complex* contracted = room_for(contracted_, std::ranges::max(shape.extent), width);
  for (int mode = 1; mode < mode_count; ++mode) {
    update_gram(factors, mode);
  }

  SweepResult result{};
  // `pair` has a row for each combination of the modes `first` and `first + 1`.
  const auto update_pair = [&](const Complex* pair, int first) {
    const RowRun outer{shape[first], shape[first + 1]};
    const RowRun inner{shape[first + 1], 1};
    contract_rows(pair, outer, inner, factors[first + 1], width, contracted);
    update_factor(factors, first, relaxation, result);
    contract_rows(pair, inner, outer, factors[first], width, contracted);
    update_factor(factors, first + 1, relaxation, result);
  };

  if (first_pass == nullptr) {
    multiply({rows, width, columns}, {tensor, columns}, {rx_product(factors), width},
             {tx_side, width}, {.conjugate_b = true});
  }
  update_pair(first_pass != nullptr ? first_pass : tx_side, 0);

  khatri_rao(factors[0], shape[0], factors[1], shape[1], width, tx_side);
  multiply({columns, width, rows}, {tensor, 1, columns}, {tx_side, width}, {rx_side, width},
           {.conjugate_b = true});
  const RowRun by_element{rx_elements, shape[4]};
  const RowRun by_subcarrier{shape[4], 1};
  contract_rows(rx_side, by_element, by_subcarrier, factors[4], width, rx_angles);
  update_pair(rx_angles, 2);

  khatri_rao(factors[2], shape[2], factors[3], shape[3], width, rx_angles);
  contract_rows(rx_side, by_subcarrier, by_element, rx_angles, width, contracted);
  update_factor(factors, delay_mode, relaxation, result);
  return result;
}

void AlsSweeper::extrapolate(Factors& factors, float momentum) {
  for (int mode = 0; mode < mode_count; ++mode) {
    AlignedVector<Complex>& current = factors.matrices[mode];
    AlignedVector<Complex>& previous = previous_[mode];
    add_scaled(current, -1, previous, previous);
    add_scaled(current, momentum, previous, previous);
    current.swap(previous);
  }
}

AlsSchedule AlsSweeper::converge(const Complex* tensor, AlsSchedule schedule, Factors& factors,
                                 const Complex* first_pass) {
  previous_ = factors.matrices;
  for (;;) {
    const SweepResult result =
        sweep(tensor, factors, schedule.relaxation(), std::exchange(first_pass, nullptr));
    if (!schedule.next(std::max(0.0, schedule.energy() - result.explained), result.gain)) {
      return schedule;
    }
    extrapolate(factors, schedule.momentum());
  }
}

double RankOneSweeper::sweep(const Complex* tensor) {
  const auto update_pair = [&](AlignedVector<Complex>& pair, int first) {
    sum_along_rows(pair.data(), vectors[first + 1], vectors[first]);
    normalize(vectors[first]);
    sum_down_columns(pair.data(), vectors[first], vectors[first + 1]);
    normalize(vectors[first + 1]);
    kronecker(vectors[first], vectors[first + 1], pair);
  };
  kronecker(vectors[2], vectors[3], rx_angles_);
  kronecker(rx_angles_, vectors[delay_mode], rx_side_);
  tx_side_.resize(vectors[0].size() * vectors[1].size());
  sum_along_rows(tensor, rx_side_, tx_side_);
  update_pair(tx_side_, 0);
  sum_down_columns(tensor, tx_side_, rx_side_);
  sum_along_rows(rx_side_.data(), vectors[delay_mode], rx_angles_);
  update_pair(rx_angles_, 2);
  sum_down_columns(rx_side_.data(), rx_angles_, vectors[delay_mode]);
  return normalize(vectors[delay_mode]);
}

}  // namespace scatterloc::cpu
