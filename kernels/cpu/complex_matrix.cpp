#include "kernels/cpu/complex_matrix.hpp"

#include "kernels/common/expect.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/complex_matrix.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/real_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {
namespace {

void dot_columns(ComplexBlock<const double> a, ComplexBlock<const double> b,
                 std::complex<double>* dots) {
  for_each_vector(a.columns(), [&](auto d, int j) HWY_ATTR {
    hn::Vec<decltype(d)> sums[4] = {hn::Zero(d), hn::Zero(d), hn::Zero(d), hn::Zero(d)};
    for (int r = 0; r < a.rows(); ++r) {
      const auto a_re = hn::LoadU(d, a.re.row(r) + j);
      const auto a_im = hn::LoadU(d, a.im.row(r) + j);
      const auto b_re = hn::LoadU(d, b.re.row(r) + j);
      const auto b_im = hn::LoadU(d, b.im.row(r) + j);
      sums[0] = hn::MulAdd(a_re, b_re, sums[0]);
      sums[1] = hn::MulAdd(a_im, b_im, sums[1]);
      sums[2] = hn::MulAdd(a_re, b_im, sums[2]);
      sums[3] = hn::MulAdd(a_im, b_re, sums[3]);
    }
    hn::StoreInterleaved2(sums[0] + sums[1], sums[2] - sums[3], d,
                          reinterpret_cast<double*>(dots + j));
  });
}

/// Stacks A's real part over its imaginary one in `parts`, and half their sum over half their
/// difference in `mixed`.
template <typename T>
void stack_parts(ComplexBlock<const double> a, Block<T> parts, Block<T> mixed) {
  for (int r = 0; r < a.rows(); ++r) {
    for_each_vector(a.columns(), [=](auto d, int j) HWY_ATTR {
      const auto re = hn::LoadU(d, a.re.row(r) + j);
      const auto im = hn::LoadU(d, a.im.row(r) + j);
      store_doubles(re, d, parts.row(r) + j);
      store_doubles(im, d, parts.row(a.rows() + r) + j);
      store_doubles(hn::Set(d, 0.5) * (im + re), d, mixed.row(r) + j);
      store_doubles(hn::Set(d, 0.5) * (im - re), d, mixed.row(a.rows() + r) + j);
    });
  }
}

/// re = M + M^T and im = M - M^T, in squares of 128-bit vectors, which every processor can turn.
template <typename T>
void split_by_symmetry(Block<const T> m, ComplexBlock<T> gram) {
  const hn::CappedTag<T, 16 / sizeof(T)> d;
  constexpr int side = hn::MaxLanes(d);
  for (int p = 0; p < m.rows; p += side) {
    for (int q = 0; q < m.rows; q += side) {
      hn::Vec<decltype(d)> turned[side];
#pragma GCC unroll 4
      for (int i = 0; i < side; ++i) {
        turned[i] = hn::LoadU(d, m.row(q + i) + p);
      }
#if HWY_TARGET != HWY_SCALAR
#pragma GCC unroll 2
      for (int width = side; width > 1; width /= 2) {
        hn::Vec<decltype(d)> zipped[side];
#pragma GCC unroll 2
        for (int i = 0; i < side / 2; ++i) {
          zipped[2 * i] = hn::InterleaveLower(d, turned[i], turned[side / 2 + i]);
          zipped[2 * i + 1] = hn::InterleaveUpper(d, turned[i], turned[side / 2 + i]);
        }
#pragma GCC unroll 4
        for (int i = 0; i < side; ++i) {
          turned[i] = zipped[i];
        }
      }
#endif
#pragma GCC unroll 4
      for (int i = 0; i < side; ++i) {
        const auto here = hn::LoadU(d, m.row(p + i) + q);
        hn::StoreU(here + turned[i], d, gram.re.row(p + i) + q);
        hn::StoreU(here - turned[i], d, gram.im.row(p + i) + q);
      }
    }
  }
}

template <typename T>
void write_any_gram(ComplexBlock<const double> a, ComplexBlock<T> gram) {
  auto parts = RealMatrix<T>::unset(2 * a.rows(), a.columns());
  auto mixed = RealMatrix<T>::unset(2 * a.rows(), a.columns());
  stack_parts(a, parts.all(), mixed.all());
  auto both = RealMatrix<T>::unset(a.columns(), a.columns());
  multiply(parts.all().transposed(), mixed.all(), both.all());
  split_by_symmetry<T>(both.all(), gram);
}

void write_float_gram(ComplexBlock<const double> a, ComplexBlock<float> gram) {
  write_any_gram(a, gram);
}

void write_double_gram(ComplexBlock<const double> a, ComplexBlock<double> gram) {
  write_any_gram(a, gram);
}

}  // namespace
}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(dot_columns);
HWY_EXPORT(write_float_gram);
HWY_EXPORT(write_double_gram);

Eigen::VectorXcd column_dots(ComplexBlock<const double> a, ComplexBlock<const double> b) {
  SCATTERLOC_EXPECT(a.rows() == b.rows() && a.columns() == b.columns());
  Eigen::VectorXcd dots(a.columns());
  HWY_DYNAMIC_DISPATCH(dot_columns)(a, b, dots.data());
  return dots;
}

void write_gram(ComplexBlock<const double> a, ComplexBlock<float> gram) {
  SCATTERLOC_EXPECT(a.columns() % 4 == 0 && gram.rows() == a.columns());
  HWY_DYNAMIC_DISPATCH(write_float_gram)(a, gram);
}

void write_gram(ComplexBlock<const double> a, ComplexBlock<double> gram) {
  SCATTERLOC_EXPECT(a.columns() % 4 == 0 && gram.rows() == a.columns());
  HWY_DYNAMIC_DISPATCH(write_double_gram)(a, gram);
}

}  // namespace scatterloc::cpu
#endif
