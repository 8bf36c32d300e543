#include "tests/kernels/cuda/host_device/host_device.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <ctime>
#include <optional>
#include <utility>
#include <vector>

#include "kernels/common/stopwatch.hpp"
#include "tests/kernels/cuda/host_device/host_libraries.hpp"
#include "tests/kernels/cuda/host_device/mutation.hpp"

namespace scatterloc::testing {
namespace {

using gpu::Space;

template <typename Arguments>
void run_grid(FiberBlock& block, const Arguments& arguments) {
  using Shared = typename Arguments::Shared;
  const auto shared = std::make_unique<Shared>();
  const std::function<void()> body = [&] { run(block, *shared, arguments); };
  for (const int index : block.arrange(static_cast<int>(arguments.blocks()))) {
    std::memset(static_cast<void*>(shared.get()), 0xFF, sizeof(Shared));
    block.run(index, Arguments::threads, body);
  }
}

/// Counts its own life as imitation.
class Imitating {
 public:
  explicit Imitating(HostDeviceControl& control) : total_(control.imitating_seconds) {
    total_ -= thread_seconds();
  }
  ~Imitating() { total_ += thread_seconds(); }
  Imitating(const Imitating&) = delete;
  Imitating& operator=(const Imitating&) = delete;

 private:
  double& total_;
};

/// What a device and its streams share.
struct Machine {
  HostDeviceControl& control;
  HostMemory memory;
  FiberBlock block{control.order};
  int busy_streams = 0;
  bool faulted = false;  // some work has thrown

  void announce(std::string_view call) const {
    if (control.before_call) {
      control.before_call(call);
    }
  }

  void run(const gpu::Kernel& kernel) {
    if (control.run_kernel) {
      control.run_kernel(kernel, memory);
    } else {
      std::visit([this](const auto& arguments) { run_grid(block, arguments); }, kernel);
    }
  }
};

class HostStream final : public gpu::Stream {
 public:
  explicit HostStream(Machine& machine) : machine_(machine) {}

  ~HostStream() override {
    if (!machine_.faulted) {
      run_queue();
    }
  }

  void upload(void* device, const void* pinned, std::size_t bytes) override {
    const Imitating timer(machine_.control);
    machine_.control.uploaded_bytes += bytes;
    machine_.memory.require_inside(Space::pinned, pinned, bytes);
    // A real copy may start at any moment between the call and the next synchronization.
    const std::string early(static_cast<const char*>(pinned), bytes);
    enqueue("upload", [=, this] {
      machine_.memory.require_inside(Space::pinned, pinned, bytes);
      machine_.memory.require_inside(Space::device, device, bytes);
      require(std::memcmp(early.data(), pinned, bytes) == 0, "a source is left alone until copied");
      std::memcpy(device, pinned, bytes);
    });
  }

  void download(void* pinned, const void* device, std::size_t bytes) override {
    const Imitating timer(machine_.control);
    machine_.control.downloaded_bytes += bytes;
    machine_.memory.require_inside(Space::pinned, pinned, bytes);
    std::memset(pinned, 0xFF, bytes);  // from now on the host cannot rely on the old contents
    enqueue("download", [=, this] {
      machine_.memory.require_inside(Space::pinned, pinned, bytes);
      machine_.memory.require_inside(Space::device, device, bytes);
      std::memcpy(pinned, device, bytes);
    });
  }

  void zero(void* device, std::size_t bytes) override {
    enqueue("zero", [=, this] {
      machine_.memory.require_inside(Space::device, device, bytes);
      std::memset(device, 0, is_mutant("stream-no-zeroing") ? 0 : bytes);
    });
  }

  void launch(const gpu::Kernel& kernel) override {
    std::visit(
        [](const auto& arguments) {
          require(arguments.blocks() > 0 && arguments.blocks() < std::int64_t{1} << 31,
                  "a grid has from 1 to 2^31 - 1 blocks");
        },
        kernel);
    enqueue("launch", [this, kernel] { machine_.run(kernel); });
  }

  void multiply(const gpu::Products& given) override {
    gpu::Products products = given;
    mutate(products);
    enqueue("multiply", [=, this] { multiply_on_host(products, machine_.memory); });
  }

  int workspace_entries(const gpu::Eigenproblems& problems) override {
    machine_.announce("workspace_entries");
    return eigen_workspace_entries(problems);
  }

  void diagonalize(const gpu::Eigenproblems& given) override {
    gpu::Eigenproblems problems = given;
    mutate(problems);
    const auto& choose = machine_.control.unconverged;
    const int unconverged = choose ? choose(problems) : -1;
    enqueue("diagonalize", [=, this] {
      diagonalize_on_host(problems, unconverged, machine_.memory);
      if (is_mutant("eigen-vectors-conjugated")) {
        std::for_each_n(problems.matrices, problems.count * square(problems.order),
                        [](gpu::DoubleComplex& entry) { entry = conj(entry); });
      }
    });
  }

  void sort(const gpu::Ordering& ordering) override {
    enqueue("sort", [=, this] { sort_on_host(ordering, machine_.memory); });
  }

  void record(gpu::Mark mark) override {
    machine_.control.batches += mark == gpu::Mark::start ? 1 : 0;
    std::optional<double>& reached = marks_[static_cast<int>(mark)];
    reached.reset();
    enqueue("record", [this, &reached] { reached = clock_.seconds(); });
  }

  void synchronize() override {
    machine_.announce("synchronize");
    machine_.control.synchronizations += queue_.empty() ? 0 : 1;
    if (!is_mutant("stream-no-waiting")) {
      run_queue();
    }
  }

  double seconds_between(gpu::Mark from, gpu::Mark to) override {
    const auto& first = marks_[static_cast<int>(from)];
    const auto& last = marks_[static_cast<int>(to)];
    require(first && last, "events have completed before they are timed");
    return *last - *first;
  }

 private:
  void enqueue(std::string_view call, std::function<void()> work) {
    machine_.announce(call);
    machine_.busy_streams += queue_.empty() ? 1 : 0;
    int& most = machine_.control.most_busy_streams;
    most = std::max(most, machine_.busy_streams);
    queue_.push_back(std::move(work));
  }

  void run_queue() {
    const Imitating timer(machine_.control);
    machine_.busy_streams -= queue_.empty() ? 0 : 1;
    machine_.memory.set_device_access(true);
    const bool faulted_before = std::exchange(machine_.faulted, true);
    for (const auto& work : std::exchange(queue_, {})) {
      work();
    }
    machine_.faulted = faulted_before;
    machine_.memory.set_device_access(false);
  }

  Machine& machine_;
  std::vector<std::function<void()>> queue_;
  std::array<std::optional<double>, gpu::mark_count> marks_;
  Stopwatch clock_;
};

class HostDevice final : public gpu::Device {
 public:
  explicit HostDevice(HostDeviceControl& control) : machine_{control} {}

  ~HostDevice() override {
    require(machine_.memory.used(Space::device) + machine_.memory.used(Space::pinned) == 0,
            "all memory is released");
  }

  std::string description() const override { return "GPU imitated on the host"; }

  int multiprocessors() const override { return machine_.control.multiprocessors; }

  std::size_t free_bytes() const override {
    const std::size_t total = machine_.control.memory_bytes;
    return total - std::min(total, machine_.memory.used(Space::device));
  }

  void* allocate(Space space, std::size_t bytes) override {
    const Imitating timer(machine_.control);
    machine_.announce("allocate");
    if (space == Space::device && bytes > free_bytes()) {
      throw gpu::OutOfMemory("the GPU failed to allocate memory");
    }
    void* memory = machine_.memory.allocate(space, bytes);
    std::size_t& peak = machine_.control.peak_device_bytes;
    peak = std::max(peak, machine_.memory.used(Space::device));
    return memory;
  }

  void release(Space space, void* memory) noexcept override {
    machine_.memory.release(space, memory);
  }

  std::unique_ptr<gpu::Stream> make_stream() override {
    return std::make_unique<HostStream>(machine_);
  }

 private:
  Machine machine_;
};

}  // namespace

double thread_seconds() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

std::unique_ptr<gpu::Device> make_host_device(HostDeviceControl& control) {
  return std::make_unique<HostDevice>(control);
}

}  // namespace scatterloc::testing
