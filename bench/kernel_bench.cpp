// The product kernels beside the core's multiply-add peak, on each instruction set.

#include <benchmark/benchmark.h>
#include <tbb/global_control.h>

#include <algorithm>
#include <functional>
#include <string>

#include "kernels/common/stopwatch.hpp"
#include "kernels/cpu/columnwise.hpp"
#include "kernels/cpu/gemm.hpp"
#include "kernels/cpu/instruction_set.hpp"
#include "kernels/cpu/synthesis.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "bench/kernel_bench.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/complex_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {

/// Independent multiply-adds on registers alone. Returns the number of operations.
double run_at_peak(Complex* sink) {
  constexpr int chains = 12;
  constexpr int steps = 40'000;
  const Vector factor = load(sink) * splat(0) + splat(0.5);
  Vector sums[chains];
#pragma GCC unroll 12
  for (int c = 0; c < chains; ++c) {
    sums[c] = load(sink + c * lanes);
  }
  for (int step = 0; step < steps; ++step) {
#pragma GCC unroll 12
    for (Vector& sum : sums) {
      sum = mul_add(sum, factor, factor);
    }
  }
#pragma GCC unroll 12
  for (int c = 0; c < chains; ++c) {
    store(sums[c], sink + c * lanes);
  }
  return 4.0 * lanes * chains * steps;
}

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {
HWY_EXPORT(run_at_peak);

namespace {

constexpr TensorShape shape{{8, 8, 8, 8, 10}};
constexpr int rows = shape.rows();
constexpr int columns = shape.columns();
constexpr int path_count = 200;

/// Operations a second, over all calls and in the fastest one.
class Rate {
 public:
  void add(double operations, double seconds) {
    operations_ += operations;
    seconds_ += seconds;
    best_ = std::max(best_, operations / seconds);
  }
  double mean() const { return operations_ / seconds_; }
  double best() const { return best_; }

 private:
  double operations_ = 0, seconds_ = 0, best_ = 0;
};

/// Alternates the kernel with the peak loop, so that both see the same clock. A neighbour on the
/// same core takes cache from the kernel and not from the loop, which the fastest calls leave out.
void compare_with_peak(benchmark::State& state, double operations,
                       const std::function<void()>& kernel) {
  AlignedVector<Complex> sink(128);
  Rate rate, peak;
  for ([[maybe_unused]] const auto iteration : state) {
    Stopwatch watch;
    kernel();
    const double seconds = watch.lap();
    const double peak_operations = HWY_DYNAMIC_DISPATCH(run_at_peak)(sink.data());
    peak.add(peak_operations, watch.lap());
    rate.add(operations, seconds);
    state.SetIterationTime(seconds);
  }
  state.counters["GFLOP/s"] = rate.mean() / 1e9;
  state.counters["peak_GFLOP/s"] = peak.mean() / 1e9;
  state.counters["share_mean"] = rate.mean() / peak.mean();
  state.counters["share_best"] = rate.best() / peak.best();
}

/// One of a sweep's two passes over the tensor. Only the `rank` columns count as work, though
/// the kernel fills whole vectors.
void contraction(benchmark::State& state, bool transposed) {
  const auto rank = static_cast<int>(state.range(0));
  const int width = padded_width(rank);
  AlignedVector<Complex> tensor(shape.size());
  AlignedVector<Complex> factor(columns * width);
  AlignedVector<Complex> result(columns * width);
  draw_noise({1, 0}, tensor);
  draw_noise({1, 1}, factor);
  const ProductSize size{transposed ? columns : rows, width, transposed ? rows : columns};
  const StridedMatrix matrix{tensor.data(), transposed ? 1 : columns, transposed ? columns : 1};
  compare_with_peak(state, 8.0 * rows * columns * rank, [&] {
    multiply(size, matrix, {factor.data(), width}, {result.data(), width}, {.conjugate_b = true});
  });
}

/// From frequencies to the tensor. Symmetry halves the 8 operations a path and entry of a plain
/// product, and only that half counts as work.
void synthesis(benchmark::State& state) {
  std::vector<PathTerm> terms(path_count);
  for (int p = 0; p < path_count; ++p) {
    terms[p] = {{0.01 * p, -0.013 * p, 0.007 * p, 1 - 0.02 * p, -0.9 - 0.004 * p}, 1.0};
  }
  AlignedVector<Complex> tensor(shape.size());
  compare_with_peak(state, 4.0 * rows * columns * path_count,
                    [&] { synthesize(shape, terms, tensor); });
}

benchmark::internal::Benchmark* add_case(const std::string& name, const std::string& set,
                                         const std::function<void(benchmark::State&)>& body) {
  return benchmark::RegisterBenchmark((name + "/" + set).c_str(),
                                      [=](benchmark::State& state) {
                                        use_instruction_set(set);
                                        body(state);
                                      })
      ->UseManualTime()
      ->Unit(benchmark::kMicrosecond);
}

}  // namespace
}  // namespace scatterloc::cpu

int main(int argc, char** argv) {
  using namespace scatterloc::cpu;
  for (const std::string& set : available_instruction_sets()) {
    for (const bool transposed : {false, true}) {
      add_case(transposed ? "contract_tx" : "contract_rx", set,
               [=](benchmark::State& state) { contraction(state, transposed); })
          ->ArgName("rank")
          ->Arg(7)
          ->Arg(8);
    }
    add_case("synthesis", set, synthesis);
  }
  const tbb::global_control one_thread(tbb::global_control::max_allowed_parallelism, 1);
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
}
#endif
