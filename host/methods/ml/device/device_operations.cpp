#include "host/methods/ml/device/device_operations.hpp"

#include "host/methods/ml/device/device_fit.hpp"
#include "host/methods/ml/path_search.hpp"

namespace scatterloc {
namespace {

class DeviceOperations final : public PathSearch {
 public:
  DeviceOperations(const LinkSetup& link, DeviceTensor& tensor, int first_subcarrier)
      : PathSearch(link.radio.is_even()), opened_{PortLink(link), tensor} {
    fit::Open request{.first_subcarrier = first_subcarrier,
                      .offsets = opened_.link.responses[band_response].places(0),
                      .grid = grid(),
                      .energy = &opened_.energy};
    std::array<Eigen::MatrixXcd, 2> weights;
    for (int end = 0; end < 2; ++end) {
      const Response& response = opened_.link.responses[end];
      const AntennaArray& array = end == 0 ? link.tx : link.rx;
      if (response.has_weights()) {
        const double scale = std::sqrt(response.mean_power() / response.elements());
        weights[end] = array.ports->weights.transpose() / scale;
        opened_.weight_scale *= scale;
      }
      request.ends[end] = {array.elements, span_of(weights[end])};
    }
    for (const auto& [end, unit, first] : opened_.link.element_errors.runs()) {
      request.ends[end].first_error[unit.imag() == 0 ? 0 : 1] = first;
    }
    bin_energies_.resize(request.grid[delay_mode]);
    request.bin_energies = bin_energies_;
    tensor.answer(request);
  }

  double energy() const override { return opened_.energy; }
  TensorShape cells() const override { return opened_.link.cells; }
  Vector5 apertures() const override { return opened_.link.apertures; }
  int element_error_count() const override { return opened_.link.element_errors.count(); }
  std::unique_ptr<PathFit> evaluate(const PathSet& paths) const override {
    return std::make_unique<DeviceFit>(opened_, paths);
  }

 private:
  double bin_energy(int bin) const override { return bin_energies_[bin]; }

  GridScan scan(const PathFit& fit, double least_energy, std::span<const int> order,
                std::span<double> ceilings) override {
    GridScan found{std::vector<GridPeak>(fit::scan_peak_count)};
    opened_.tensor.answer(fit::Scan{dynamic_cast<const DeviceFit&>(fit).paths(), span_of(fit.gains),
                                    least_energy, order, ceilings, &found.level, found.peaks});
    return found;
  }

  std::vector<Probe> probe(const PathFit& fit, std::span<const Vector5> at) const override {
    Eigen::MatrixXcd seen(at.size(), basis_count);
    Eigen::MatrixXd own_apertures(at.size(), mode_count);
    opened_.tensor.answer(fit::Probe{dynamic_cast<const DeviceFit&>(fit).paths(),
                                     span_of(fit.gains), numbers_of(at), fit.precision,
                                     span_of(seen), span_of(own_apertures)});
    return probes_of(seen, own_apertures, opened_.link);
  }

  Eigen::MatrixXd overlaps(std::span<const Vector5> at) const override {
    Eigen::MatrixXd magnitudes(at.size(), at.size());
    opened_.tensor.answer(fit::Overlap{{numbers_of(at)}, span_of(magnitudes)});
    return magnitudes;
  }

  OpenedTensor opened_;
  std::vector<double> bin_energies_;
};

}  // namespace

std::unique_ptr<DenseOperations> make_device_operations(const LinkSetup& link, DeviceTensor& tensor,
                                                        int first_subcarrier) {
  return std::make_unique<DeviceOperations>(link, tensor, first_subcarrier);
}

}  // namespace scatterloc
