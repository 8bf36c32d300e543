// Our real product and Cholesky factorisation beside OpenBLAS's, on one core, at the sizes of `ml`.
// OpenBLAS is loaded at run time, so the build does not need it.
#include <dlfcn.h>
#include <fmt/format.h>
#include <tbb/global_control.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <functional>
#include <limits>
#include <string>

#include "kernels/common/stopwatch.hpp"
#include "kernels/cpu/fit/real_cholesky.hpp"

namespace scatterloc::cpu {
namespace {

constexpr double seconds_a_case = 0.5;

// Fortran's conventions. Its column-major matrices are the transposes of ours.
using Sgemm = void(const char*, const char*, const int*, const int*, const int*, const float*,
                   const float*, const int*, const float*, const int*, const float*, float*,
                   const int*);
template <typename T>
using Potrf = void(const char*, const int*, T*, const int*, int*);

template <typename Function>
Function* routine(void* library, const char* name) {
  return reinterpret_cast<Function*>(dlsym(library, name));
}

template <typename T>
int stride_of(const RealMatrix<T>& matrix) {
  return static_cast<int>(matrix.all().row_stride);
}

/// The two take turns, and each is credited with its fastest call. `prepare` is not timed.
void compare(const std::string& name, const std::function<void()>& prepare,
             const std::function<void()>& ours, const std::function<void()>& theirs) {
  std::array<double, 2> best{};
  best.fill(std::numeric_limits<double>::infinity());
  for (double spent = 0; spent < seconds_a_case;) {
    for (int side = 0; side < 2; ++side) {
      prepare();
      Stopwatch watch;
      (side == 0 ? ours : theirs)();
      const double seconds = watch.lap();
      best[side] = std::min(best[side], seconds);
      spent += seconds;
    }
  }
  fmt::print("{:34}{:10.1f}{:14.1f}{:8.2f}\n", name, 1e6 * best[0], 1e6 * best[1],
             best[1] / best[0]);
}

void compare_products(Sgemm* sgemm, int rows, int depth, int columns) {
  RealMatrix<float> a(rows, depth);
  RealMatrix<float> b(depth, columns);
  RealMatrix<float> c(rows, columns);
  a.array().setRandom();
  b.array().setRandom();
  const float one = 1;
  const float zero = 0;
  const std::array strides{stride_of(a), stride_of(b), stride_of(c)};
  compare(
      fmt::format("float product, {} x {} x {}", rows, depth, columns), [] {},
      [&] { multiply(a.all(), b.all(), c.all()); },
      [&] {
        sgemm("N", "N", &columns, &rows, &depth, &one, b.row(0), &strides[1], a.row(0),
              strides.data(), &zero, c.row(0), &strides[2]);
      });
}

void compare_factors(Potrf<float>* spotrf, Potrf<double>* dpotrf, int order) {
  RealMatrix<double> matrix(order, order);
  matrix.array().setRandom();
  matrix.array().matrix().diagonal().setConstant(order);
  RealMatrix<double> exact(order, order);
  RealMatrix<float> rough(order, order);
  const auto factor = [&](auto* potrf, auto& copy) {
    const int stride = stride_of(copy);
    int status = 0;
    potrf("L", &order, copy.row(0), &stride, &status);
  };
  compare(
      fmt::format("float Cholesky, order {}", order),
      [&] { rough.array() = matrix.array().cast<float>(); }, [&] { factor_cholesky(rough.all()); },
      [&] { factor(spotrf, rough); });
  compare(
      fmt::format("double Cholesky, order {}", order), [&] { exact.array() = matrix.array(); },
      [&] { factor_cholesky(exact.all()); }, [&] { factor(dpotrf, exact); });
}

}  // namespace
}  // namespace scatterloc::cpu

int main() {
  using namespace scatterloc::cpu;
  const tbb::global_control one_thread(tbb::global_control::max_allowed_parallelism, 1);
  setenv("OPENBLAS_NUM_THREADS", "1", 1);
  void* library = dlopen("libopenblas.so.0", RTLD_NOW);
  if (library == nullptr) {
    fmt::print(stderr, "This benchmark needs OpenBLAS: apt-get install libopenblas0-serial\n");
    return 2;
  }
  fmt::print("{}\n", routine<const char*()>(library, "openblas_get_config")());
  fmt::print("{:34}{:>10}{:>14}{:>8}\n", "", "ours, us", "OpenBLAS, us", "ratio");
  auto* const sgemm = routine<Sgemm>(library, "sgemm_");
  compare_products(sgemm, 12, 8, 144);     // beams in a search
  compare_products(sgemm, 64, 64, 56);     // a slab of the paper's tensor on its paths
  compare_products(sgemm, 256, 256, 128);  // the same with 16 x 16 arrays
  for (const int order : {60, 300, 420, 900}) {
    compare_factors(routine<Potrf<float>>(library, "spotrf_"),
                    routine<Potrf<double>>(library, "dpotrf_"), order);
  }
}
