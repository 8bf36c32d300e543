#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "scatterloc/columns.hpp"

// The library's whole interface. Bad input throws std::invalid_argument with the command line's
// message, and any other failure std::runtime_error. Later releases add members only at the end of
// these structs, so code that compiles now will keep compiling.

#define SCATTERLOC_EXPORT __attribute__((visibility("default")))

namespace scatterloc {
inline namespace v1 {

using Xyz = std::array<double, 3>;  // metres

/// A row of paths.csv. Angles are in the global frame: azimuth from +x toward +y, zenith from +z.
/// For `locate`, an arrival angle that was not measured is NaN.
struct MeasuredPath {
  double delay_s = 0;
  double aod_az_deg = 0, aod_zen_deg = 0;  // away from the transmitter
  double aoa_az_deg = 0, aoa_zen_deg = 0;  // from the receiver toward where the wave came from
  double power_db = 0, phase_deg = 0;
  std::optional<Xyz> tx_position = std::nullopt;  // for `locate`: of all paths, or of none
};

/// A uniform rectangular array. It looks along its local +x, with elements along local y and z.
struct KnownArray {
  std::array<int, 2> elements{};
  std::array<double, 3> orientation_deg{};      // yaw, pitch, roll
  double spacing_wavelengths = 0;               // along y
  std::optional<double> spacing_z_wavelengths;  // absent where it equals that along y

  /// Beams times calibration, in C order over (port, y, z). Port b gives the sum of its weights
  /// times the elements, with no conjugate. Empty without either: each element is then a port.
  std::vector<std::complex<double>> weights;
  bool has_beams = false;             // the channel then has one axis for this end, not two
  std::string pattern = "isotropic";  // or "tr38901"

  /// Standard deviations of errors that nobody knows.
  double phase_error_deg = 0, gain_error_db = 0;  // of each element
  double orientation_error_deg = 0;               // of the turn about each axis
};

/// All that a receiver may know. Its own position and the surfaces are not among it.
struct KnownLink {
  double carrier_hz = 0;
  int subcarriers = 0;
  double spacing_hz = 0;
  int snapshots = 0;
  Xyz tx_position{};
  KnownArray tx, rx;
  bool clock_unknown = false, heading_unknown = false;
  /// The multiples of spacing_hz along the channel's last axis. Empty stands for 0, 1, 2, ...
  std::vector<int> subcarrier_index;
};

/// What an estimator makes of one trial.
struct Answer {
  std::optional<Xyz> position;      // absent or not finite: the trial counts as failed
  std::vector<MeasuredPath> paths;  // optional; they are clustered and scored as in the paper
};

/// An estimator of your own. `channel` is in C order over (tx_y, tx_z, rx_y, rx_z, subcarrier), as
/// in channel.npy; an end with beams has one axis for its two. Many threads call `locate` at once.
/// An exception from it ends the sweep, keeps the trials that are stored, and reaches the sweep's
/// caller.
struct Estimator {
  std::string name;
  std::function<Answer(std::span<const std::complex<float>> channel, const KnownLink& link)> locate;
};

/// Beams of shape (beam, y, z), or a calibration of shape (y, z), in place of a file.
struct ArrayWeights {
  /// The key to set, such as "tx.beams"; or any other name, for keys and axes to use as a file's.
  std::string name;
  std::vector<std::int64_t> shape;
  std::vector<std::complex<double>> values;  // in C order
};

/// The configuration, and how to run. The defaults are the paper's scene on all cores.
struct Job {
  std::filesystem::path config;  // a TOML file
  /// Keys that override it, as with --set: {"sweep.snr_db", "-10:5:10"}, {"tx.array", "[4, 4]"}.
  std::vector<std::pair<std::string, std::string>> set;

  std::string backend = "auto";
  int device = 0;   // which GPU; with -1 the MPI ranks of a machine take its GPUs in turn
  int threads = 0;  // 0: every core

  std::function<void(const std::string&)> on_message;  // notes, and warnings after "warning: "
  /// Called often, from any thread but never from two at once. Returning false stops the work
  /// early; the result then holds what was finished.
  std::function<bool(std::uint64_t done, std::uint64_t total)> on_progress;

  std::string isa;  // the CPU kernels, as --isa; it holds for the whole process during the call

  std::vector<ArrayWeights> weights;
};

struct SweepOptions {
  std::filesystem::path out;  // gets the command's files, and lets the run resume; may be empty
  bool overwrite = false;     // discard the results that `out` holds
  std::vector<Estimator> estimators;
  /// Under mpirun, share the trials among the ranks. All must make the same call, and all but the
  /// first get an empty table. After an exception or a stop, end the program.
  bool mpi = false;
  /// These get the tables of coverage.csv and skipped.csv, which have no rows where they do not
  /// apply.
  Columns* coverage = nullptr;
  Columns* skipped = nullptr;
};

struct SimulateOptions {
  std::filesystem::path out;  // gets the command's files; may be empty
  bool overwrite = false;
  std::string format = "npy";  // or "mat"
  bool keep = true;            // false: only write the files, in bounded memory
};

/// A CSV file, or its columns. An empty path is no table.
using TableInput = std::variant<std::filesystem::path, Columns>;

struct EstimateOptions {
  std::string method = "ml";
  std::string convention = "physical";
  std::filesystem::path out;  // gets the command's files; may be empty
  bool overwrite = false;
  TableInput links;  // as --links
  std::string axes;  // as --axes; values in memory then need their `shape`
  std::vector<std::int64_t> shape;
  std::string variable;                // as --variable
  std::optional<Estimator> estimator;  // in place of `method`
  Columns* score = nullptr;            // gets the score against the true positions in `links`
  bool trust_band = false;             // as --trust-band
  bool shared_map = false;             // as --shared-map: all tensors are of one static scene
  Columns* map = nullptr;              // then gets the table of map.csv
};

struct PathOptions {
  std::optional<double> sigma_angle_deg;  // the paths' precision; estimated if absent
  std::optional<double> sigma_range_m;
  std::filesystem::path out;  // gets the command's files; may be empty
  bool overwrite = false;
  TableInput links;                  // as --links, in place of tx.position
  std::string method = "consensus";  // or "least-squares"
  bool independent = false;          // learn nothing from the other links
  Columns* score = nullptr;          // as in EstimateOptions
  /// Which column holds a quantity, as with --column: {"delay_ns", "ToA"}.
  std::vector<std::pair<std::string, std::string>> columns = {};
  bool shared_map = false;  // as in EstimateOptions
  Columns* map = nullptr;
};

/// The tensors of channel.npy, and the tables of paths.csv, links.csv and points.csv.
struct SimulatedTrials {
  std::vector<std::complex<float>> channel;
  std::vector<std::int64_t> shape;  // the first axis counts the trials
  Columns paths, links, points;
};

/// The tables of positions.csv, paths.csv, points.csv and surfaces.csv.
struct Findings {
  Columns positions, paths, points, surfaces;
};

/// Monte Carlo RMSE over the configured grid. Returns the table of summary.csv.
SCATTERLOC_EXPORT Columns sweep(const Job& job, const SweepOptions& options = {});

/// The trials of one grid point, exactly as `sweep` draws them.
SCATTERLOC_EXPORT SimulatedTrials simulate(const Job& job, const SimulateOptions& options = {});

/// Position and map from one or more tensors, one after the other, of the configured shape.
SCATTERLOC_EXPORT Findings estimate(std::span<const std::complex<float>> channel, const Job& job,
                                    const EstimateOptions& options = {});

/// The same from a .npy, .npz, .mat, HDF5 or Octave text file.
SCATTERLOC_EXPORT Findings estimate_file(const std::filesystem::path& channel, const Job& job,
                                         const EstimateOptions& options = {});

/// Position and scatter points from one link's paths. Of the configuration it reads rx.unknown,
/// rx.assume_direct, each end's orientation_error_deg, and tx.position unless the paths have their
/// own.
SCATTERLOC_EXPORT Findings locate(std::span<const MeasuredPath> paths, const Job& job,
                                  const PathOptions& options = {});

/// The same from the table of paths.csv, which may hold many links, or a Wireless InSite file.
SCATTERLOC_EXPORT Findings locate_table(const TableInput& paths, const Job& job,
                                        const PathOptions& options = {});

/// The path whose phase advances by `phase_steps` radians from element to element along tx_y, tx_z,
/// rx_y and rx_z, and from subcarrier to subcarrier. Of a set of subcarriers, that step is the
/// greatest common divisor of the differences of subcarrier_index: a comb's period.
SCATTERLOC_EXPORT MeasuredPath path_from_phase_steps(const KnownLink& link,
                                                     const std::array<double, 5>& phase_steps);

/// Such as "0.1.0".
SCATTERLOC_EXPORT std::string library_version();

}  // namespace v1
}  // namespace scatterloc
