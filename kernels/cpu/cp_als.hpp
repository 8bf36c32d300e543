#pragma once

#include "kernels/common/decomposition.hpp"
#include "kernels/cpu/spectra.hpp"

namespace scatterloc::cpu {

/// The CP decomposition by the steps in als_schedule.hpp. `spectra` are the tensor's.
Decomposition cp_als(const ChannelTensor& tensor, const ModeSpectra& spectra,
                     const CpOptions& options);

}  // namespace scatterloc::cpu
