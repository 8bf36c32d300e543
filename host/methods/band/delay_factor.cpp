#include "host/methods/band/delay_factor.hpp"

#include <Eigen/Cholesky>

#include "host/position/tolerances.hpp"

namespace scatterloc {

std::vector<Complex> fit_delay_factor(const ChannelTensor& wide, const Decomposition& reduced) {
  const TensorShape& shape = wide.shape;
  const int rank = reduced.rank;
  const int subcarriers = shape[delay_mode];
  Eigen::MatrixXcd gram = Eigen::MatrixXcd::Zero(rank, rank);
  Eigen::MatrixXcd sums = Eigen::MatrixXcd::Zero(rank, subcarriers);
  Eigen::VectorXcd others(rank);
  for (std::int64_t first = 0; first < shape.size(); first += subcarriers) {
    others.setOnes();
    for (int mode = 0; mode < delay_mode; ++mode) {
      const std::int64_t row = first / shape.stride(mode) % shape[mode];
      for (int p = 0; p < rank; ++p) {
        others[p] *= std::conj(reduced.factors[mode][row * rank + p]);
      }
    }
    gram += others.lazyProduct(others.adjoint());
    for (int k = 0; k < subcarriers; ++k) {
      sums.col(k) += std::complex<double>(wide.values[first + k]) * others;
    }
  }
  gram.diagonal().array() += relative_ridge;  // the columns have unit norm, or are zero
  const Eigen::MatrixXcf factor = gram.llt().solve(sums).cast<Complex>();
  return {factor.data(), factor.data() + factor.size()};
}

}  // namespace scatterloc
