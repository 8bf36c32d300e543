#pragma once

#include "kernels/common/backend.hpp"
#include "kernels/cpu/spectra.hpp"

namespace scatterloc::cpu {

/// The CP decomposition by the steps in als_schedule.hpp. `spectra` are the tensor's.
Decomposition cp_als(const ChannelTensor& tensor, const ModeSpectra& spectra,
                     const CpOptions& options);

/// MDL and then CP, with the time of each.
Decomposition decompose_timed(const ChannelTensor& tensor, const CpOptions& options,
                              StageSeconds& seconds);

}  // namespace scatterloc::cpu
