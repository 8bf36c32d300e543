#include "host/commands/session.hpp"

#include <fmt/core.h>
#include <tbb/info.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <mutex>

#include "kernels/common/errors.hpp"
#include "kernels/cpu/instruction_set.hpp"

namespace scatterloc::commands {
namespace {

/// The choice is the whole process's. It is put back when the last call that made one ends.
class InstructionSetScope {
 public:
  explicit InstructionSetScope(const std::string& name) : chose_(!name.empty()) {
    if (chose_) {
      const std::lock_guard lock(mutex);
      const std::string current = cpu::current_instruction_set();
      cpu::use_instruction_set(name);
      before = open_scopes++ == 0 ? current : before;
    }
  }
  ~InstructionSetScope() {
    const std::lock_guard lock(mutex);
    if (chose_ && --open_scopes == 0) {
      cpu::use_instruction_set(before);
    }
  }
  InstructionSetScope(const InstructionSetScope&) = delete;
  InstructionSetScope& operator=(const InstructionSetScope&) = delete;

 private:
  static inline std::mutex mutex;
  static inline int open_scopes = 0;
  static inline std::string before;
  bool chose_;
};

}  // namespace

void Session::run(const std::function<void()>& work) const {
  if (compute.threads < 0 || compute.threads > max_threads) {
    throw InputError(fmt::format("threads: expected 1 to {}, or 0 for every core, not {}",
                                 max_threads, compute.threads));
  }
  const InstructionSetScope instruction_set(compute.instruction_set);
  const int cores = tbb::info::default_concurrency();
  tbb::task_arena(compute.threads > 0 ? std::min(compute.threads, cores) : cores).execute(work);
}

Config Session::read_config(const ConfigSource& source, ConfigUse use, ConfigNotes* notes) const {
  ConfigNotes own;
  ConfigNotes& found = notes != nullptr ? *notes : own;
  Config config = load_config(source, use, &found, monitor);
  for (const std::string& warning : found.warnings) {
    monitor.warn(warning);
  }
  return config;
}

std::unique_ptr<Backend> Session::open_backend() const {
  std::string reason;
  std::unique_ptr<Backend> backend = choose_backend(compute.backend, compute.device_or(0), reason);
  if (!reason.empty()) {
    monitor.note(reason);
  }
  monitor.note(fmt::format("backend: {} ({})", backend->name(), backend->description()));
  return backend;
}

GridPoint Session::choose_point(const SweepPlan& plan,
                                std::span<const SkippedPoint> skipped) const {
  const std::vector<GridPoint> channels = list_channels(plan);
  std::size_t first = 0;
  while (is_skipped(skipped, first)) {
    ++first;
  }
  GridPoint point = channels.at(first);
  point.snr_db = std::ranges::max(plan.snr_db);
  if (channels.size() > 1 || plan.snr_db.size() > 1) {
    monitor.note(fmt::format(
        "the grid has several points, so this takes the highest SNR and the first {}: {}; --snr, "
        "--alpha, --scattering, --los and --axis choose another",
        first == 0 ? "of each other list" : "point that can exist", describe(plan, point)));
  }
  return point;
}

}  // namespace scatterloc::commands
