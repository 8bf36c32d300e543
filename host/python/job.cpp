#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <mutex>
#include <utility>

#include "host/commands/estimate.hpp"
#include "host/commands/locate.hpp"
#include "host/commands/simulate.hpp"
#include "host/commands/sweep.hpp"
#include "host/methods/own_method.hpp"
#include "host/python/arrays.hpp"
#include "host/tables/summary_table.hpp"

namespace scatterloc::python {
namespace {

using Keys = std::vector<std::pair<std::string, std::string>>;
using NamedArrays = std::vector<std::pair<std::string, InputArray<std::complex<double>>>>;
using NamedFunction = std::pair<std::string, nb::object>;
using RawColumns = std::vector<std::pair<std::string, nb::object>>;
using RawSource = std::pair<std::string, std::optional<RawColumns>>;  // a file has no columns

nb::list to_python(MemoryTable& table) {
  const auto convert = []<typename Cell>(std::vector<Cell>& cells) -> nb::object {
    if constexpr (std::is_same_v<Cell, std::string>) {
      return nb::cast(cells);
    } else {
      const std::int64_t rows = std::ssize(cells);
      return to_numpy(std::move(cells), {rows});
    }
  };
  nb::list columns;
  for (std::size_t i = 0; i < table.names.size(); ++i) {
    columns.append(nb::make_tuple(table.names[i], std::visit(convert, table.columns[i])));
  }
  return columns;
}

std::vector<nb::list> to_python(commands::LinkTables& tables) {
  return {to_python(tables.positions), to_python(tables.paths), to_python(tables.points),
          to_python(tables.surfaces),  to_python(tables.score), to_python(tables.map)};
}

/// A list of texts, or an array of float64 or int64.
MemoryTable::Column to_column(const nb::object& cells) {
  if (InputArray<double> array; nb::try_cast(cells, array, false)) {
    return std::vector(array.data(), array.data() + array.size());
  }
  if (InputArray<std::int64_t> array; nb::try_cast(cells, array, false)) {
    return std::vector(array.data(), array.data() + array.size());
  }
  return nb::cast<std::vector<std::string>>(cells);
}

TableSource to_source(const RawSource& raw) {
  if (!raw.second) {
    return {raw.first};
  }
  MemoryTable table;
  for (const auto& [name, cells] : *raw.second) {
    table.names.push_back(name);
    table.columns.push_back(to_column(cells));
  }
  return {raw.first, std::move(table)};
}

std::optional<TableSource> to_source(const std::optional<RawSource>& raw) {
  return raw ? std::optional(to_source(*raw)) : std::nullopt;
}

/// The function is borrowed, since threads copy methods without holding the GIL.
Method to_method(const NamedFunction& named) {
  const nb::handle function = named.second;
  return own_method(named.first, [function](const LinkSetup& link, const ChannelTensor& tensor) {
    using RawAnswer = std::pair<std::optional<std::array<double, 3>>, std::vector<PathCells>>;
    std::vector<Complex> channel = link.stored_values(tensor);
    const nb::gil_scoped_acquire gil;
    const auto [position, paths] = nb::cast<RawAnswer>(
        function(to_numpy(std::move(channel), link.stored_shape()), LinkSetup(link)));
    OwnEstimate estimate;
    if (position) {
      estimate.position = Vector3(position->data());
    }
    std::ranges::transform(paths, std::back_inserter(estimate.paths), to_ray);
    return estimate;
  });
}

template <typename Real>
commands::ArrayInMemory to_channel(const InputArray<std::complex<Real>>& array) {
  return {std::span(array.data(), array.size()),
          std::vector(array.shape_ptr(), array.shape_ptr() + array.ndim())};
}

/// A file's name, or an array of complex64 or complex128 that outlives the result.
decltype(commands::EstimateRequest::channel) to_channel(const nb::object& channel) {
  if (nb::isinstance<nb::str>(channel)) {
    return std::filesystem::path(nb::cast<std::string>(channel));
  }
  if (InputArray<std::complex<float>> array; nb::try_cast(channel, array, false)) {
    return to_channel(array);
  }
  return to_channel(nb::cast<InputArray<std::complex<double>>>(channel, false));
}

/// One call of a command. It runs on one Python thread, while another polls it and may stop it.
class PolledJob {
 public:
  PolledJob(const std::string& file, const Keys& keys, const NamedArrays& weights,
            const std::string& out, bool overwrite, const std::string& backend, int device,
            int threads, const std::string& isa)
      : config_{.file = file}, output_{out, overwrite}, session_{{backend, device, threads, isa}} {
    for (const auto& [key, value] : keys) {
      config_.overrides.push_back({key, value});
    }
    for (const auto& [name, array] : weights) {
      config_.add_array(name, {array.shape_ptr(), array.shape_ptr() + array.ndim()},
                        {array.data(), array.size()});
    }
    session_.monitor.on_message = [this](Severity severity, const std::string& text) {
      const std::lock_guard lock(mutex_);
      (severity == Severity::warning ? warnings_ : notes_).push_back(text);
    };
    session_.monitor.on_progress = [this](const Progress& progress) {
      const std::lock_guard lock(mutex_);
      done_ = std::max(done_.load(), progress.done);
      total_ = progress.total;
    };
    session_.monitor.should_stop = [this] { return stopped_.load(); };
  }

  std::uint64_t done() const { return done_; }
  std::uint64_t total() const { return total_; }
  void stop() { stopped_ = true; }
  std::vector<std::string> take_warnings() { return take(warnings_); }
  std::vector<std::string> take_notes() { return take(notes_); }

  std::vector<nb::list> sweep(const std::vector<NamedFunction>& functions, bool mpi) {
    commands::SweepRequest request{config_, output_, {}, mpi};
    std::ranges::transform(functions, std::back_inserter(request.own_methods), to_method);
    std::optional<SweepTables> tables;
    without_gil([&] { tables.emplace(commands::sweep(request, session_).summary); });
    return {to_python(tables->summary), to_python(tables->coverage), to_python(tables->skipped)};
  }

  std::pair<nb::object, std::vector<nb::list>> simulate(const std::string& format, bool keep) {
    Simulation drawn;
    without_gil([&] {
      commands::simulate({config_, output_, format, true}, session_, keep ? &drawn : nullptr);
    });
    const std::vector<std::int64_t> shape = drawn.shape();
    return {to_numpy(std::move(drawn.channel), shape),
            {to_python(drawn.paths), to_python(drawn.links), to_python(drawn.points)}};
  }

  std::vector<nb::list> estimate(const nb::object& channel, const std::string& variable,
                                 const std::string& axes, const std::string& convention,
                                 const std::optional<RawSource>& links,
                                 const std::optional<NamedFunction>& function, bool trust_band,
                                 bool shared_map) {
    const commands::EstimateRequest request{
        to_channel(channel),
        config_,
        output_,
        variable,
        axes,
        convention,
        to_source(links),
        function ? std::optional(to_method(*function)) : std::nullopt,
        trust_band,
        shared_map};
    commands::LinkTables tables;
    without_gil([&] { commands::estimate(request, session_, &tables); });
    return to_python(tables);
  }

  std::vector<nb::list> locate(const RawSource& paths, const std::optional<RawSource>& links,
                               const std::string& method, std::optional<double> sigma_angle_deg,
                               std::optional<double> sigma_range_m, bool independent,
                               const ColumnChoices& columns, bool shared_map) {
    commands::LocateRequest request{to_source(paths), config_,    output_,
                                    to_source(links), method,     sigma_angle_deg,
                                    sigma_range_m,    independent};
    request.columns = columns;
    request.shared_map = shared_map;
    request.transmitter_options = "either tx=(x, y, z) or links";
    commands::LinkTables tables;
    without_gil([&] { commands::locate(request, session_, &tables); });
    return to_python(tables);
  }

 private:
  std::vector<std::string> take(std::vector<std::string>& messages) {
    const std::lock_guard lock(mutex_);
    return std::exchange(messages, {});
  }

  ConfigSource config_;
  Output output_;
  commands::Session session_;
  std::atomic<std::uint64_t> done_ = 0, total_ = 0;
  std::atomic<bool> stopped_ = false;
  std::mutex mutex_;
  std::vector<std::string> warnings_, notes_;
};

}  // namespace

void bind_job(nb::module_& module) {
  using Text = const std::string&;
  const auto may_be_none = nb::arg().none();
  nb::class_<PolledJob>(module, "Job")
      .def(nb::init<Text, const Keys&, const NamedArrays&, Text, bool, Text, int, int, Text>())
      .def_prop_ro("done", &PolledJob::done)
      .def_prop_ro("total", &PolledJob::total)
      .def("stop", &PolledJob::stop)
      .def("take_warnings", &PolledJob::take_warnings)
      .def("take_notes", &PolledJob::take_notes)
      .def("sweep", &PolledJob::sweep)
      .def("simulate", &PolledJob::simulate)
      .def("estimate", &PolledJob::estimate, nb::arg(), nb::arg(), nb::arg(), nb::arg(),
           may_be_none, may_be_none, nb::arg(), nb::arg())
      .def("locate", &PolledJob::locate, nb::arg(), may_be_none, nb::arg(), may_be_none,
           may_be_none, nb::arg(), nb::arg(), nb::arg());
}

}  // namespace scatterloc::python
