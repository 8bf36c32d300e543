#pragma once

#include <array>
#include <span>
#include <vector>

#include "host/scene/link.hpp"
#include "kernels/common/path_forms.hpp"
#include "kernels/cpu/complex_matrix.hpp"

namespace scatterloc {

using ComplexTable = cpu::ComplexMatrix<double>;
using ComplexFloats = cpu::ComplexMatrix<float>;

/// One response to each of some paths.
struct ResponseTable {
  int count = 0;          // of paths
  int padded = 0;         // the columns of each form; those past `count` are zero
  ComplexTable forms;     // port by (form, path); see form_of
  ComplexTable elements;  // element by path: what the weights turn into form 0
  Eigen::VectorXd norms;  // before the scaling to unit norm

  cpu::ComplexBlock<const double> form(int index) const {
    return forms.all().part(0, index * padded, forms.rows(), padded);
  }
};

/// How one end's ports, or the subcarriers, respond to a path: weights * exp(j * place . w), over
/// the places of the elements or subcarriers, with the phase reference at the first.
class Response {
 public:
  /// `which` is 0 for the transmitter, 1 for the receiver, or band_response.
  Response(const LinkSetup& link, int which);

  int ports() const { return has_weights() ? weights_.rows() : elements(); }
  int elements() const { return static_cast<int>(places_[0].size() * places_[1].size()); }
  bool has_weights() const { return weights_.rows() > 0; }
  const ComplexTable& weights() const { return weights_; }

  /// Its frequencies are those of the modes first_mode() + side.
  int first_mode() const { return first_mode_; }
  int sides() const { return sides_of(first_mode_ / 2); }

  const std::vector<int>& places(int side) const { return places_[side]; }

  /// Over all frequencies.
  double mean_power() const { return mean_power_; }

  /// As Ports::repeats; 1 for the band.
  double repeats(int side) const { return repeats_[side]; }

  /// How many frequencies an even run of places with this side's aperture would resolve.
  int cells(int side) const;

  /// The variance of a side's places, or 1 if it has only one. With weights, a path's own aperture
  /// varies about this.
  double aperture(int side) const;

  /// `element_gains`, unless empty, multiply the elements. The derivatives may be no better than
  /// `slopes`.
  ResponseTable at(std::span<const Vector5> frequencies, const Eigen::VectorXcd& element_gains = {},
                   Precision slopes = Precision::full) const;

  /// The weights' adjoint times `at_ports`.
  ComplexTable to_elements(cpu::ComplexBlock<const double> at_ports) const;

 private:
  /// The first `slow_places` rows of elements by (form, path), phased about the array's middle.
  ComplexTable centred_forms(std::span<const Vector5> frequencies, int slow_places) const;

  /// The weights times centred_forms(), from the first half of its rows. The columns from
  /// `first_rough` on are summed in float.
  ComplexTable weigh_mirrored(const ComplexTable& half, int first_rough) const;

  int first_mode_;
  std::array<std::vector<int>, 2> places_;
  Eigen::Vector2d repeats_ = Eigen::Vector2d::Ones();
  ComplexTable weights_;  // port by element; empty for the identity
  /// What the real and the imaginary part of an element's signal give at the ports, along with its
  /// conjugate at the mirrored element: port by element of the first half.
  /// Their parts are stacked, real over imaginary; those for the signal's real part are on the
  /// left.
  cpu::RealMatrix<double> mirrored_weights_;
  cpu::RealMatrix<float> rounded_weights_;  // the same
  double mean_power_;
};

/// A C-ordered array that is multiplied along one axis after another. It keeps its memory.
class ScannedArray {
 public:
  void assign(std::span<const Complex> entries);
  std::span<Complex> entries() { return {values_.data(), size_}; }

  /// As cpu::project_rows, along an axis of `rows` whose entries are `inner` apart.
  void project(std::span<const Complex> vectors, int rows, int inner);

  /// The same for tones at equal steps around the circle. Opposite ones are conjugates, which
  /// nearly halves the work.
  void project_on_circle(std::span<const Complex> tones, int rows, int inner);

 private:
  AlignedVector<Complex> values_, spare_;
  std::size_t size_ = 0;
};

/// Matches vectors against a response at all the frequencies of a search grid.
class ResponseScan {
 public:
  /// The grid has `fineness` times the usual points along each side that has several.
  explicit ResponseScan(const Response& response, int fineness = 1);

  /// Side s has frequencies 2 pi i / points(s); the second side varies fastest.
  int points(int side) const { return points_[side]; }

  /// Grid point by column: the inner products of the unit responses with the columns.
  ComplexFloats operator()(const ComplexFloats& at_ports) const;

  /// The same in three steps, along an axis whose entries are `inner` apart. A squared magnitude
  /// from the second lacks the factor of the third, which has one for each grid point.
  void ports_to_elements(ScannedArray& array, int inner) const;
  void elements_to_grid(ScannedArray& array, int inner) const;
  std::span<const float> power_scales() const { return power_scales_; }

 private:
  int ports_;
  std::array<int, 2> places_{}, points_{};
  std::array<AlignedVector<Complex>, 2> tones_;  // place by grid point
  AlignedVector<Complex> weights_;               // scaled to a mean power of 1; or empty
  std::vector<float> power_scales_;
};

}  // namespace scatterloc
