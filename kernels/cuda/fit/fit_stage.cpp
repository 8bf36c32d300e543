#include "kernels/cuda/fit/fit_stage.hpp"

#include <algorithm>
#include <cstring>

#include "kernels/common/parallel.hpp"
#include "kernels/common/stopwatch.hpp"
#include "kernels/cuda/fit/fiber.hpp"
#include "kernels/cuda/fit/tasks.hpp"

namespace scatterloc::gpu {
namespace {

/// Inputs and outputs have twins in pinned memory, which the host cannot page out.
constexpr std::size_t most_widened_pinned_bytes = std::size_t{64} << 20;

/// Eigen puts temporaries of up to 128 kB on the stack. Only the pages that are touched cost
/// memory.
constexpr std::size_t fit_stack_bytes = std::size_t{1} << 20;

/// An item's share of each region, on average over a round, in the paper's scene at 10 dB. Requests
/// that do not fit wait for the next round.
RegionBytes usual_bytes(const TensorShape& shape) {
  constexpr std::size_t kilobyte = 1024;
  const std::size_t tensor = shape.size() * sizeof(FloatComplex);
  // The delay bins are 1.5 times the tensor, and the weights of 8x8 arrays fill the rest.
  return {24 * kilobyte, 12 * kilobyte, 256 * kilobyte + 4 * tensor, 64 * kilobyte + 2 * tensor};
}

/// A round's table of tasks has two entries for a request at most.
constexpr std::size_t table_bytes_per_item = 32;
static_assert(table_bytes_per_item >= 2 * sizeof(void*));

constexpr int resident_buffers_per_batch = 4;

constexpr int input_region = static_cast<int>(Region::input);
constexpr int output_region = static_cast<int>(Region::output);
constexpr int scratch_region = static_cast<int>(Region::scratch);
constexpr int resident_region = static_cast<int>(Region::resident);

struct QueuedTask {
  TaskPointer task;
  std::size_t scratch_bytes;  // stands for its cost
};

}  // namespace

class FitStage::Fit final : public DeviceTensor {
 public:
  Fit(const FittedTensor& tensor, std::function<std::any(DeviceTensor&)> body)
      : tensor_(tensor), body_(std::move(body)) {}

  void answer(const fit::Request& request) override {
    Placer counter;
    lay_out(request, tensor_, counter);
    needs = counter.bytes();
    request_ = &request;
    fiber_->pause();
  }

  bool is_asking() const { return request_ != nullptr; }

  /// Hands over the last answers, and runs up to the next request or the end.
  void go_on() {
    const Stopwatch watch;
    for (const Delivery& delivery : deliveries_) {
      std::memcpy(delivery.to, delivery.from, delivery.bytes);
    }
    deliveries_.clear();
    request_ = nullptr;
    if (!fiber_) {
      fiber_.emplace(fit_stack_bytes, [this] { result = body_(*this); });
    }
    fiber_->resume();
    seconds += watch.seconds();
  }

  /// Writes the request's inputs to `places`.
  void pack() {
    const Stopwatch watch;
    Placer placer(places, deliveries_);
    work = lay_out(*request_, tensor_, placer);
    seconds += watch.seconds();
  }

  RegionBytes needs{};
  Places places{};
  Work work;
  std::any result;
  double seconds = 0;

 private:
  FittedTensor tensor_;
  std::function<std::any(DeviceTensor&)> body_;
  const fit::Request* request_ = nullptr;
  std::vector<Delivery> deliveries_;
  std::optional<Fiber> fiber_;  // last, so that it is unwound first
};

FitStage::FitStage(const TensorShape& shape, Tensors tensors, std::size_t items, Fitter fitter,
                   std::size_t spare_bytes, Arena& arena)
    : shape_(shape),
      tensors_(tensors),
      items_(items),
      fitter_(std::move(fitter)),
      spare_bytes_(spare_bytes),
      arena_(arena) {
  const RegionBytes each = usual_bytes(shape);
  for (int region = 0; region < region_count; ++region) {
    replace_buffer(region, items * each[region]);
  }
}

FitStage::~FitStage() = default;

const std::any& FitStage::result(std::size_t item) const {
  return fits_[item]->result;
}

double FitStage::seconds(std::size_t item) const {
  return fits_[item]->seconds + device_seconds_ / static_cast<double>(items_);
}

bool FitStage::advance(Stream& stream) {
  if (fits_.empty()) {
    for (std::size_t item = 0; item < items_; ++item) {
      const auto body = [this, item](DeviceTensor& tensor) { return fitter_(item, tensor); };
      fits_.push_back(std::make_unique<Fit>(
          FittedTensor{shape_, tensors_[static_cast<std::int64_t>(item)]}, body));
      in_round_.push_back(fits_.back().get());
    }
  } else {
    device_seconds_ += stream.seconds_between(Mark::round_start, Mark::round_done);
  }
  for_each_in_order(in_round_.size(), [&](std::size_t i) {
    in_round_[i]->go_on();
    return true;
  });
  std::ranges::copy_if(in_round_, std::back_inserter(waiting_), &Fit::is_asking);

  in_round_.clear();
  widen_rounds();
  for (int region = 0; region < resident_region; ++region) {
    buffers_[region].used = region == input_region ? items_ * table_bytes_per_item : 0;
  }
  std::erase_if(waiting_, [&](Fit* fit) { return admit(*fit); });
  if (in_round_.empty()) {
    return false;
  }
  for_each_in_order(in_round_.size(), [&](std::size_t i) {
    in_round_[i]->pack();
    return true;
  });
  enqueue_round(stream);
  return true;
}

/// The old buffer stays with the arena until the batch ends.
void FitStage::replace_buffer(int region, std::size_t capacity) {
  const bool is_mirrored = region == input_region || region == output_region;
  Buffer& buffer = buffers_[region];
  buffer.start = {arena_.take<std::byte>(capacity),
                  is_mirrored ? arena_.take<std::byte>(capacity, Space::pinned) : nullptr};
  buffer.capacity = capacity;
}

void FitStage::grow_buffer(int region, std::size_t capacity) {
  if (capacity > spare_bytes_ && items_ > 1) {
    throw OutOfMemory("the fits of a batch need more than their share of the GPU's memory");
  }
  spare_bytes_ -= std::min(capacity, spare_bytes_);
  replace_buffer(region, capacity);
}

/// A round of a few large requests would leave the GPU idle. So where the waiting ones would take
/// many rounds, there is more room, as far as half of the spare memory goes.
void FitStage::widen_rounds() {
  for (const int region : {scratch_region, input_region, output_region}) {
    std::size_t needed = 0;
    for (const Fit* fit : waiting_) {
      needed += fit->needs[region];
    }
    const std::size_t most = region == scratch_region ? needed : most_widened_pinned_bytes;
    const std::size_t capacity = std::min({needed / 2, spare_bytes_ / 2, most});
    if (capacity > 2 * buffers_[region].capacity) {
      grow_buffer(region, capacity);
    }
  }
}

/// The first request of a round always gets its room.
bool FitStage::admit(Fit& fit) {
  const auto fits_in = [&](int region) {
    return buffers_[region].used + fit.needs[region] <= buffers_[region].capacity;
  };
  for (int region = 0; region < resident_region; ++region) {
    if (!fits_in(region) && !in_round_.empty()) {
      return false;
    }
    if (!fits_in(region)) {
      // With room for the model to grow, if there is memory for that.
      const std::size_t needed = buffers_[region].used + fit.needs[region];
      grow_buffer(region, 2 * needed <= spare_bytes_ ? 2 * needed : needed);
    }
  }
  if (!fits_in(resident_region)) {
    // The other fits will probably need as much, and each allocation stalls the GPU.
    const std::size_t fits_per_buffer = divide_up(items_, resident_buffers_per_batch);
    grow_buffer(resident_region, fits_per_buffer * fit.needs[resident_region]);
    buffers_[resident_region].used = 0;
  }
  for (int region = 0; region < region_count; ++region) {
    Buffer& buffer = buffers_[region];
    fit.places[region] = {buffer.start.device + buffer.used,
                          buffer.start.host != nullptr ? buffer.start.host + buffer.used : nullptr};
    buffer.used += fit.needs[region];
  }
  in_round_.push_back(&fit);
  return true;
}

void FitStage::enqueue_round(Stream& stream) {
  std::vector<QueuedTask> queue;
  for (const Fit* fit : in_round_) {
    if (fit->work.task) {
      queue.push_back({*fit->work.task, fit->needs[scratch_region]});
    }
    if (fit->work.last_task) {
      queue.push_back({*fit->work.last_task, 0});
    }
  }
  // By kind, and then by falling cost, so that no long block starts last.
  std::ranges::sort(queue, [](const QueuedTask& a, const QueuedTask& b) {
    return std::pair(a.task.index(), b.scratch_bytes) < std::pair(b.task.index(), a.scratch_bytes);
  });
  const Buffer& inputs = buffers_[input_region];
  for (std::size_t i = 0; i < queue.size(); ++i) {
    const auto write = [&](const void* task) {
      std::memcpy(inputs.start.host + i * sizeof(task), static_cast<const void*>(&task),
                  sizeof(task));
    };
    std::visit(write, queue[i].task);
  }

  stream.record(Mark::round_start);
  stream.upload(inputs.start.device, inputs.start.host, inputs.used);
  for (auto first = queue.begin(); first != queue.end();) {
    const auto end = std::find_if(first, queue.end(), [&](const QueuedTask& other) {
      return other.task.index() != first->task.index();
    });
    const auto launch = [&]<typename Task>(const Task* /*kind*/) {
      const auto* table = reinterpret_cast<const Task* const*>(inputs.start.device);
      stream.launch(EachTask<Task>{table + (first - queue.begin()), static_cast<int>(end - first)});
    };
    std::visit(launch, first->task);
    if (std::holds_alternative<const OpenLink*>(first->task)) {
      for (const Fit* fit : in_round_) {
        if (fit->work.product) {
          stream.multiply(*fit->work.product);
        }
      }
    }
    first = end;
  }
  for (const Fit* fit : in_round_) {
    for (const Call& call : fit->work.calls) {
      if (const auto* kernel = std::get_if<Kernel>(&call)) {
        stream.launch(*kernel);
      } else {
        stream.multiply(std::get<Products>(call));
      }
    }
  }
  const Buffer& outputs = buffers_[output_region];
  stream.download(outputs.start.host, outputs.start.device, outputs.used);
  stream.record(Mark::round_done);
}

}  // namespace scatterloc::gpu
