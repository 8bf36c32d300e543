#include "host/commands/estimate.hpp"

#include <fmt/format.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <atomic>
#include <map>

#include "host/commands/workload.hpp"
#include "host/config/keys.hpp"
#include "host/formats/arrays/array_file.hpp"
#include "host/position/pose_solver.hpp"
#include "host/tables/tensors/tensor_batch.hpp"
#include "host/trial/reduced_trials.hpp"
#include "host/trial/stoppable_fit.hpp"
#include "kernels/common/device_tensor.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc::commands {
namespace {

/// A round has enough tensors to even out the threads' work, within a gigabyte.
constexpr std::int64_t tensors_per_thread = 16;
constexpr std::int64_t most_round_entries = std::int64_t{1} << 27;

/// A stop waits for a round's decompositions, so a thread gets fewer of large tensors.
constexpr std::int64_t most_thread_entries = std::int64_t{1} << 21;

/// Whether the key was chosen for this command, and not by a --set that a sweep may share.
bool is_chosen(const EstimateRequest& request, const char* key) {
  return std::ranges::any_of(request.config.overrides, [&](const Override& given) {
    return given.key == key && given.origin != "--set";
  });
}

const Method& choose_method(const EstimateRequest& request, const SweepPlan& plan) {
  if (request.own_method && request.shared_map) {
    throw InputError(
        "a shared map needs each path's errors, which an estimator of your own does not give; pass "
        "its paths to locate with the shared map instead");
  }
  if (request.own_method) {
    return *request.own_method;
  }
  if (plan.methods.size() == 1) {
    if (request.shared_map && plan.methods.front() != default_estimator().name) {
      throw InputError(fmt::format(
          "a shared map needs each path's errors, which the method {} does not give; use --method "
          "{}, or leave out --shared-map",
          plan.methods.front(), default_estimator().name));
    }
    return *std::ranges::find(built_in_methods(), plan.methods.front(), &Method::name);
  }
  if (is_chosen(request, "sweep.method")) {
    throw InputError(fmt::format("--method: estimate takes one method, {}",
                                 fmt::join(built_in_names(), " or ")));
  }
  return default_estimator();
}

Selection choose_selection(const EstimateRequest& request, const SweepPlan& plan,
                           const Method& method, const Monitor& monitor) {
  const bool given = is_chosen(request, "sweep.selection");
  if (given && plan.selections.size() != 1) {
    throw InputError("--selection: estimate takes one selection, such as all");
  }
  if (given && !method.selects_paths) {
    monitor.warn(
        fmt::format("--selection does not apply to the method {}, and is ignored", method.name));
  }
  return method.selects_paths && plan.selections.size() == 1 ? plan.selections.front()
                                                             : Selection::all;
}

std::filesystem::path channel_file(const EstimateRequest& request) {
  const auto* file = std::get_if<std::filesystem::path>(&request.channel);
  return file != nullptr ? *file : "";
}

std::unique_ptr<NumericArray> open_channel(const EstimateRequest& request, const LinkSetup& link,
                                           const TensorLayout& layout) {
  const auto* array = std::get_if<ArrayInMemory>(&request.channel);
  if (array == nullptr) {
    return open_array(channel_file(request), request.variable, [&](auto shape) {
      return match_axes(shape, layout, stored_extents(link)).has_value();
    });
  }
  const auto count = std::visit([](auto values) { return std::ssize(values); }, array->values);
  ArrayInfo info{"channel", array->shape.value_or(link.stored_shape())};
  if (!array->shape) {
    if (count % info.size() != 0) {
      throw InputError(fmt::format(
          "channel: {} values are not a whole number of tensors of {}; check tx.array, rx.array "
          "and radio.subcarriers",
          count, info.size()));
    }
    info.shape.insert(info.shape.begin(), count / info.size());
  }
  const bool is_negative = std::ranges::any_of(info.shape, [](auto extent) { return extent < 0; });
  if (is_negative || (count > 0 && !has_at_most(info.shape, count)) || info.size() != count) {
    throw InputError(fmt::format("channel: {} values do not have the shape {}; correct the shape",
                                 count, shape_text(info.shape)));
  }
  return view_array(std::move(info), array->values);
}

/// What to say if the paper's set-up is assumed for want of another.
std::string missing_config_advice(const EstimateRequest& request) {
  if (!request.config.file.empty()) {
    return "";
  }
  if (channel_file(request).empty()) {
    return "The configuration gives the shape, with tx.array, rx.array and radio.subcarriers; "
           "without one they are the paper's.";
  }
  const std::filesystem::path beside = channel_file(request).parent_path() / "run.toml";
  std::error_code absent;
  return std::filesystem::exists(beside, absent)
             ? fmt::format("No --config was given; {} may be the one.", beside.string())
             : "No --config was given: put your arrays, their orientation_deg, tx.position and "
               "radio.spacing_hz in one, or pass each with --set.";
}

bool describes_the_link(const ConfigNotes& notes) {
  return std::ranges::any_of(notes.keys_set, [](const std::string& key) {
    return !key.starts_with("sweep.") && key != "rx.unknown" && key != "rx.assume_direct";
  });
}

std::string estimate_settings(const EstimateRequest& request, const Config& config,
                              const Method& method, Selection selection) {
  std::string text;
  for (const auto& [name, value] : {std::pair<const char*, std::string>{"method", method.name},
                                    {"selection", method.selects_paths ? to_string(selection) : ""},
                                    {"config", request.config.file.string()},
                                    {"links", request.links ? request.links->name : ""},
                                    {"variable", request.variable},
                                    {"axes", request.axes},
                                    {"convention", request.convention},
                                    {"trust_band", request.trust_band ? "true" : ""},
                                    {"shared_map", request.shared_map ? "true" : ""}}) {
    text += value.empty() ? "" : fmt::format("{} = {}\n", name, value);
  }
  for (const auto& [key, value] : settings_of(config)) {
    if (is_known_to_receiver(key) || key.starts_with(method.name + ".")) {
      text += fmt::format("{} = {}\n", key, to_toml(value));
    }
  }
  return text;
}

BandPolicy band_policy(const EstimateRequest& request, const LinkSetup& link) {
  if (request.trust_band) {
    return BandPolicy::trust;
  }
  return link.radio.subcarrier_set ? BandPolicy::warn : BandPolicy::correct;
}

/// How a tensor was cut down before a method gets it.
struct Reductions {
  std::size_t place;  // in the round
  std::shared_ptr<const ReducedLink> link;
  std::optional<ReducedBand> band;
};

/// Some of a round's tensors.
struct TensorGroup {
  std::vector<ChannelTensor> tensors;
  std::vector<Reductions> reductions;
};

/// A backend takes one shape at a time.
std::map<std::array<int, mode_count>, TensorGroup> by_shape(TensorGroup all) {
  std::map<std::array<int, mode_count>, TensorGroup> groups;
  for (std::size_t k = 0; k < all.tensors.size(); ++k) {
    TensorGroup& group = groups[all.tensors[k].shape.extent];
    group.tensors.push_back(std::move(all.tensors[k]));
    group.reductions.push_back(std::move(all.reductions[k]));
  }
  return groups;
}

/// One method on a batch of tensors.
struct Estimation {
  const Config& config;
  const Method& method;
  Selection selection;
  TensorBatch& batch;
  Backend* backend;  // may be null if the method has no use for one
  std::function<LinkRecord(std::size_t)> record_of;
  const Monitor& monitor;
  mutable std::atomic<std::size_t> left_whole = 0;  // wide tensors that could not be reduced

  bool fits_on_device() const { return method.fits_on_device && backend->keeps_tensors(); }

  std::size_t round_size() const {
    const TensorShape shape = batch.link().shape();
    const std::int64_t each =
        std::clamp<std::int64_t>(most_thread_entries / shape.size(), 1, tensors_per_thread);
    const std::int64_t wanted = std::max<std::int64_t>(
        each * tbb::this_task_arena::max_concurrency(),
        method.cp_request || fits_on_device() ? backend->preferred_batch(shape) : 0);
    return std::clamp<std::int64_t>(most_round_entries / shape.size(), 1, wanted);
  }

  Fix locate(const Round& round, const TensorGroup& group, std::size_t j,
             const Decomposition* decomposition, DeviceTensor* on_device = nullptr) const {
    const auto& [place, reduced, band] = group.reductions[j];
    const ChannelTensor& tensor = group.tensors[j];
    LinkSetup link = reduced->link();
    link.tx_position = record_of(round.first() + place).tx;
    Fix fix = method
                  .locate({link,
                           config.options,
                           {&selection, 1},
                           &tensor,
                           decomposition,
                           tensor.scale,
                           true,
                           on_device,
                           band ? &*band : nullptr})
                  .front();
    reduced->restore_phases(fix);
    return fix;
  }

  /// With wide bands reduced; or nothing, if the command is stopped meanwhile.
  TensorGroup read(const Round& round) const {
    TensorGroup all;
    for (std::size_t k = 0; k < round.size(); ++k) {
      LinkTensor next = batch.read(round.first() + k);
      all.tensors.push_back(std::move(next.tensor));
      all.reductions.push_back({k, std::move(next.reduced)});
    }
    if (!method.takes_reduced_band || !has_wide_band(batch.link())) {
      return all;
    }
    std::vector<std::optional<ReducedTensor>> narrow = reduce_bands(
        *backend, all.tensors,
        [&](std::size_t k) -> const LinkSetup& { return all.reductions[k].link->link(); },
        [&] { return monitor.is_stopped(); });
    for (std::size_t k = 0; k < round.size(); ++k) {
      if (narrow[k]) {
        all.tensors[k] = std::move(narrow[k]->tensor);
        all.reductions[k].band = std::move(narrow[k]->band);
      } else if (!monitor.is_stopped()) {
        ++left_whole;
      }
    }
    return monitor.is_stopped() ? TensorGroup() : std::move(all);
  }

  void locate_on_device(Round& round) const {
    for (const auto& entry : by_shape(read(round))) {
      const TensorGroup& group = entry.second;
      const auto fit = [&](std::size_t j, DeviceTensor& tensor) -> Fix {
        return locate(round, group, j, nullptr, &tensor);
      };
      std::vector<std::any> fixes =
          fit_until_stopped(*backend, group.tensors, fit, [&] { return monitor.is_stopped(); });
      for (std::size_t j = 0; j < fixes.size(); ++j) {
        if (fixes[j].has_value()) {
          round.finish(group.reductions[j].place, std::any_cast<Fix>(std::move(fixes[j])));
        }
      }
    }
  }

  void decompose_and_locate(Round& round, const CpOptions& options) const {
    for (const auto& entry : by_shape(read(round))) {
      const TensorGroup& group = entry.second;
      backend->decompose(group.tensors, options, [&](std::size_t j, const Decomposition& found) {
        round.finish(group.reductions[j].place, locate(round, group, j, &found));
      });
    }
  }

  void work(Round& round) const {
    if (const std::optional<CpOptions> options = method.decomposition_for(config.options)) {
      decompose_and_locate(round, *options);
    } else if (fits_on_device()) {
      locate_on_device(round);
    } else if (const TensorGroup all = read(round); !all.tensors.empty()) {
      round.for_each([&](std::size_t k) { round.finish(k, locate(round, all, k, nullptr)); });
    }
  }
};

}  // namespace

LinkOutcome estimate(const EstimateRequest& request, const Session& session, LinkTables* memory) {
  const Monitor& monitor = session.monitor;
  ConfigNotes notes;
  const Config config = session.read_config(request.config, ConfigUse::estimation, &notes);
  const LinkSetup& link = config.scene.link;
  const Method& method = choose_method(request, config.sweep);
  const Selection selection = choose_selection(request, config.sweep, method, monitor);
  const TensorLayout layout = parse_layout(link, request.axes, request.convention);
  const std::string advice = missing_config_advice(request);
  TensorBatch batch(open_channel(request, link, layout), link, layout, advice);
  if (!advice.empty() && !describes_the_link(notes)) {
    monitor.note("assuming the paper's arrays, transmitter and subcarriers. " + advice);
  }

  const LinkIndex index(
      request.links ? read_links(*request.links) : std::vector{LinkRecord{.tx = link.tx_position}},
      request.links ? request.links->name : "");
  const auto record_of = [&](std::size_t k) { return index.record_of(std::to_string(k)); };
  for (std::int64_t tensor = 0; request.links && tensor < batch.size(); ++tensor) {
    record_of(tensor);  // a missing row is an error now, not an hour later
  }

  LinkOutcome outcome;
  session.run([&] {
    const TensorShape shape = link.shape();
    admit(
        estimate_workload(link, std::min(batch.size(), most_round_entries / shape.size()), method),
        tbb::this_task_arena::max_concurrency(), monitor);
    // A backend that was asked for and is absent must not pass unnoticed, even if it is not used.
    const bool needs_backend =
        method.cp_request || method.fits_on_device || session.compute.backend != "auto";
    const std::unique_ptr<Backend> backend = needs_backend ? session.open_backend() : nullptr;
    monitor.start("tensors");                          // checking large ones takes long too
    batch.check(band_policy(request, link), monitor);  // the tables follow its link
    const Estimation estimation{config,        method,    selection, batch,
                                backend.get(), record_of, monitor};
    const std::filesystem::path file = channel_file(request);
    outcome = run_links(
        {.output = request.output,
         .inputs = input_files(request.config, config,
                               {file, request.links ? request.links->file() : ""}),
         .source = file.empty() ? "tensors in memory" : file.filename().string(),
         .settings = estimate_settings(request, config, method, selection),
         .unit = "tensors",
         .link_count = static_cast<std::size_t>(batch.size()),
         .unknowns = method.is_own ? Unknowns{} : link.unknowns,  // a user's gives a position only
         .estimates_turn = method.estimates_turn && solver_options(link).prior().turn_rad > 0,
         .estimated_paths = observed_coordinates(batch.link()),
         .record_of = record_of,
         .shared_map = request.shared_map,
         .round_size = estimation.round_size(),
         .prepare = [] {},
         .work = [&](Round& round) { estimation.work(round); }},
        monitor, memory);
    if (estimation.left_whole > 0) {
      monitor.note(fmt::format(
          "the wide band was not reduced in {} of the tensors, which only takes longer. "
          "Their paths fill too many delays, or the subcarriers or beams do not allow it",
          estimation.left_whole.load()));
    }
  });
  return outcome;
}

}  // namespace scatterloc::commands
