#include "host/methods/ml/tensor_source.hpp"

#include "host/methods/ml/cpu/cpu_operations.hpp"
#include "host/methods/ml/device/device_operations.hpp"
#include "host/methods/ml/reduced_operations.hpp"
#include "kernels/common/expect.hpp"

namespace scatterloc {

void TensorSource::set_band(const LinkSetup& link, const ReducedBand& band) {
  band_ = &band;
  wide_offsets_ = link.radio.subcarriers_used().offsets;
}

std::unique_ptr<DenseOperations> TensorSource::open(const LinkSetup& link, int first_subcarrier) {
  if (band_ == nullptr) {
    return open_as_stored(link, first_subcarrier);
  }
  const int lowest = wide_offsets_[first_subcarrier];
  auto [band, first] = band_->part(lowest, lowest + link.radio.span() - 1);
  std::unique_ptr<DenseOperations> narrow = open_as_stored(band.narrow_link(link), first);
  return make_reduced_operations(link, std::move(band), std::move(narrow));
}

std::unique_ptr<DenseOperations> TensorSource::open_as_stored(const LinkSetup& link,
                                                              int first_subcarrier) {
  if (on_device_ != nullptr) {
    return make_device_operations(link, *on_device_, first_subcarrier);
  }
  if (on_host_->shape == link.shape()) {
    return make_cpu_operations(link, *on_host_);
  }
  const int all = on_host_->shape[delay_mode];
  const int count = link.radio.subcarriers;
  SCATTERLOC_EXPECT(first_subcarrier + count <= all);
  part_ = {link.shape(), {}, scale_};
  for (auto row = on_host_->values.begin(); row != on_host_->values.end(); row += all) {
    part_.values.insert(part_.values.end(), row + first_subcarrier, row + first_subcarrier + count);
  }
  return make_cpu_operations(link, part_);
}

}  // namespace scatterloc
