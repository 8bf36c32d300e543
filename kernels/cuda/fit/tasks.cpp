#include "kernels/cuda/fit/tasks.hpp"

#include <algorithm>

#include "kernels/common/expect.hpp"

namespace scatterloc::gpu {
namespace {

/// A pass takes about so many columns of the tensor at once, which bounds its work space.
constexpr int columns_per_slab = 1024;

enum class Slopes { without, with };

template <typename Real>
void round_terms(const fit::PathTerms<double>& from, fit::PathTerms<Real>& to) {
  to.own_count = from.own_count;
  to.follows_receiver = from.follows_receiver;
  std::ranges::copy(from.own, to.own.begin());
  std::ranges::copy(from.shared, to.shared.begin());
  std::ranges::copy(from.pull, to.pull.begin());
  std::ranges::copy(from.damping, to.damping.begin());
  to.hold = static_cast<Real>(from.hold);
}

class Layout {
 public:
  Layout(FittedTensor& tensor, Placer& placer)
      : tensor_(tensor), link_(tensor.link), placer_(placer) {}

  Work operator()(const fit::Open& request) {
    const auto subcarriers = static_cast<int>(request.offsets.size());
    const int all_subcarriers = tensor_.shape[delay_mode];
    SCATTERLOC_EXPECT(subcarriers > 0 && request.first_subcarrier + subcarriers <= all_subcarriers);
    link_ = {.tensor = tensor_.values, .grid = request.grid};
    std::array<const DoubleComplex*, 2> weights{};
    for (int end = 0; end < 2; ++end) {
      place_end(end, request.ends[end]);
      weights[end] = placer_.input<DoubleComplex>(request.ends[end].weights);
    }
    link_.responses[band_response] = {
        {subcarriers, 1}, subcarriers, placer_.array<int>(subcarriers, Region::resident)};
    const int pairs = link_.pairs();
    const int bins = request.grid[delay_mode];
    SCATTERLOC_EXPECT(std::int64_t{pairs} * all_subcarriers == tensor_.shape.size());
    if (subcarriers < all_subcarriers) {
      link_.tensor = placer_.array<FloatComplex>(pairs * subcarriers, Region::resident);
    }
    link_.bins = placer_.array<FloatComplex>(std::int64_t{bins} * pairs, Region::resident);
    const auto band_tones = placer_.matrix<FloatComplex>(bins, subcarriers);
    return {place(OpenLink{
                link_,
                weights,
                placer_.input<int>(request.offsets),
                {tensor_.values + request.first_subcarrier, pairs, subcarriers, all_subcarriers},
                band_tones}),
            Products{.operation_a = Operation::transpose,
                     .operation_b = Operation::none,
                     .m = pairs,
                     .n = bins,
                     .k = subcarriers,
                     .a = {link_.tensor, subcarriers, 0},
                     .b = {band_tones.values, subcarriers, 0},
                     .beta = 0,
                     .c = {link_.bins, pairs, std::int64_t{bins} * pairs},
                     .count = 1},
            place(MeasureBins{link_, number(request.energy),
                              placer_.output<double>(request.bin_energies)})};
  }

  Work operator()(const fit::Evaluate& request) {
    return request.precision == Precision::single ? evaluate<float>(request)
                                                  : evaluate<double>(request);
  }

  Work operator()(const fit::Probe& request) {
    return request.precision == Precision::single ? probe<float>(request) : probe<double>(request);
  }

  Work operator()(const fit::Step& request) {
    return request.precision == Precision::single ? step<float>(request) : step<double>(request);
  }

  Work operator()(const fit::Scan& request) {
    SCATTERLOC_EXPECT(request.peaks.size() == fit::scan_peak_count);
    const int count = request.paths.count();
    const TensorShape& grid = link_.grid;
    const auto widest = [&](int end) {
      return std::max(ports(end), grid[2 * end] * grid[2 * end + 1]);
    };
    // The last product writes powers, so no stage holds the whole grid.
    const std::int64_t stage_columns = std::max(ports(1), grid[2] * link_.responses[1].sides[1]);
    const auto stage = [&] {
      return placer_.matrix<FloatComplex>(widest(0), stage_columns).values;
    };
    return {
        place(ScanResidual{.link = link_,
                           .model = tables<float>(request.paths, Slopes::without),
                           .gains = placer_.input<DoubleComplex>(request.gains),
                           .least_energy = request.least_energy,
                           .order = placer_.input<int>(request.order),
                           .old_ceilings = placer_.input<double>(request.ceilings),
                           .tone = placer_.array<FloatComplex>(ports(band_response)),
                           .transmit = placer_.matrix<FloatComplex>(count, ports(0)),
                           .receive = placer_.matrix<FloatComplex>(count, ports(1)),
                           .stages = {stage(), stage()},
                           .power = placer_.matrix<float>(grid.rows(), grid[2] * grid[3]).values,
                           .ceilings = placer_.output<double>(request.ceilings),
                           .level = number(request.level),
                           .peaks = placer_.output<GridPeak>(request.peaks)})};
  }

  Work operator()(const fit::Overlap& request) {
    const int count = request.paths.count();
    return {
        place(OverlapPaths{link_, tables<double>(request.paths, Slopes::without),
                           overlaps(count, count), placer_.output<double>(request.magnitudes)})};
  }

  Work operator()(const fit::Prune& request) {
    const int count = request.paths.count();
    const auto tableau = [&] { return placer_.matrix<DoubleComplex>(count, count + 1); };
    return {place(PrunePaths{.link = link_,
                             .paths = tables<double>(request.paths, Slopes::without),
                             .ridges = placer_.input<double>(request.ridges),
                             .projections = placer_.input<DoubleComplex>(request.projections),
                             .prices = placer_.input<double>(request.prices),
                             .overlaps = overlaps(count, count),
                             .tableaus = {tableau(), tableau()},
                             .dropped = placer_.output<int>(request.dropped)})};
  }

  Work operator()(const band::Request& request) {
    const int subcarriers = tensor_.shape[delay_mode];
    const auto pairs = static_cast<int>(tensor_.shape.size() / subcarriers);
    return {.calls = band_calls(request, {tensor_.values, pairs, subcarriers}, placer_)};
  }

 private:
  int ports(int response) const { return link_.responses[response].ports; }
  double* number(double* answer) { return placer_.output<double>(std::span(answer, 1)); }

  template <typename Task>
  const Task* place(const Task& task) {
    return placer_.input<Task>(std::span(&task, 1));
  }

  void place_end(int end, const fit::End& given) {
    ResponseOnDevice& response = link_.responses[end];
    response = {.sides = given.elements, .first_error = given.first_error};
    const int elements = response.elements();
    response.ports = elements;
    if (!given.weights.empty()) {
      response.ports = static_cast<int>(given.weights.size()) / elements;
      response.weights = placer_.matrix<DoubleComplex>(response.ports, elements, Region::resident);
      response.float_weights =
          placer_.matrix<FloatComplex>(response.ports, elements, Region::resident);
      link_.scales[end] =
          placer_.array<float>(link_.grid[2 * end] * link_.grid[2 * end + 1], Region::resident);
    }
    for (int side = 0; side < 2; ++side) {
      const int mode = 2 * end + side;
      SCATTERLOC_EXPECT(link_.grid[mode] >= given.elements[side]);
      link_.tones[mode] =
          placer_.matrix<FloatComplex>(given.elements[side], link_.grid[mode], Region::resident);
    }
  }

  /// The apertures and norms are sent back if there is room for them.
  template <typename Real>
  PathTables<Real> tables(const fit::Paths& paths, Slopes slopes, std::span<double> apertures = {},
                          std::span<double> norms = {}) {
    const int count = paths.count();
    const auto answer_or_scratch = [&](std::span<double> answer, int per_path) {
      return answer.empty() ? placer_.array<double>(per_path * count)
                            : placer_.output<double>(answer);
    };
    PathTables<Real> result{.count = count,
                            .has_slopes = slopes == Slopes::with,
                            .frequencies = placer_.input<double>(paths.frequencies),
                            .element_errors = paths.element_errors.empty()
                                                  ? nullptr
                                                  : placer_.input<double>(paths.element_errors),
                            .norms = answer_or_scratch(norms, response_count),
                            .apertures = answer_or_scratch(apertures, mode_count)};
    for (int m = 0; m < response_count; ++m) {
      const ResponseOnDevice& response = link_.responses[m];
      const int columns = (1 + (result.has_slopes ? sides_of(m) : 0)) * count;
      result.forms[m] = placer_.matrix<DoubleComplex>(response.ports, columns);
      result.elements[m] = response.has_weights()
                               ? placer_.matrix<DoubleComplex>(response.elements(), columns)
                               : result.forms[m];
      if constexpr (std::is_same_v<Real, double>) {
        result.rounded[m] = result.forms[m];
      } else {
        result.rounded[m] = placer_.matrix<BasicComplex<Real>>(response.ports, columns);
      }
    }
    return result;
  }

  template <typename Real>
  std::array<ComplexMatrix<Real>, response_count> for_each_response(int rows, int columns) {
    const auto one = [&] { return placer_.matrix<BasicComplex<Real>>(rows, columns); };
    return {one(), one(), one()};
  }

  Overlaps overlaps(int rows, int columns) { return {for_each_response<double>(rows, columns)}; }

  template <typename Real>
  Contractions<Real> contractions(int count, int model_count) {
    const int slab_ports = std::clamp(columns_per_slab / ports(band_response), 1, ports(1));
    const int columns = slab_ports * ports(band_response);
    const auto sums = [&](int m) { return placer_.matrix<DoubleComplex>(ports(m), count); };
    return {{sums(0), sums(1), sums(band_response)},
            slab_ports,
            placer_.matrix<BasicComplex<Real>>(count, columns),
            placer_.matrix<BasicComplex<Real>>(columns, count),
            for_each_response<Real>(model_count, count)};
  }

  /// Without its solution.
  template <typename Real>
  LinearSystem<Real> linear_system(int size, int first_unit = 0, int units = 0) {
    LinearSystem<Real> system{.size = size, .first_unit = first_unit, .units = units};
    system.values = placer_.matrix<Real>(system.order(), system.stride()).values;
    return system;
  }

  template <typename Real>
  Work evaluate(const fit::Evaluate& request) {
    const int count = request.paths.count();
    SCATTERLOC_EXPECT(count > 0);
    LinearSystem<double> system = linear_system<double>(2 * count);
    system.solution = reinterpret_cast<double*>(
        placer_.output<DoubleComplex>(request.gains, system.order() / 2 - count));
    return {place(EvaluatePaths<Real>{
        .link = link_,
        .paths = tables<Real>(request.paths, Slopes::with, request.apertures, request.norms),
        .ridges = placer_.input<double>(request.ridges),
        .overlaps = overlaps(count, count),
        .contractions = contractions<Real>(count, count),
        .system = system,
        .projections = placer_.output<DoubleComplex>(request.projections),
        .pulls = placer_.output<double>(request.pulls),
        .error_pulls = placer_.output<double>(request.error_pulls),
        .neighbours = placer_.output<fit::Neighbour>(request.neighbours)})};
  }

  template <typename Real>
  Work probe(const fit::Probe& request) {
    const fit::Paths probes{request.at, request.paths.element_errors};
    return {place(ProbeResidual<Real>{
        .link = link_,
        .model = tables<Real>(request.paths, Slopes::without),
        .gains = placer_.input<DoubleComplex>(request.gains),
        .probes = tables<Real>(probes, Slopes::with, request.apertures),
        .overlaps = overlaps(probes.count(), request.paths.count()),
        .contractions = contractions<Real>(probes.count(), request.paths.count()),
        .projections = placer_.output<DoubleComplex>(request.projections)})};
  }

  template <typename Real>
  ErrorSlopes<Real> error_slopes(int end, const PathTables<Real>& paths) {
    const ResponseOnDevice& response = link_.responses[end];
    if (!response.has_errors()) {
      return {};
    }
    const auto matrix = [&](int rows, int forms) {
      return placer_.matrix<BasicComplex<Real>>(rows, forms * paths.count);
    };
    const int elements = response.elements();
    return {matrix(elements, 1),
            response.has_weights() ? matrix(elements, 1 + sides_of(end)) : paths.rounded[end],
            matrix(paths.count, other_form_count), matrix(elements, other_form_count)};
  }

  template <typename Real>
  Work step(const fit::Step& request) {
    const int count = request.paths.count();
    SCATTERLOC_EXPECT(count > 0 && std::ssize(request.terms) == count);
    const int size = 2 * count + static_cast<int>(request.step.size());
    const int own_count = static_cast<int>(request.step.size() - request.common_pulls.size());
    const int units = request.inverse_blocks.empty() ? 0 : own_count + fit::shared_count;
    const auto gram = [&](int m) {
      const int order = (1 + sides_of(m)) * count;
      return placer_.matrix<BasicComplex<Real>>(order, order);
    };
    const auto round_gains = [&](BasicComplex<Real>* gains) {
      for (const fit::ComplexNumber& gain : request.gains) {
        *gains++ = rounded_to<Real>(DoubleComplex{gain.real(), gain.imag()});
      }
    };
    const auto round_all_terms = [&](fit::PathTerms<Real>* terms) {
      for (int p = 0; p < count; ++p) {
        round_terms(request.terms[p], terms[p]);
      }
    };
    const auto number_parameters = [&](int* first) {
      first[0] = 2 * count;
      for (int p = 0; p < count; ++p) {
        first[p + 1] = first[p] + request.terms[p].own_count;
      }
    };
    Linearization<Real> model{.paths = tables<Real>(request.paths, Slopes::with),
                              .gains = placer_.input<BasicComplex<Real>>(count, round_gains),
                              .terms = placer_.input<fit::PathTerms<Real>>(count, round_all_terms),
                              .ridges = placer_.input<double>(request.ridges),
                              .first = placer_.input<int>(count + 1, number_parameters),
                              .moving_shared = request.moving_shared,
                              .common_curvatures = placer_.input<double>(request.common_curvatures),
                              .common_pulls = placer_.input<double>(request.common_pulls),
                              .relative_ridge = request.relative_ridge,
                              .grams = {gram(0), gram(1), gram(band_response)},
                              .half = placer_.matrix<Real>(size + 1, free_parameters * count),
                              .system = linear_system<Real>(size, 2 * count, units)};
    model.system.solution = placer_.array<Real>(model.system.order());
    return {place(
        TakeStep<Real>{.link = link_,
                       .model = model,
                       .error_slopes = {error_slopes(0, model.paths), error_slopes(1, model.paths)},
                       .step = placer_.output<double>(request.step),
                       .promised = number(request.promised),
                       .inverse_blocks = placer_.output<double>(request.inverse_blocks)})};
  }

  const FittedTensor& tensor_;
  LinkOnDevice& link_;
  Placer& placer_;
};

}  // namespace

Work lay_out(const fit::Request& request, FittedTensor& tensor, Placer& placer) {
  return std::visit(Layout(tensor, placer), request);
}

}  // namespace scatterloc::gpu
