// An FFT of several signals side by side. Highway includes this file once for each instruction set.
#if defined(SCATTERLOC_FFT_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SCATTERLOC_FFT_INL
#undef SCATTERLOC_FFT_INL
#else
#define SCATTERLOC_FFT_INL
#endif

#include <array>
#include <vector>

#include "kernels/common/expect.hpp"
#include "kernels/common/portable.hpp"
#include "kernels/cpu/complex_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {

/// The forward transform, in place, by decimation in frequency. Each lane has its own signal, and
/// the bins stay in the order in which they come out, so nothing is ever shuffled. That makes it
/// several times as fast as a library's transforms of one signal after another.
class SideBySideFft {
 public:
  static constexpr int signals = 2 * lanes;

  /// `length` has no prime factor above 5.
  explicit SideBySideFft(int length) : circle_(length) {
    for (int i = 0; i < length; ++i) {
      circle_[i] = Complex(std::polar(1.0, -2 * pi * i / length));
    }
    for (const int radix : {5, 3, 4, 2}) {
      for (; length % radix == 0; length /= radix) {
        radices_.push_back(radix);
      }
    }
    SCATTERLOC_EXPECT(length == 1);
  }

  /// `values` are sample by signal.
  void transform(Complex* values) const { split(values, 0, length()); }

  /// The bin that a transform leaves in this row.
  int bin_in(int row) const {
    int bin = 0;
    int rows = length();
    int weight = 1;
    for (const int radix : radices_) {
      rows /= radix;
      bin += row / rows * weight;
      row %= rows;
      weight *= radix;
    }
    return bin;
  }

 private:
  int length() const { return static_cast<int>(circle_.size()); }

  /// Depth first, so that all but the first stages work in the L1 cache.
  void split(Complex* values, std::size_t stage, int rows) const {
    const int radix = radices_[stage];
    const int part = rows / radix;
    switch (radix) {
      case 2:
        butterflies<2>(values, part);
        break;
      case 3:
        butterflies<3>(values, part);
        break;
      case 4:
        butterflies<4>(values, part);
        break;
      default:
        butterflies<5>(values, part);
    }
    for (int i = 0; i < radix && part > 1; ++i) {
      split(values + i * part * signals, stage + 1, part);
    }
  }

  template <int Radix>
  HWY_INLINE void butterflies(Complex* values, int part) const {
    const Complex* circle = circle_.data();
    const int step = length() / (Radix * part);
    std::array<Complex, Radix> roots;
#pragma GCC unroll 5
    for (int i = 0; i < Radix; ++i) {
      roots[i] = circle[i * (length() / Radix)];
    }
    for (int row = 0; row < part; ++row) {
#pragma GCC unroll 2
      for (int lane = 0; lane < signals; lane += lanes) {
        Complex* at = values + row * signals + lane;
        Vector x[Radix];
#pragma GCC unroll 5
        for (int i = 0; i < Radix; ++i) {
          x[i] = load(at + i * part * signals);
        }
        small_dft<Radix>(x, roots);
        store(x[0], at);
#pragma GCC unroll 5
        for (int i = 1; i < Radix; ++i) {
          store(row == 0 ? x[i] : turned(x[i], circle[i * row * step]), at + i * part * signals);
        }
      }
    }
  }

  static HWY_INLINE Vector turned(Vector v, const Complex& twiddle) {
    return mul_add(splat(twiddle.real()), v, splat(twiddle.imag()) * quarter_turn(v));
  }

  template <int Radix>
  static HWY_INLINE void small_dft(Vector* x, const std::array<Complex, Radix>& roots) {
    if constexpr (Radix == 2) {
      const Vector sum = x[0] + x[1];
      x[1] = x[0] - x[1];
      x[0] = sum;
    } else if constexpr (Radix == 4) {
      const Vector even_sum = x[0] + x[2];
      const Vector even_difference = x[0] - x[2];
      const Vector odd_sum = x[1] + x[3];
      const Vector odd_difference = quarter_turn(x[3] - x[1]);
      x[0] = even_sum + odd_sum;
      x[1] = even_difference + odd_difference;
      x[2] = even_sum - odd_sum;
      x[3] = even_difference - odd_difference;
    } else {  // bins k and -k share their cosine and sine terms
      constexpr int half = Radix / 2;
      const Vector first = x[0];
      Vector sums[half];
      Vector differences[half];
#pragma GCC unroll 2
      for (int i = 1; i <= half; ++i) {
        sums[i - 1] = x[i] + x[Radix - i];
        differences[i - 1] = quarter_turn(x[i] - x[Radix - i]);
        x[0] = x[0] + sums[i - 1];
      }
#pragma GCC unroll 2
      for (int k = 1; k <= half; ++k) {
        Vector cosines = first;
        Vector sines = splat(0);
#pragma GCC unroll 2
        for (int i = 1; i <= half; ++i) {
          cosines = mul_add(splat(roots[i * k % Radix].real()), sums[i - 1], cosines);
          sines = mul_add(splat(roots[i * k % Radix].imag()), differences[i - 1], sines);
        }
        x[k] = cosines + sines;
        x[Radix - k] = cosines - sines;
      }
    }
  }

  std::vector<Complex> circle_;
  std::vector<int> radices_;
};

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
