#include <algorithm>
#include <cmath>

#include "host/methods/ml/cpu/cpu_operations.hpp"
#include "host/methods/ml/cpu/cpu_search.hpp"
#include "host/methods/ml/cpu/grid_fit.hpp"
#include "kernels/cpu/fit/beam_power.hpp"
#include "kernels/cpu/fit/path_coupling.hpp"

namespace scatterloc {
namespace {

int beam_count(const TensorShape& grid) {
  return grid.rows() * grid[2] * grid[3];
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
    Floats transmit;  // element by padded path
    Floats receive;   // path by element
    Floats weights;   // (part, delay bin) by padded path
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
    const cpu::Steering steering(tensor_.shape(), at);
    Projections projections = project(tensor_, steering, fit.precision);
    add_receiver_slopes(tensor_, steering, fit.precision, projections);
    const Eigen::MatrixXcd seen =
        projections.by_basis - dynamic_cast<const GridFit&>(fit).model_projections(steering);
    std::vector<Probe> probes(at.size());
    for (int i = 0; i < std::ssize(at); ++i) {
      probes[i] = {seen(i, 0), seen.row(i).tail<mode_count>(), apertures()};
    }
    return probes;
  }

  Eigen::MatrixXd overlaps(std::span<const Vector5> at) const override {
    const Table gram = cpu::gram_of(cpu::Steering(tensor_.shape(), at));
    return Eigen::MatrixXd::NullaryExpr(
        std::ssize(at), std::ssize(at), [&](Eigen::Index p, Eigen::Index q) {
          return std::abs(gram.array()(std::min(p, q), std::max(p, q)));
        });
  }

  Model factor_model(const GridFit& fit) const;
  void form_beams(int bin, const Model& model);

  RealTensor tensor_;
  TensorShape grid_;
  std::array<Floats, mode_count> beams_;
  Floats bins_;                   // (part, delay bin) by antenna pair
  std::array<Floats, 2> stages_;  // both parts of a bin, as its axes become beams
  Floats power_;
};

GridOperations::GridOperations(const ChannelTensor& tensor)
    : CpuSearch(/*has_even_band=*/true),
      tensor_(tensor),
      grid_(grid()),
      bins_(Floats::unset(2 * grid_[delay_mode], tensor_.part(0).columns)),
      stages_{Floats::unset(2, beam_count(grid_)), Floats::unset(2, beam_count(grid_))},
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
  const cpu::Steering& paths = fit.steering();
  const int bins = grid_[delay_mode];
  const int padded = paths.padded_count();
  const Floats receive = end_response<float>(paths, 2);
  Model model{end_response<float>(paths, 0), Floats::unset(paths.count(), receive.rows()),
              Floats::unset(2 * bins, padded)};
  model.receive.array() = receive.array().leftCols(paths.count()).transpose();
  const Floats gains = cpu::padded_gains<float>(fit.gains);
  Floats delays = Floats::unset(bins, padded);
  cpu::multiply(beams_[delay_mode].all().transposed(), paths.value<float>(delay_mode),
                delays.all());
  cpu::khatri_rao(gains.all(), delays.all(), model.weights.all());
  return model;
}

void GridOperations::form_beams(int bin, const Model& model) {
  const TensorShape& shape = tensor_.shape();
  const int receivers = shape[2] * shape[3];
  Floats weighted = Floats::unset(shape.rows(), model.transmit.columns());
  for (int part = 0; part < 2; ++part) {
    const int row = part * grid_[delay_mode] + bin;
    float* residual = stages_[0].row(part);
    std::copy_n(bins_.row(row), bins_.columns(), residual);
    cpu::khatri_rao(model.weights.all().part(row, 0, 1, weighted.columns()), model.transmit.all(),
                    weighted.all());
    cpu::multiply(weighted.all().part(0, 0, shape.rows(), model.receive.rows()),
                  model.receive.all(), {residual, shape.rows(), receivers, receivers},
                  cpu::Update::subtract);
  }

  // The element axes become beam axes one by one, the fastest first while the data is smallest.
  int outer = bins_.columns();
  int inner = 1;
  for (int mode = delay_mode - 1; mode >= 0; inner *= grid_[mode--]) {
    const Floats& from = stages_[1 - mode % 2];
    Floats& to = stages_[mode % 2];
    const cpu::Block<const float> beams = beams_[mode].all();
    outer /= beams.rows;
    const cpu::ElementArray array{from.row(0), from.row(1), outer, inner};
    if (mode == 0) {
      cpu::form_beam_powers(beams, array, power_.row(0));
    } else if (inner > 1) {
      cpu::form_beams(beams, array, to.row(0), to.row(1));
    } else {
      for (int part = 0; part < 2; ++part) {
        cpu::multiply({from.row(part), outer, beams.rows, beams.rows}, beams,
                      {to.row(part), outer, beams.columns, beams.columns});
      }
    }
  }
}

}  // namespace

std::unique_ptr<DenseOperations> make_grid_operations(const ChannelTensor& tensor) {
  return std::make_unique<GridOperations>(tensor);
}

}  // namespace scatterloc
