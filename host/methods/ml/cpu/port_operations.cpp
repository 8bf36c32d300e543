#include "host/methods/ml/cpu/cpu_operations.hpp"
#include "host/methods/ml/cpu/cpu_search.hpp"
#include "host/methods/ml/cpu/port_fit.hpp"

namespace scatterloc {
namespace {

ComplexFloats transposed_floats(const ComplexFloats& matrix) {
  return {matrix.columns(), matrix.rows(), [&](int r, int c) { return matrix(c, r); }};
}

class PortOperations final : public CpuSearch {
 public:
  PortOperations(const LinkSetup& link, const ChannelTensor& tensor)
      : tensor_(link, tensor),
        scans_{ResponseScan(tensor_.responses[0]), ResponseScan(tensor_.responses[1]),
               ResponseScan(tensor_.responses[band_response])} {
    const int subcarriers = tensor.shape[delay_mode];
    const auto pairs = static_cast<int>(tensor.shape.size() / subcarriers);
    bins_ = scans_[band_response](ComplexFloats(subcarriers, pairs, [&](int k, int pair) {
      return tensor.values[pair * subcarriers + k];
    }));
  }

  double energy() const override { return tensor_.energy; }
  TensorShape cells() const override { return tensor_.cells; }
  Vector5 apertures() const override { return tensor_.apertures; }
  int element_error_count() const override { return tensor_.element_errors.count(); }
  std::unique_ptr<PathFit> evaluate(const PathSet& paths) const override {
    return std::make_unique<PortFit>(tensor_, paths);
  }

 private:
  /// The fitted paths, as the factors of their share in any delay bin.
  struct Model {
    ComplexFloats transmit;  // path by port
    ComplexFloats receive;   // port by path
    ComplexFloats weights;   // delay bin by path
  };

  double bin_energy(int bin) const override {
    return bins_.re.array().row(bin).square().sum() + bins_.im.array().row(bin).square().sum();
  }

  BinPower residual_spectrum(const PathFit& fit) override {
    const PortPaths& paths = dynamic_cast<const PortFit&>(fit).paths();
    const auto floats = [&](int m) {
      return ComplexFloats(paths[m].forms.rows(), paths.count(), [&](int port, int p) {
        return paths[m].forms(port, p) * (m == band_response ? fit.gains[p] : 1.0);
      });
    };
    Model model{transposed_floats(floats(0)), floats(1),
                scans_[band_response](floats(band_response))};
    return [this, model = std::move(model)](int bin) { return residual_power(bin, model); };
  }

  std::span<const float> residual_power(int bin, const Model& model) {
    const int receivers = model.receive.rows();
    ComplexFloats slab(receivers, model.transmit.columns(),
                       [&](int rx, int tx) { return bins_(bin, tx * receivers + rx); });
    const ComplexFloats weighted(receivers, model.receive.columns(), [&](int rx, int p) {
      return model.weights(bin, p) * model.receive(rx, p);
    });
    multiply(weighted.all(), model.transmit.all(), slab.all(), cpu::Update::subtract);
    const ComplexFloats spectrum = scans_[0](transposed_floats(scans_[1](slab)));
    power_ = spectrum.re.array().square() + spectrum.im.array().square();
    return {power_.data(), static_cast<std::size_t>(power_.size())};
  }

  std::vector<Probe> probe(const PathFit& fit, std::span<const Vector5> at) const override {
    const auto& fitted = dynamic_cast<const PortFit&>(fit);
    const PortPaths paths = fitted.probes(at);
    Contractions residual =
        paths.contract(tensor_.tensor, paths.contract_to_transmitter(tensor_.tensor));
    paths.subtract(fitted.paths(), fit.gains, residual);
    return probes_of(paths.close(residual), paths.apertures(), tensor_);
  }

  Eigen::MatrixXd overlaps(std::span<const Vector5> at) const override {
    const ComplexTable gram = PortPaths(tensor_.responses, at).gram();
    return (gram.re.array().square() + gram.im.array().square()).sqrt();
  }

  PortTensor tensor_;
  std::array<ResponseScan, response_count> scans_;
  ComplexFloats bins_;  // delay bin by pair of ports
  cpu::RealMatrix<float>::Dense power_;
};

}  // namespace

std::unique_ptr<DenseOperations> make_port_operations(const LinkSetup& link,
                                                      const ChannelTensor& tensor) {
  return std::make_unique<PortOperations>(link, tensor);
}

}  // namespace scatterloc
