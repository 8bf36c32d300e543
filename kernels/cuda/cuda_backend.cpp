#include "kernels/cuda/cuda_backend.hpp"

#include <fmt/format.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <deque>

#include "kernels/common/errors.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/cuda/batch.hpp"

namespace scatterloc::gpu {
namespace {

constexpr std::size_t lane_count = 2;
constexpr std::size_t items_per_multiprocessor = 8;  // about two waves of CP blocks
constexpr std::size_t batches_per_request = 4;       // only the first is not overlapped
constexpr std::size_t most_device_bytes_per_lane = std::size_t{4} << 30;
constexpr std::size_t most_pinned_bytes_per_lane = std::size_t{512} << 20;

/// A stream with its own buffers. Lanes share nothing, so no event has to order them.
struct Lane {
  explicit Lane(Device& device) : arena(&device), stream(device.make_stream()) {}

  Arena arena;
  std::unique_ptr<Stream> stream;  // after the arena: its work must end before the buffers do
  std::optional<Batch> batch;
};

/// The first at most `limit` items of a slice: whole trials, or else some SNRs of one.
Slice head_of(Slice slice, std::size_t limit) {
  SCATTERLOC_EXPECT(slice.items() > 0 && limit > 0);
  slice.trials = std::clamp<std::size_t>(limit / slice.snrs, 1, slice.trials);
  slice.snrs = std::min(slice.snrs, limit);
  return slice;
}

/// Even a small job is shared among the lanes, so that the host's work overlaps the device's; but
/// not into batches that leave some of the host's threads without an item.
std::size_t items_for_each_lane(const Slice& all) {
  const auto threads = static_cast<std::size_t>(tbb::this_task_arena::max_concurrency());
  const std::size_t shared = divide_up(all.trials, lane_count) * all.snrs;
  return shared >= threads ? shared : all.items();
}

/// Removes the head of the first slice.
void remove_head(std::deque<Slice>& slices, const Slice& head) {
  const Slice whole = slices.front();
  slices.pop_front();
  if (head.trials < whole.trials) {
    slices.push_front({whole.first_trial + head.trials, whole.trials - head.trials, whole.first_snr,
                       whole.snrs, whole.attempt});
  }
  if (head.snrs < whole.snrs) {
    slices.push_front(
        {whole.first_trial, 1, whole.first_snr + head.snrs, whole.snrs - head.snrs, whole.attempt});
  }
}

/// One job's way through the lanes.
class Pipeline {
 public:
  Pipeline(const Job& job, const Slice& all, std::size_t batch_limit, std::span<Lane> lanes)
      : job_(job), batch_limit_(batch_limit), all_lanes_(lanes), lanes_(lanes), waiting_{all} {}

  /// Fits that have paused are unwound while their job still exists.
  ~Pipeline() {
    for (Lane& lane : all_lanes_) {
      lane.batch.reset();
    }
  }
  Pipeline(const Pipeline&) = delete;
  Pipeline& operator=(const Pipeline&) = delete;

  void run() {
    while (!job_.stopped() && !(waiting_.empty() && running_.empty())) {
      if (waiting_.empty() || running_.size() == lanes_.size()) {
        serve_oldest();
      } else {
        start_next();
      }
    }
  }

 private:
  void start_next() {
    const Slice slice = head_of(waiting_.front(), batch_limit_);
    Lane& lane = running_.empty() || running_.front() != &lanes_[0] ? lanes_[0] : lanes_[1];
    try {
      lane.stream->synchronize();  // an interrupted job may have left work behind
      lane.arena.rewind();
      lane.batch.emplace(job_, slice, lane.arena, lane.stream.get()).start(*lane.stream);
    } catch (const OutOfMemory& error) {
      make_do_with_less(slice, error);
      return;
    }
    remove_head(waiting_, slice);
    running_.push_back(&lane);
  }

  /// A batch with fits goes to the back after each round, so the host serves one lane's fits while
  /// the device answers the other's.
  void serve_oldest() {
    Lane& lane = *running_.front();
    running_.pop_front();
    try {
      if (lane.batch->advance(*lane.stream)) {
        running_.push_back(&lane);
        return;
      }
    } catch (const OutOfMemory& error) {
      const Slice slice = waiting_.emplace_front(lane.batch->slice());
      lane.batch.reset();
      make_do_with_less(slice, error);
      return;
    }
    std::ranges::copy(lane.batch->finish(*lane.stream), std::back_inserter(waiting_));
  }

  /// Gives back all memory, then goes on with half the batch, and last of all with one lane.
  void make_do_with_less(const Slice& refused, const OutOfMemory& error) {
    const bool had_one_lane = lanes_.size() == 1;  // the other may run out meanwhile
    while (!running_.empty() && !job_.stopped()) {
      serve_oldest();
    }
    for (Lane& lane : lanes_) {
      lane.stream->synchronize();
      lane.arena.release();
    }
    batch_limit_ = std::max<std::size_t>(refused.items() / 2, 1);
    if (refused.items() > 1) {
      return;
    }
    if (had_one_lane) {
      throw std::runtime_error(
          fmt::format("{}, even for a single trial; free some of its memory or use --backend cpu",
                      error.what()));
    }
    lanes_ = lanes_.first(1);
  }

  const Job& job_;
  std::size_t batch_limit_;
  std::span<Lane> all_lanes_, lanes_;
  std::deque<Slice> waiting_;
  std::deque<Lane*> running_;
};

class CudaBackend final : public Backend {
 public:
  explicit CudaBackend(std::unique_ptr<Device> device)
      : device_(std::move(device)), lanes_{Lane(*device_), Lane(*device_)} {}

  std::string name() const override { return "cuda"; }
  std::string description() const override { return device_->description(); }

  std::size_t preferred_batch(const TensorShape& shape) const override {
    // An item holds its tensor with and without noise, a core and a spare.
    const std::size_t item_bytes = 4 * shape.size() * sizeof(FloatComplex);
    return batches_per_request *
           std::clamp<std::size_t>(most_pinned_bytes_per_lane * 4 / item_bytes, 1, full_batch());
  }

  void simulate(const BatchRequest& request, const TrialConsumer& consume) override {
    SCATTERLOC_EXPECT(request.model != nullptr);
    run({request.model->settings.shape, request, {}, consume},
        {.trials = request.trials.size(), .snrs = request.snr_db.size()});
  }

  void decompose(std::span<const ChannelTensor> tensors, const CpOptions& options,
                 const DecompositionConsumer& consume) override {
    run_on(tensors, {.decompose = options},
           [&](const TrialOutput& output) { consume(output.trial, *output.decomposition); });
  }

  bool keeps_tensors() const override { return true; }

  std::vector<std::any> fit(std::span<const ChannelTensor> tensors,
                            const TensorFitter& fitter) override {
    std::vector<std::any> results(tensors.size());
    run_on(tensors, {.fit = fitter},
           [&](const TrialOutput& output) { results[output.trial] = *output.fitted; });
    return results;
  }

 private:
  std::size_t full_batch() const {
    return std::max(items_per_multiprocessor * device_->multiprocessors(), items_for_all_threads());
  }

  /// Of the device's memory.
  std::size_t bytes_per_lane() const {
    std::size_t available = device_->free_bytes();
    for (const Lane& lane : lanes_) {
      available += lane.arena.bytes(Space::device);
    }
    // A fifth is left to the libraries and to other programs.
    return std::min(available / 5 * 4 / lane_count, most_device_bytes_per_lane);
  }

  /// The most items whose buffers fit in `share`; at least one.
  std::size_t batch_limit(const Job& job, const Slice& all, std::size_t share) const {
    std::size_t limit = std::min(items_for_each_lane(all), full_batch());
    for (; limit > 1; limit = limit * 3 / 4) {
      Arena counter;
      const Batch batch(job, head_of(all, limit), counter, nullptr);
      if (counter.bytes(Space::device) <= share &&
          counter.bytes(Space::pinned) <= most_pinned_bytes_per_lane) {
        break;
      }
    }
    return limit;
  }

  void run(Job job, const Slice& all) {
    if (all.items() > 0) {
      const std::size_t share = bytes_per_lane();
      job.spare_bytes = job.request.fit ? share / 2 : 0;  // only a fit knows its link and its size
      Pipeline(job, all, batch_limit(job, all, share - job.spare_bytes), lanes_).run();
    }
  }

  void run_on(std::span<const ChannelTensor> tensors, const BatchRequest& request,
              const TrialConsumer& consume) {
    if (tensors.empty()) {
      return;
    }
    const TensorShape& shape = tensors.front().shape;
    if (!std::ranges::all_of(tensors, [&](const ChannelTensor& tensor) {
          return tensor.shape == shape && std::ssize(tensor.values) == shape.size();
        })) {
      throw InputError("the tensors of one batch differ in shape; pass each shape by itself");
    }
    run({shape, request, tensors, consume}, {.trials = tensors.size()});
  }

  std::unique_ptr<Device> device_;
  std::array<Lane, lane_count> lanes_;
};

}  // namespace

std::unique_ptr<Backend> make_backend(std::unique_ptr<Device> device) {
  return std::make_unique<CudaBackend>(std::move(device));
}

}  // namespace scatterloc::gpu
