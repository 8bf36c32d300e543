#include "kernels/cuda/batch.hpp"

#include <fmt/format.h>
#include <tbb/parallel_for.h>

#include <algorithm>

#include "kernels/common/expect.hpp"
#include "kernels/common/parallel.hpp"

namespace scatterloc::gpu {

std::size_t items_for_all_threads() {
  constexpr std::size_t items_per_thread = 4;
  return items_per_thread * tbb::this_task_arena::max_concurrency();
}

Batch::Batch(const Job& job, const Slice& slice, Arena& arena, Stream* stream)
    : job_(job), slice_(slice), stride_(aligned_stride(job.shape.size())) {
  SCATTERLOC_EXPECT(slice.items() > 0);
  SCATTERLOC_EXPECT(
      slice.first_trial + slice.trials <=
      (job.request.model != nullptr ? job.request.trials.size() : job.tensors.size()));
  const BatchRequest& request = job.request;
  const std::size_t entries = slice.items() * stride_;
  const bool on_host_too = request.model == nullptr || request.want_tensors;
  tensors_ = {arena.take<FloatComplex>(entries),
              arena.take<FloatComplex>(on_host_too ? entries : 0, Space::pinned), entries};
  if (request.model != nullptr) {
    BatchRequest part = request;
    part.trials = request.trials.subspan(slice.first_trial, slice.trials);
    part.snr_db = request.snr_db.subspan(slice.first_snr, slice.snrs);
    channel_.emplace(part, arena);
  }
  if (request.decompose) {
    decomposition_.emplace(job.shape, Tensors{tensors_.device, stride_},
                           static_cast<int>(slice.items()), *request.decompose, slice.attempt,
                           arena, stream);
  }
  if (request.fit) {
    const auto fit_item = [this](std::size_t item, DeviceTensor& tensor) {
      return job_.request.fit(channel_ ? slice_of(item).first_snr : trial_of(item), tensor);
    };
    fit_.emplace(job.shape, Tensors{tensors_.device, stride_}, slice.items(), fit_item,
                 job.spare_bytes, arena);
  }
}

void Batch::start(Stream& stream) const {
  stream.record(Mark::start);
  if (channel_) {
    channel_->enqueue(stream, {tensors_.device, stride_});
  } else {
    upload_tensors(stream);
  }
  stream.record(Mark::channel_done);
  if (decomposition_) {
    decomposition_->enqueue_mdl(stream);
    stream.record(Mark::mdl_done);
    decomposition_->enqueue_cp(stream);
    stream.record(Mark::cp_done);
    decomposition_->enqueue_download(stream);
  }
  if (channel_) {
    channel_->enqueue_download(stream);
  }
  if (job_.request.want_tensors) {
    tensors_.download(stream);
  }
}

void Batch::upload_tensors(Stream& stream) const {
  tbb::parallel_for(std::size_t{0}, slice_.trials, [&](std::size_t item) {
    std::ranges::transform(job_.tensors[slice_.first_trial + item].values,
                           tensors_.host + item * stride_, [](Complex value) {
                             return FloatComplex{value.real(), value.imag()};
                           });
  });
  tensors_.upload(stream);
}

bool Batch::advance(Stream& stream) {
  if (!fit_) {
    return false;
  }
  stream.synchronize();
  return fit_->advance(stream);
}

std::vector<Slice> Batch::finish(Stream& stream) const {
  stream.synchronize();
  const auto items = static_cast<double>(slice_.items());
  StageSeconds seconds{.channel = stream.seconds_between(Mark::start, Mark::channel_done) / items};
  if (decomposition_) {
    seconds.mdl = stream.seconds_between(Mark::channel_done, Mark::mdl_done) / items;
    seconds.cp = stream.seconds_between(Mark::mdl_done, Mark::cp_done) / items;
  }

  std::vector<bool> complete(slice_.items());
  std::vector<Slice> again;
  for (std::size_t item = 0; item < slice_.items(); ++item) {
    const auto failure = decomposition_ ? decomposition_->failure(item) : std::nullopt;
    if (!failure) {
      complete[item] = true;
    } else if (slice_.attempt == Attempt::first) {
      again.push_back(slice_of(item));
      again.back().attempt = Attempt::second;
    } else {
      throw std::runtime_error(fmt::format("{} {} failed twice on the GPU: {}; use --backend cpu",
                                           channel_ ? "trial" : "tensor", trial_of(item),
                                           *failure));
    }
  }
  // A trial's SNRs go to one thread, as on the CPU, so that a consumer can share work among them.
  // With few trials that would leave threads idle.
  const std::size_t together = slice_.trials >= items_for_all_threads() ? slice_.snrs : 1;
  for_each_in_order(slice_.items() / together, [&](std::size_t piece) {
    for (std::size_t item = piece * together; item < (piece + 1) * together; ++item) {
      if (job_.stopped()) {
        return false;
      }
      if (complete[item]) {
        deliver(item, seconds);
      }
    }
    return true;
  });
  return again;
}

Slice Batch::slice_of(std::size_t item) const {
  return {slice_.first_trial + item / slice_.snrs, 1, slice_.first_snr + item % slice_.snrs, 1};
}

std::uint64_t Batch::trial_of(std::size_t item) const {
  const std::size_t index = slice_of(item).first_trial;
  return channel_ ? job_.request.trials[index] : index;
}

void Batch::deliver(std::size_t item, const StageSeconds& seconds) const {
  TrialOutput output{
      .trial = trial_of(item), .snr_index = slice_of(item).first_snr, .seconds = seconds};
  if (channel_) {
    output.truth = channel_->truth(item);
  }
  ChannelTensor tensor;
  if (job_.request.want_tensors) {
    const auto* values = reinterpret_cast<const Complex*>(tensors_.host + item * stride_);
    tensor = {job_.shape,
              {values, values + job_.shape.size()},
              job_.request.model->settings.amplitude_unit};
    output.tensor = &tensor;
  }
  Decomposition decomposition;
  if (decomposition_) {
    decomposition = decomposition_->result(item);
    output.decomposition = &decomposition;
  }
  if (fit_) {
    output.fitted = &fit_->result(item);
    output.seconds.fit = fit_->seconds(item);
  }
  job_.consume(output);
}

}  // namespace scatterloc::gpu
