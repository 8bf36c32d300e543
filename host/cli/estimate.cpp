#include "host/commands/estimate.hpp"
#include "host/cli/common_options.hpp"
#include "host/cli/terminal.hpp"

namespace scatterloc::cli {
namespace {

void run_estimate(const Arguments& arguments) {
  Terminal terminal(arguments);
  const commands::EstimateRequest request{
      .channel = std::filesystem::path(*arguments.text("FILE")),
      .config = config_source(arguments, "--config"),
      .output = output_of(arguments),
      .variable = arguments.text("--variable").value_or(""),
      .axes = arguments.text("--axes").value_or(""),
      .convention = arguments.text("--convention").value_or("physical"),
      .links = links_of(arguments),
      .trust_band = arguments.has("--trust-band"),
      .shared_map = arguments.has("--shared-map")};
  terminal.conclude(commands::estimate(request, terminal.session()), "tensors", request.output);
}

}  // namespace

Command estimate_command() {
  return {
      "estimate", "Position and map from channel tensors in a NumPy, MATLAB, HDF5 or Octave file",
      "Examples:\n"
      "  scatterloc estimate sim/channel.npy --config sim/run.toml --links sim/links.csv --out "
      "fit\n"
      "  scatterloc estimate H.mat --config link.toml --axes rx_z+rx_y,tx_z+tx_y,subcarrier,trial",
      with_common(
          {{"FILE", "",
            "Complex array of shape ([trial,] tx_y, tx_z, rx_y, rx_z, subcarrier); an end with "
            "beams has one axis",
            true},
           {"--config", "FILE", "TOML file with the radio and arrays (default: the paper's)"},
           {"--method", "NAME", describe_methods() + "; default: " + default_estimator().name},
           {"--variable", "NAME",
            "Which array holds the channel, if several fit: H, data.H, H{2}, group/H, or its two "
            "parts as RE,IM"},
           {"--axes", "LIST",
            "sionna, deepmimo, or the array's axes in order, from trial, snapshot (averaged), "
            "tx_y, tx_z, rx_y, rx_z, subcarrier, and "
            "tx_beam or rx_beam for an end with beams. -name is "
            "reversed; a+b is one flattened axis, b varying fastest; tx is tx_y+tx_z or tx_beam. "
            "tx_pol=0, rx_pol=0 and station=0 pick a polarisation or transmitter"},
           {"--convention", "NAME",
            "Signs of the phases: physical (default), paper-matrix or paper-tensor"},
           {"--trust-band", "",
            "Take the subcarriers as declared: do not look for FFT order, gaps, spikes or delay "
            "taps"},
           {"--links", "FILE",
            "CSV file with each tensor's link, tx_x, tx_y, tx_z; rx_x, rx_y, rx_z add a score"}},
          {"--selection", "--unknown", "--assume-direct", "--shared-map", "--set", "--out",
           "--overwrite", "--threads", "--backend", "--device", "--isa", "--quiet"}),
      run_estimate};
}

}  // namespace scatterloc::cli
