#pragma once

#include "kernels/common/band_requests.hpp"
#include "kernels/oracle/oracle.hpp"

// The passes over a wide band. `rows` are pair by subcarrier.
namespace scatterloc::oracle {

/// Pair by vector, for `vectors` that are subcarrier by vector.
Values project(const Values& rows, const Values& vectors, int subcarriers);

struct DelayPowers {
  std::vector<double> means, heights;
};

/// The answers to the request, whose own room for them stays as it is.
DelayPowers scan_delays(const band::ScanDelays& request, const Values& rows);

}  // namespace scatterloc::oracle
