#pragma once

#include <array>
#include <memory>
#include <vector>

#include "host/scene/geometry.hpp"
#include "host/scene/ports.hpp"
#include "host/scene/subcarriers.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/common/tensor.hpp"

namespace scatterloc {

/// Over a path's five frequencies.
using Vector5 = Eigen::Matrix<double, mode_count, 1>;
using Matrix5 = Eigen::Matrix<double, mode_count, mode_count>;

struct Radio {
  double carrier_hz = 28e9;
  int subcarriers = 10;
  double spacing_hz = 2e6;
  int snapshots = 1;
  /// It has `subcarriers` indices. Null: 0, 1, 2, ...
  std::shared_ptr<const SubcarrierSet> subcarrier_set;
  bool reduce_band = true;  // whether the built-in methods get a wide band reduced

  SubcarrierSet subcarriers_used() const;
  bool is_even() const { return !subcarrier_set || subcarrier_set->is_even(); }

  /// A path's fifth frequency is its phase step over this much, which a comb makes wider.
  double step_hz() const { return spacing_hz * (subcarrier_set ? subcarrier_set->step : 1); }

  /// The steps from the lowest subcarrier to the highest, both included.
  int span() const { return subcarrier_set ? subcarrier_set->offsets.back() + 1 : subcarriers; }

  double wavelength_m() const { return speed_of_light / carrier_hz; }
  double phase_per_metre() const { return -2 * pi * step_hz() / speed_of_light; }
  double unambiguous_length_m() const { return speed_of_light / step_hz(); }

  /// Tensors refer a path's gain to their lowest subcarrier, and users to index 0.
  std::complex<double> gain_at_index_zero(std::complex<double> at_lowest, double length_m) const;
};

enum class ElementPattern { isotropic, tr38901 };

/// Standard deviations of what is unknown about an array. The draws are the truth, and not here.
struct ArrayErrors {
  double phase_deg = 0;        // of each element
  double gain_db = 0;          // of each element
  double orientation_deg = 0;  // of the turn about each axis

  double phase_rad() const { return to_radians(phase_deg); }
  double log_gain() const { return gain_db * std::numbers::ln10 / 20; }  // of the amplitude
  bool has_element_errors() const { return phase_deg > 0 || gain_db > 0; }
};

/// A uniform rectangular array that looks along its local +x.
struct AntennaArray {
  std::array<int, 2> elements{8, 8};  // along local y, z
  Vector3 orientation_deg = Vector3::Zero();
  std::array<double, 2> spacing_wavelengths{0.5, 0.5};  // along local y, z
  std::shared_ptr<const Ports> ports;                   // null: each element is a port
  ElementPattern pattern = ElementPattern::isotropic;
  ArrayErrors errors;

  /// Columns: boresight, first element axis, second element axis.
  Matrix3 frame() const { return rotation_from(orientation_deg); }

  /// Along y and z, for a direction along that side.
  Eigen::Vector2d phase_steps() const {
    SCATTERLOC_EXPECT(spacing_wavelengths[0] > 0 && spacing_wavelengths[1] > 0);
    return {2 * pi * spacing_wavelengths[0], 2 * pi * spacing_wavelengths[1]};
  }

  int element_count() const { return elements[0] * elements[1]; }

  /// Whether users' arrays have one axis for this end, and not two.
  bool has_beams() const { return ports && ports->are_beams; }

  /// Whether the ports are the elements, as far as is known.
  bool is_grid() const { return !ports || ports->is_identity; }

  /// The extents of this end's two modes in a ChannelTensor.
  std::array<int, 2> modes() const { return ports ? ports->modes : elements; }

  /// Whether it tells apart directions along y (0) or z (1).
  bool observes(int side) const { return ports ? ports->observes[side] : elements[side] > 1; }
  bool observes_both() const { return observes(0) && observes(1); }

  /// As Ports::repeats.
  Eigen::Vector2d repeats() const {
    return ports ? Eigen::Vector2d(ports->repeats[0], ports->repeats[1]) : Eigen::Vector2d::Ones();
  }
};

/// What a receiver does not know about itself, besides its position.
struct Unknowns {
  bool clock = false;
  bool heading = false;
};

/// All that a receiver may know. Estimators take this and never a Scene, which holds the truth.
/// A path's tensor is the outer product of three responses: the transmit ports', the receive ports'
/// and the subcarriers'. The defaults are the paper's.
struct LinkSetup {
  Radio radio;
  Vector3 tx_position{20, 0, 8};
  AntennaArray tx{.orientation_deg = {180, 0, 0}};
  AntennaArray rx;
  Unknowns unknowns;
  bool assume_direct = false;  // the user vouches that the earliest strong path is direct

  /// Of its ChannelTensor.
  TensorShape shape() const {
    const std::array<int, 2> from = tx.modes();
    const std::array<int, 2> to = rx.modes();
    return {{from[0], from[1], to[0], to[1], radio.subcarriers}};
  }

  /// The axes of one tensor as users hold it: an end with beams has one, and any other two.
  std::vector<std::int64_t> stored_shape() const;

  /// The channel as users hold it: at its physical scale, with the subcarriers in their order.
  std::vector<Complex> stored_values(const ChannelTensor& tensor) const;

  /// Two grids and even subcarriers, whatever the errors in the elements.
  bool is_nominally_ideal() const { return tx.is_grid() && rx.is_grid() && radio.is_even(); }

  /// Two grids without errors in their elements, and even subcarriers. A path is then a tone along
  /// each of the five modes, which simulation and estimation have fast paths for.
  bool is_ideal() const;

  /// 1 for each of a path's five frequencies that is observed, and 0 for the others.
  Vector5 observed_modes() const;
  bool resolves_rays() const { return observed_modes().all(); }

  /// Whether paths can give a position: by a delay, one end's direction and an angle at the other
  /// end, or without that angle if the direct path is vouched for.
  bool can_position() const;
};

/// Converts between rays and tensor frequencies for one link.
class FrequencyMap {
 public:
  explicit FrequencyMap(const LinkSetup& link);

  Frequencies frequencies(const Ray& ray) const;

  /// Directions are taken on the boresight side, and the length within the unambiguous range.
  Ray ray(const Frequencies& frequencies, std::complex<double> gain = 1) const;

 private:
  Matrix3 tx_frame_, rx_frame_;
  Eigen::Vector2d tx_steps_, rx_steps_;
  double phase_per_metre_;
};

}  // namespace scatterloc
