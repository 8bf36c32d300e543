#include <algorithm>
#include <cmath>

#include "host/methods/ml/cpu/cpu_operations.hpp"
#include "host/methods/ml/cpu/cpu_search.hpp"
#include "host/methods/ml/cpu/grid_fit.hpp"
#include "kernels/common/split_work.hpp"
#include "kernels/cpu/fit/beam_power.hpp"

namespace scatterloc {
namespace {

int beam_count(const TensorShape& grid) {
  return grid.rows() * grid[2] * grid[3];
}

/// The residual's projections on `probes`: the tensor's, less those of the fitted paths.
Projections project_residual(const RealTensor& tensor, const GridFit& fit, const Steering& probes) {
  Projections projections = project(tensor, probes, fit.precision);
  add_receiver_slopes(tensor, probes, fit.precision, projections);
  const Steering& paths = fit.steering();
  std::array<Table, mode_count> overlaps;
  for (int mode = 0; mode < mode_count; ++mode) {
    overlaps[mode] = inner_products(probes.value[mode], probes.count, paths.value[mode]);
  }
  projections.value -= model_projections(overlaps, 0, overlaps[0], fit.gains);
  for (int mode = 0; mode < mode_count; ++mode) {
    const Table slopes = inner_products(probes.slope[mode], probes.count, paths.value[mode]);
    projections.slope.col(mode) -= model_projections(overlaps, mode, slopes, fit.gains);
  }
  return projections;
}

class GridOperations final : public CpuSearch {
 public:
  explicit GridOperations(const ChannelTensor& tensor);

  double energy() const override { return tensor_.energy(); }
  TensorShape cells() const override { return tensor_.shape(); }
  Vector5 apertures() const override { return grid_apertures(tensor_.shape()); }
  int element_error_count() const override { return 0; }
  std::unique_ptr<PathFit> evaluate(const PathSet& paths) const override {
    return std::make_unique<GridFit>(tensor_, paths);
  }

 private:
  using Floats = cpu::RealMatrix<float>;

  /// The fitted paths, as the factors of their share in any delay bin.
  struct Model {
    Floats transmit;  // element by path
    Floats receive;   // path by element
    Floats weights;   // (part, delay bin) by path
  };

  double bin_energy(int bin) const override {
    return bins_.array().row(bin).square().sum() +
           bins_.array().row(grid_[delay_mode] + bin).square().sum();
  }

  BinPower residual_spectrum(const PathFit& fit) override {
    return [this, model = factor_model(dynamic_cast<const GridFit&>(fit))](int bin) {
      form_beams(bin, model);
      return std::span<const float>(power_.row(0), power_.columns());
    };
  }

  std::vector<Probe> probe(const PathFit& fit, std::span<const Vector5> at) const override {
    const Projections seen =
        project_residual(tensor_, dynamic_cast<const GridFit&>(fit), Steering(tensor_.shape(), at));
    std::vector<Probe> probes(at.size());
    for (int i = 0; i < std::ssize(at); ++i) {
      probes[i] = {seen.value[i], seen.slope.row(i), apertures()};
    }
    return probes;
  }

  Eigen::MatrixXd overlaps(std::span<const Vector5> at) const override {
    const Steering steering(tensor_.shape(), at);
    const int count = steering.count;
    Eigen::ArrayXXd products = Eigen::ArrayXXd::Ones(count, count);
    for (const Table& vectors : steering.value) {
      products *= inner_products(vectors, count, vectors).array().leftCols(count);
    }
    return products.abs();
  }

  Model factor_model(const GridFit& fit) const;
  void form_beams(int bin, const Model& model);

  RealTensor tensor_;
  TensorShape grid_;
  std::array<Floats, mode_count> beams_;
  Floats bins_;  // (part, delay bin) by antenna pair
  Floats stages_;
  Floats partial_;  // both parts, with beams in all modes but the first
  Floats power_;
};

GridOperations::GridOperations(const ChannelTensor& tensor)
    : CpuSearch(/*has_even_band=*/true),
      tensor_(tensor),
      grid_(grid()),
      bins_(Floats::unset(2 * grid_[delay_mode], tensor_.part(0).columns)),
      stages_(Floats::unset(2, beam_count(grid_))),
      partial_(Floats::unset(2, beam_count(grid_))),
      power_(Floats::unset(1, beam_count(grid_))) {
  for (int mode = 0; mode < mode_count; ++mode) {
    beams_[mode] = steering_grid(tensor_.shape()[mode], grid_[mode]);
  }
  const int bins = grid_[delay_mode];
  for (int part = 0; part < 2; ++part) {
    cpu::multiply(beams_[delay_mode].all().transposed(), tensor_.part(part),
                  bins_.all().part(part * bins, 0, bins, bins_.columns()));
  }
}

GridOperations::Model GridOperations::factor_model(const GridFit& fit) const {
  const Steering& paths = fit.steering();
  const int bins = grid_[delay_mode];
  const Floats receive = khatri_rao<float>(paths.value[2], paths.value[3]);
  Model model{khatri_rao<float>(paths.value[0], paths.value[1]),
              Floats(paths.count, receive.rows()), Floats(2 * bins, paths.count)};
  model.receive.array() = receive.array().leftCols(paths.count).transpose();
  Floats delays(paths.value[delay_mode].rows(), paths.count);
  for (int part = 0; part < 2; ++part) {
    for (int p = 0; p < paths.count; ++p) {
      const double gain = part == 0 ? fit.gains[p].real() : fit.gains[p].imag();
      delays.array().col(p) = (gain * paths.value[delay_mode].array().col(p)).cast<float>();
    }
    cpu::multiply(beams_[delay_mode].all().transposed(), delays.all(),
                  model.weights.all().part(part * bins, 0, bins, paths.count));
  }
  return model;
}

void GridOperations::form_beams(int bin, const Model& model) {
  const TensorShape& shape = tensor_.shape();
  const int receivers = shape[2] * shape[3];
  Floats weighted = Floats::unset(model.receive.rows(), receivers);
  for (int part = 0; part < 2; ++part) {
    const int row = part * grid_[delay_mode] + bin;
    std::copy_n(bins_.row(row), bins_.columns(), stages_.row(0));
    for (int p = 0; p < weighted.rows(); ++p) {
      weighted.array().row(p) = model.weights(row, p) * model.receive.array().row(p);
    }
    cpu::multiply(model.transmit.all().part(0, 0, shape.rows(), weighted.rows()), weighted.all(),
                  {stages_.row(0), shape.rows(), receivers, receivers}, cpu::Update::subtract);

    // The element axes become beam axes one by one, the fastest first while the data is smallest.
    const float* from = stages_.row(0);
    int outer = bins_.columns();
    int inner = 1;
    for (int mode = delay_mode - 1; mode > 0; --mode) {
      float* to = mode == 1 ? partial_.row(part) : stages_.row(mode % 2);
      const int elements = shape[mode];
      const int beams = grid_[mode];
      outer /= elements;
      if (inner == 1) {
        cpu::multiply({from, outer, elements, elements}, beams_[mode].all(),
                      {to, outer, beams, beams});
      }
      const std::int64_t work = std::int64_t{outer} * elements * beams * inner;
      split_work(inner > 1 ? outer : 0, 1, work, [&](int first, int end) {
        for (int i = first; i < end; ++i) {
          cpu::multiply(beams_[mode].all().transposed(),
                        {from + i * elements * inner, elements, inner, inner},
                        {to + i * beams * inner, beams, inner, inner});
        }
      });
      inner *= beams;
      from = to;
    }
  }
  const int inner = power_.columns() / grid_[0];
  cpu::product_power(beams_[0].all().transposed(), {partial_.row(0), shape[0], inner, inner},
                     {partial_.row(1), shape[0], inner, inner},
                     {power_.row(0), grid_[0], inner, inner});
}

}  // namespace

std::unique_ptr<DenseOperations> make_grid_operations(const ChannelTensor& tensor) {
  return std::make_unique<GridOperations>(tensor);
}

}  // namespace scatterloc
