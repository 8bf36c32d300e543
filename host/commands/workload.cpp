#include "host/commands/workload.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "host/base/memory_limit.hpp"
#include "host/base/slow_step.hpp"
#include "host/methods/band/band_reduction.hpp"
#include "host/results/summary.hpp"
#include "host/trial/draw_trials.hpp"
#include "host/trial/metrics.hpp"
#include "kernels/common/errors.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc::commands {
namespace {

/// From about here one tensor takes a second, against hundredths for the paper's 40,960 entries.
constexpr std::int64_t long_tensor_entries = std::int64_t{1} << 19;

/// A wide band is reduced and fitted in about the time of a tensor so many times smaller.
constexpr std::int64_t reduced_band_speedup = 16;

// Memory in copies of one tensor, from the peaks measured with tensors of 67 MB.
constexpr double drawing_copies = 2;     // without and with noise; several SNRs keep the noise too
constexpr double fitting_copies = 2.5;   // of a method that reads the tensor
constexpr double reading_copies = 4;     // a user's array in double precision, and its tensor
constexpr double spectra_copies = 0.75;  // of a wide band, were it without gaps

/// Vectors grow in steps, and the printed tables and the report are made of the same rows.
constexpr double summary_overhead = 1.5;

constexpr double bytes_per_gb = 1e9;

double tensor_bytes(const TensorShape& shape) {
  return static_cast<double>(shape.size()) * sizeof(Complex);
}

bool is_reduced_for(const Method& method, const LinkSetup& link) {
  return method.takes_reduced_band && has_wide_band(link);
}

/// A reduction frees its spectra before the fit, and may leave the tensor whole.
double method_copies(const Method& method, const LinkSetup& link) {
  const double growth = method.copy_growth ? method.copy_growth(link) : 1;
  const double whole = method.reads_tensor ? fitting_copies * growth : 0;
  return is_reduced_for(method, link)
             ? std::max(spectra_copies * link.radio.span() / link.radio.subcarriers, whole)
             : whole;
}

Workload trial_workload(const LinkSetup& link, const SweepPlan& plan, const MethodTable& methods) {
  Workload work{.shape = link.shape(), .reduces_band = true};
  for (const std::string& name : plan.all_methods()) {
    work.copies_each = std::max(work.copies_each, method_copies(methods[name], link));
    work.reduces_band = work.reduces_band && is_reduced_for(methods[name], link);
  }
  work.copies_each += drawing_copies + (plan.snr_db.size() > 1 ? 1 : 0);
  return work;
}

/// That of the grid point whose trials take the most memory.
Workload largest_trial_workload(const Config& config, const std::vector<Series>& series,
                                const MethodTable& methods) {
  const auto size_of = [](const Workload& work) {
    return std::pair(work.copies_each * tensor_bytes(work.shape), !work.reduces_band);
  };
  Workload largest{.copies_each = drawing_copies};
  for (std::size_t i = 0; i < series.size(); ++i) {
    if (i == 0 || series[i].point.axis_values != series[i - 1].point.axis_values) {
      // A point without a link, or with a tensor past the limit, is skipped.
      const std::optional<Config> here = try_config_at(config, series[i].point);
      if (here && here->scene.link.shape().size() <= max_tensor_entries) {
        const Workload work = trial_workload(here->scene.link, config.sweep, methods);
        largest = size_of(work) > size_of(largest) ? work : largest;
      }
    }
  }
  return largest;
}

}  // namespace

bool Workload::has_slow_tensors() const {
  return shape.size() >= long_tensor_entries * (reduces_band ? reduced_band_speedup : 1);
}

bool Workload::is_long() const {
  return has_slow_tensors() || is_long_grid(series);
}

Workload sweep_workload(const Config& config, const MethodTable& methods) {
  const std::vector<Series> series = list_series(config.sweep);
  const std::size_t rows_each =
      trial_metrics().size() + surface_metrics().size() * (config.scene.surfaces.size() + 1);
  Workload work = largest_trial_workload(config, series, methods);
  work.tensors = config.sweep.trials * (series.back().channel + 1);
  work.other_bytes = summary_overhead * series.size() * rows_each * sizeof(MetricSummary);
  work.other_remedy = fmt::format(
      "the summary of {} series is the most of it, so split the grid among several runs",
      series.size());
  work.series = series.size();
  return work;
}

Workload replay_workload(const Config& at_one_point) {
  Workload work = trial_workload(at_one_point.scene.link, at_one_point.sweep, MethodTable());
  work.copies_each += 1;
  return work;
}

Workload simulate_workload(const Config& at_one_point, bool keeps_tensors) {
  const TensorShape shape = at_one_point.scene.link.shape();
  const std::uint64_t trials = at_one_point.sweep.trials;
  // Each thread's tensor is copied for the writer, which holds one more in the users' order.
  Workload work{.shape = shape,
                .tensors = std::min(trials, most_trials_held(shape.size() * sizeof(Complex))),
                .copies_each = drawing_copies + 1,
                .other_bytes = tensor_bytes(shape)};
  if (keeps_tensors) {
    work.other_bytes += static_cast<double>(trials) * tensor_bytes(shape);
    work.other_remedy = fmt::format(
        "sweep.trials asks to keep {} tensors, so draw fewer, or stream them to a file, with `out` "
        "and without `keep`",
        trials);
  }
  return work;
}

Workload estimate_workload(const LinkSetup& link, std::uint64_t tensors, const Method& method) {
  return {.shape = link.shape(),
          .tensors = tensors,
          .copies_each = 1 + method_copies(method, link),
          .other_bytes = reading_copies * tensor_bytes(link.shape()),
          .reduces_band = is_reduced_for(method, link)};
}

void require_memory(const Workload& work, int threads, double limit_bytes) {
  SCATTERLOC_EXPECT(threads > 0 && work.copies_each > 0);
  const double thread_bytes = work.copies_each * tensor_bytes(work.shape);
  const auto busy_threads = std::min<std::uint64_t>(threads, work.tensors);
  const double needed_bytes = work.other_bytes + static_cast<double>(busy_threads) * thread_bytes;
  if (needed_bytes <= limit_bytes) {
    return;
  }
  const double fitting_threads = std::floor((limit_bytes - work.other_bytes) / thread_bytes);
  const std::string for_tensors =
      fmt::format("tensors of {} take {:.3g} GB on each thread",
                  fmt::join(work.shape.extent, " x "), thread_bytes / bytes_per_gb);
  std::string remedy = for_tensors + ", so use smaller arrays or fewer subcarriers";
  if (fitting_threads >= 1) {
    remedy = fmt::format("{}, so use --threads {} or fewer", for_tensors, fitting_threads);
  } else if (!work.other_remedy.empty() && work.other_bytes > thread_bytes) {
    remedy = work.other_remedy;
  }
  throw InputError(
      fmt::format("this needs about {:.1f} GB of memory, and the process may have {:.1f} GB: {}",
                  needed_bytes / bytes_per_gb, limit_bytes / bytes_per_gb, remedy));
}

void admit(const Workload& work, int threads, const Monitor& monitor) {
  require_memory(work, threads, memory_limit_bytes());
  if (work.has_slow_tensors()) {
    monitor.note(fmt::format(
        "this will take long: a tensor of {} has {} entries, and each may take seconds to minutes",
        fmt::join(work.shape.extent, " x "), work.shape.size()));
  }
  if (is_long_grid(work.series)) {
    monitor.note(
        fmt::format("this will take long: the grid has {} series, each an estimator at one point",
                    work.series));
  }
}

}  // namespace scatterloc::commands
