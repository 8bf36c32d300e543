#include "kernels/cuda/channel_stage.hpp"

#include <algorithm>

#include "kernels/common/expect.hpp"

namespace scatterloc::gpu {
namespace {

constexpr int most_paths_per_product = 512;
constexpr int most_trials_per_product = 32;
constexpr std::int64_t entries_per_product = std::int64_t{1} << 23;  // 64 MiB

/// One block sums all pairs of a trial's paths, where a synthesis has the whole GPU.
constexpr int most_paired_paths = 2048;

int how_many_fit(std::int64_t entries_of_each, int most) {
  return static_cast<int>(std::clamp<std::int64_t>(entries_per_product / entries_of_each, 1, most));
}

int element_entries(const ResponseModel& link) {
  return link.ends[tx_end].element_count() + link.ends[rx_end].element_count() + link.subcarriers();
}

/// In all the vectors that one path needs.
std::int64_t entries_per_path(const ChannelModel& model) {
  const std::optional<ResponseModel>& link = model.responses;
  return model.settings.shape.rows() + model.settings.shape.columns() +
         (link ? element_entries(*link) + link->ends[tx_end].ports + link->ends[rx_end].ports : 0);
}

/// One column for each path.
Matrices as_matrices(const PathVectors& vectors) {
  return {vectors.trials.values, vectors.pitch, vectors.trials.stride};
}

}  // namespace

ChannelStage::ChannelStage(const BatchRequest& request, Arena& arena)
    : request_(request),
      trial_count_(static_cast<int>(request.trials.size())),
      snr_count_(static_cast<int>(request.snr_db.size())),
      path_count_(static_cast<int>(request.model->sources.size())) {
  SCATTERLOC_EXPECT(trial_count_ > 0 && snr_count_ > 0);
  const ChannelModel& model = *request.model;
  const TensorShape& shape = model.settings.shape;
  const std::int64_t entries = entries_per_path(model);
  // cuBLAS picks its kernel, and so its rounding, by the sizes of a call. These follow from the
  // scene alone, and the last group is padded: a trial's tensor does not depend on its batch.
  paths_per_product_ = how_many_fit(entries, std::clamp(path_count_, 1, most_paths_per_product));
  trials_per_product_ =
      how_many_fit(entries * paths_per_product_ + shape.size(), most_trials_per_product);

  const std::size_t all_paths = request.trials.size() * model.sources.size();
  surfaces_ = arena.take_mirrored<SurfaceModel>(model.surfaces.size());
  cells_ = arena.take_mirrored<SamplingCell>(model.cells.size());
  sources_ = arena.take_mirrored<PathSource>(model.sources.size());
  trials_ = arena.take_mirrored<std::uint64_t>(trial_count_);
  offsets_ = arena.take_mirrored<ReceiverOffsets>(trial_count_);
  snr_db_ = arena.take_mirrored<double>(snr_count_);
  paths_ = arena.take_mirrored<TruePath>(all_paths);
  levels_ = arena.take_mirrored<NoiseLevel>(trial_count_ * snr_count_);
  slope_energies_ =
      arena.take_mirrored<double>(request.want_slope_energy && path_count_ > 0 ? trial_count_ : 0);
  subcarrier_offsets_ = arena.take_mirrored<int>(shape[delay_mode]);
  phases_ = arena.take<PathPhases>(all_paths);
  sloped_phases_ = arena.take<PathPhases>(all_paths);
  const auto take_vectors = [&](int length) {
    return PathVectors{
        arena.take_tensors(trials_per_product_, std::int64_t{length} * paths_per_product_), length};
  };
  steering_ = take_vectors(shape.rows() + shape.columns());
  clean_ = arena.take_tensors(divide_up(trial_count_, trials_per_product_) * trials_per_product_,
                              shape.size());
  if (model.responses) {
    elements_ = take_vectors(element_entries(*model.responses));
    for (int end = 0; end < end_count; ++end) {
      const PortModel& array = model.responses->ends[end];
      weights_[end] = arena.take_mirrored<Complex>(array.weights.size());
      ports_[end] = take_vectors(array.weights.empty() ? 0 : array.ports);
    }
  }
}

void ChannelStage::enqueue(Stream& stream, Tensors noisy) const {
  const ChannelModel& model = *request_.model;
  surfaces_.upload(stream, model.surfaces);
  cells_.upload(stream, model.cells);
  sources_.upload(stream, model.sources);
  trials_.upload(stream, request_.trials);
  snr_db_.upload(stream, request_.snr_db);
  std::ranges::transform(request_.trials, offsets_.host, [&](std::uint64_t trial) {
    return draw_offsets(model.settings, {request_.seed, trial});
  });
  offsets_.upload(stream);
  const Band band(model);
  subcarrier_offsets_.upload(stream, band.offsets);
  if (model.responses) {
    for (int end = 0; end < end_count; ++end) {
      weights_[end].upload(stream, model.responses->ends[end].weights);
    }
  }

  if (path_count_ == 0) {
    stream.zero(clean_.values, trial_count_ * clean_.stride * sizeof(FloatComplex));
  } else {
    stream.launch(DrawPaths{model.settings, surfaces_.device, cells_.device, sources_.device,
                            path_count_, request_.seed, trials_.device, offsets_.device,
                            trial_count_, model.responses ? model.responses->weight_scale : 1,
                            paths_.device, phases_, sloped_phases_});
  }
  if (slope_energies_.count > 0) {
    find_slope_energies(stream, band.middle);
  }
  synthesize(stream, {phases_, true});
  stream.launch(SetNoiseLevels{model.settings, clean_, trial_count_, snr_db_.device, snr_count_,
                               levels_.device});
  stream.launch(AddNoise{static_cast<int>(model.settings.shape.size()), request_.seed,
                         trials_.device, trial_count_, levels_.device, snr_count_, clean_, noisy});
}

/// Pairs are the less work about as long as the features fit in the tensors' place.
void ChannelStage::find_slope_energies(Stream& stream, double band_middle) const {
  const TensorShape& shape = request_.model->settings.shape;
  const auto middle_step = static_cast<int>(band_middle);
  const DeviceBand band{subcarrier_offsets_.device, middle_step,
                        static_cast<float>(band_middle - middle_step)};
  const PathFeatures features{clean_, shape, path_count_};
  if (!has_weights(*request_.model) && path_count_ <= most_paired_paths && features.fit()) {
    stream.launch(FormPathFeatures{features, band, sloped_phases_, trial_count_});
    stream.launch(SumPathPairs{features, trial_count_, slope_energies_.device});
  } else {
    synthesize(stream, {sloped_phases_, false});
    stream.launch(SumSlopedEntries{clean_, shape, band, trial_count_, slope_energies_.device});
  }
}

void ChannelStage::synthesize(Stream& stream, const Terms& terms) const {
  for (int first = 0; first < trial_count_; first += trials_per_product_) {
    synthesize_group(stream, terms, first);
  }
}

void ChannelStage::synthesize_group(Stream& stream, const Terms& terms, int first_trial) const {
  const TensorShape& shape = request_.model->settings.shape;
  const int trials = std::min(trials_per_product_, trial_count_ - first_trial);
  zero_padding(stream, steering_, trials);
  zero_padding(stream, elements_, trials);
  for (int first_path = 0; first_path < path_count_; first_path += paths_per_product_) {
    const int paths = std::min(paths_per_product_, path_count_ - first_path);
    const PathVectorKernel factors{steering_, paths, trials};
    const PathPhases* phases = terms.phases + std::int64_t{first_trial} * path_count_ + first_path;
    if (request_.model->responses) {
      steer_through_ports(stream, factors, first_trial, {phases, terms.with_element_errors});
    } else {
      stream.launch(Steer{factors, shape, phases, path_count_});
    }
    // Read by columns, a tensor is columns() by rows(): receive factor times transmit factor^T.
    stream.multiply({.operation_a = Operation::none,
                     .operation_b = Operation::transpose,
                     .m = shape.columns(),
                     .n = shape.rows(),
                     .k = paths,
                     .a = as_matrices(steering_.from_entry(shape.rows())),
                     .b = as_matrices(steering_),
                     .beta = first_path == 0 ? 0.0F : 1.0F,
                     .c = {clean_[first_trial], shape.columns(), clean_.stride},
                     .count = trials_per_product_});
  }
}

void ChannelStage::steer_through_ports(Stream& stream, const PathVectorKernel& factors,
                                       int first_trial, const Terms& terms) const {
  const ResponseModel& link = *request_.model->responses;
  const PortModel& tx = link.ends[tx_end];
  const PortModel& rx = link.ends[rx_end];
  const auto array_of = [&](const PortModel& array) {
    return SteerElements::Array{array.element_count(), array.elements[1],
                                terms.with_element_errors ? array.errors : ElementErrors{}};
  };
  stream.launch(SteerElements{{elements_, factors.path_count, factors.trial_count},
                              array_of(tx),
                              array_of(rx),
                              subcarrier_offsets_.device,
                              request_.seed,
                              trials_.device + first_trial,
                              terms.phases,
                              path_count_});
  std::array responses{elements_, elements_.from_entry(tx.element_count())};
  const PathVectors band = responses[rx_end].from_entry(rx.element_count());
  for (int end = 0; end < end_count; ++end) {
    const PortModel& array = link.ends[end];
    if (array.weights.empty()) {
      continue;
    }
    // Read by columns, the weights are element by port. All trials share them.
    auto* weights = reinterpret_cast<FloatComplex*>(weights_[end].device);
    stream.multiply({.operation_a = Operation::transpose,
                     .operation_b = Operation::none,
                     .m = array.ports,
                     .n = factors.path_count,
                     .k = array.element_count(),
                     .a = {weights, array.element_count(), 0},
                     .b = as_matrices(responses[end]),
                     .beta = 0,
                     .c = as_matrices(ports_[end]),
                     .count = trials_per_product_});
    responses[end] = ports_[end];
  }
  stream.launch(JoinResponses{factors, responses[tx_end], responses[rx_end], band, tx.ports,
                              link.subcarriers()});
}

/// A product reads a whole group, also where that has only `trials` trials.
void ChannelStage::zero_padding(Stream& stream, const PathVectors& vectors, int trials) const {
  const std::int64_t entries = (trials_per_product_ - trials) * vectors.trials.stride;
  if (entries > 0) {
    stream.zero(vectors.trials[trials], entries * sizeof(FloatComplex));
  }
}

void ChannelStage::enqueue_download(Stream& stream) const {
  paths_.download(stream);
  levels_.download(stream);
  slope_energies_.download(stream);
}

TrialTruth ChannelStage::truth(std::size_t item) const {
  SCATTERLOC_EXPECT(static_cast<int>(item) < trial_count_ * snr_count_);
  const std::size_t trial = item / snr_count_;
  return {{paths_.host + trial * path_count_, static_cast<std::size_t>(path_count_)},
          offsets_.host[trial],
          levels_.host[item].variance,
          slope_energies_.count > 0 ? slope_energies_.host[trial] : 0};
}

}  // namespace scatterloc::gpu
