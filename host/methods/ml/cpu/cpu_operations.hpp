#pragma once

#include "host/methods/ml/dense_operations.hpp"

// The CPU's DenseOperations. They refer to their arguments.

namespace scatterloc {

/// For an ideal link: five real-valued modes.
std::unique_ptr<DenseOperations> make_grid_operations(const ChannelTensor& tensor);

/// For any link: three complex responses.
std::unique_ptr<DenseOperations> make_port_operations(const LinkSetup& link,
                                                      const ChannelTensor& tensor);

inline std::unique_ptr<DenseOperations> make_cpu_operations(const LinkSetup& link,
                                                            const ChannelTensor& tensor) {
  return link.is_ideal() ? make_grid_operations(tensor) : make_port_operations(link, tensor);
}

/// How much larger the search's delay bins are than the tensor, where it keeps them at the
/// elements.
double growth_of_bins(const LinkSetup& link);

}  // namespace scatterloc
