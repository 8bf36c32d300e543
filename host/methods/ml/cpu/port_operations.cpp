#include "host/methods/ml/cpu/cpu_operations.hpp"
#include "host/methods/ml/cpu/cpu_search.hpp"
#include "host/methods/ml/cpu/port_fit.hpp"
#include "kernels/cpu/columnwise.hpp"
#include "kernels/cpu/gemm.hpp"

namespace scatterloc {
namespace {

/// An end's ports are turned into its elements once for all searches, unless that would make the
/// delay bins too much larger.
bool is_kept_at_elements(int elements, int ports) {
  constexpr int most_elements_per_port = 2;
  return elements <= most_elements_per_port * ports;
}

class PortOperations final : public CpuSearch {
 public:
  PortOperations(const LinkSetup& link, const ChannelTensor& tensor)
      : CpuSearch(link.radio.is_even()),
        tensor_(link, tensor),
        scans_{ResponseScan(tensor_.responses[0]), ResponseScan(tensor_.responses[1]),
               ResponseScan(tensor_.responses[band_response])} {
    for (int end = 0; end < 2; ++end) {
      const Response& response = tensor_.responses[end];
      at_elements_[end] = is_kept_at_elements(response.elements(), response.ports());
      extents_[end] = at_elements_[end] ? response.elements() : response.ports();
    }
    fill_bins(tensor);
    power_.resize(scans_[0].power_scales().size() * scans_[1].power_scales().size());
  }

  double energy() const override { return tensor_.energy; }
  TensorShape cells() const override { return tensor_.cells; }
  Vector5 apertures() const override { return tensor_.apertures; }
  int element_error_count() const override { return tensor_.element_errors.count(); }
  std::unique_ptr<PathFit> evaluate(const PathSet& paths) const override {
    return std::make_unique<PortFit>(tensor_, paths);
  }

 private:
  /// The fitted paths, as the factors of minus their share in any delay bin.
  struct Model {
    int count, padded;                // of paths
    AlignedVector<Complex> transmit;  // port or element by padded path
    AlignedVector<Complex> receive;   // path by port or element
    AlignedVector<Complex> weights;   // delay bin by padded path
  };

  float band_scale() const { return std::sqrt(scans_[band_response].power_scales()[0]); }

  /// Piece by piece, so that the bins are the only large array.
  void fill_bins(const ChannelTensor& tensor) {
    constexpr Eigen::Index most_piece_entries = 1 << 18;
    const int bins = scans_[band_response].points(0);
    const Eigen::Index subcarriers = tensor.shape[delay_mode];
    const Eigen::Index pairs = tensor.shape.size() / subcarriers;
    const Eigen::Index piece = std::max<Eigen::Index>(most_piece_entries / subcarriers, 1);
    bins_.resize(std::max(pairs, Eigen::Index{extents_[0]} * extents_[1]), bins);
    for (Eigen::Index first = 0; first < pairs; first += piece) {
      const Eigen::Index count = std::min(piece, pairs - first);
      scanned_.assign(std::span(tensor.values).subspan(first * subcarriers, count * subcarriers));
      scans_[band_response].elements_to_grid(scanned_, 1);
      bins_.middleRows(first, count) =
          band_scale() * Eigen::MatrixXcf::Map(scanned_.entries().data(), bins, count).transpose();
    }
    bin_energies_ = bins_.topRows(pairs).colwise().squaredNorm();
    for (int bin = 0; bin < bins; ++bin) {
      scanned_.assign(std::span(bins_.col(bin).data(), pairs));
      for (int end = 1, inner = 1; end >= 0; inner *= extents_[end--]) {
        if (at_elements_[end]) {
          scans_[end].ports_to_elements(scanned_, inner);
        }
      }
      std::ranges::copy(scanned_.entries(), bins_.col(bin).data());
    }
  }

  double bin_energy(int bin) const override { return bin_energies_[bin]; }

  BinPower residual_spectrum(const PathFit& fit) override {
    const PortPaths& paths = dynamic_cast<const PortFit&>(fit).paths();
    const auto copy = [&] {
      return AlignedVector<Complex>(scanned_.entries().begin(), scanned_.entries().end());
    };
    const auto as_in_bins = [&](int end, cpu::ComplexBlock<const double> forms, int inner) {
      scanned_.assign(to_interleaved(forms));
      if (at_elements_[end]) {
        scans_[end].ports_to_elements(scanned_, inner);
      }
      return copy();
    };
    Model model{paths.count(), paths.padded(), as_in_bins(0, paths[0].form(0), paths.padded()),
                as_in_bins(1, paths[1].form(0).transposed(), 1)};
    const ComplexTable& band = paths[band_response].forms;
    const double scale = -band_scale();
    const ComplexFloats weighted(band.rows(), model.padded, [&](int k, int p) {
      return p < model.count ? scale * fit.gains[p] * band(k, p) : 0.0;
    });
    scanned_.assign(to_interleaved(weighted.all()));
    scans_[band_response].elements_to_grid(scanned_, model.padded);
    model.weights = copy();
    return [this, model = std::move(model)](int bin) { return residual_power(bin, model); };
  }

  std::span<const float> residual_power(int bin, const Model& model) {
    const auto [rows, columns] = extents_;
    const std::size_t pairs = static_cast<std::size_t>(rows) * columns;
    scanned_.assign(std::span(bins_.col(bin).data(), pairs));
    if (model.count > 0) {
      weighted_.resize(model.transmit.size());
      cpu::khatri_rao(model.weights.data() + bin * model.padded, 1, model.transmit.data(), rows,
                      model.padded, weighted_.data());
      cpu::multiply({rows, columns, model.count}, {weighted_.data(), model.padded},
                    {model.receive.data(), columns}, {scanned_.entries().data(), columns},
                    {.accumulate = true});
    }
    for (int end = 1; end >= 0; --end) {
      const int inner = end == 1 ? 1 : scans_[1].points(0) * scans_[1].points(1);
      if (!at_elements_[end]) {
        scans_[end].ports_to_elements(scanned_, inner);
      }
      scans_[end].elements_to_grid(scanned_, inner);
    }
    cpu::scaled_powers(scanned_.entries().data(), scans_[0].power_scales(),
                       scans_[1].power_scales(), power_.data());
    return power_;
  }

  std::vector<Probe> probe(const PathFit& fit, std::span<const Vector5> at) const override {
    const auto& fitted = dynamic_cast<const PortFit&>(fit);
    const PortPaths paths = fitted.probes(at);
    Contractions residual = paths.contract_transmitter(tensor_.tensor, fit.precision);
    residual[0] = paths.contract_to_transmitter(tensor_.tensor, fit.precision);
    subtract_paths(fitted.paths(), fit.gains, fitted.paths().overlaps(paths), residual);
    return probes_of(paths.close(residual), paths.apertures(), tensor_);
  }

  Eigen::MatrixXd overlaps(std::span<const Vector5> at) const override {
    const ComplexTable gram = tensor_overlaps(PortPaths(tensor_.responses, at).overlaps());
    return (gram.re.array().square() + gram.im.array().square())
        .sqrt()
        .topLeftCorner(std::ssize(at), std::ssize(at));
  }

  PortTensor tensor_;
  std::array<ResponseScan, response_count> scans_;
  std::array<bool, 2> at_elements_{};
  std::array<int, 2> extents_{};  // of a delay bin: each end's elements, or else its ports
  Eigen::MatrixXcf bins_;         // a column for each
  Eigen::VectorXf bin_energies_;
  ScannedArray scanned_;
  AlignedVector<Complex> weighted_;
  std::vector<float> power_;
};

}  // namespace

double growth_of_bins(const LinkSetup& link) {
  const auto growth = [](int elements, int ports) {
    return is_kept_at_elements(elements, ports)
               ? std::max(1.0, static_cast<double>(elements) / ports)
               : 1;
  };
  const TensorShape shape = link.shape();
  return growth(link.tx.element_count(), shape.rows()) *
         growth(link.rx.element_count(), shape[2] * shape[3]);
}

std::unique_ptr<DenseOperations> make_port_operations(const LinkSetup& link,
                                                      const ChannelTensor& tensor) {
  return std::make_unique<PortOperations>(link, tensor);
}

}  // namespace scatterloc
